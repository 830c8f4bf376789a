import { z } from 'zod';
import type { Duration } from '../api/common-types.js';

const UNITS = { w: 604_800_000, d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 } as const;
const WHOLE = /^(?:\d{1,15}(?:\.\d{1,9})?(?:ms|[wdhms]) ?)+$/;
const TERM = /([\d.]+)(ms|[wdhms])/g;
const MEND = "write milliseconds as a number, or text such as '90s', '1h30m' or '40d'";

/** The milliseconds in text such as `'1h30m'`, or `undefined` if it is no duration. Units: `w d h m s ms`. */
export function parseDuration(text: string): number | undefined {
  const lower = text.trim().toLowerCase();
  if (!WHOLE.test(lower)) return undefined;
  let total = 0;
  for (const [, amount, unit] of lower.matchAll(TERM)) total += Number(amount) * UNITS[unit as keyof typeof UNITS];
  return total <= Number.MAX_SAFE_INTEGER ? Math.round(total) : undefined;
}

/** The milliseconds in a duration. Throws a `RangeError` for anything else. */
export function toMilliseconds(duration: Duration): number {
  const value = typeof duration === 'string' ? parseDuration(duration) : duration;
  if (value !== undefined && Number.isFinite(value) && value >= 0) return value;
  throw new RangeError(`${typeof duration === 'string' ? `'${duration}'` : duration} is not a duration: ${MEND}`);
}

/** A span for people to read, in its two largest units: `formatDuration(5_400_000)` is `'1h 30m'`. */
export function formatDuration(milliseconds: number): string {
  const terms: string[] = [];
  let rest = Math.max(0, Math.round(milliseconds / 1000) * 1000);
  let used = 0;
  for (const unit of ['d', 'h', 'm', 's'] as const) {
    const amount = Math.floor(rest / UNITS[unit]);
    rest -= amount * UNITS[unit];
    if (amount > 0) terms.push(`${amount}${unit}`);
    if (terms.length > 0 && ++used === 2) break;
  }
  return terms.join(' ') || '0s';
}

/** For each scale: its unit, and the bare numbers below which it is refused and warned about. */
const SCALES = {
  seconds: { unit: 's', least: 100, usual: UNITS.s },
  minutes: { unit: 'm', least: UNITS.s, usual: UNITS.m },
  days: { unit: 'd', least: UNITS.s, usual: UNITS.d },
} as const;

/** By the definition of a duration's input schema, the warning that a written value earns. The config loader asks. */
export const durationWarnings = new WeakMap<object, (written: unknown) => string | undefined>();

/** A variable always gives text, so digits alone count as milliseconds too. */
function bareNumber(written: unknown): number | undefined {
  return typeof written === 'number' || /^\s*\d+\s*$/.test(String(written)) ? Number(written) : undefined;
}

function scaledDuration(unit: string, least: number, usual: number): z.ZodType<number, Duration> {
  const missingUnit = (written: unknown, limit: number): string | undefined => {
    const bare = bareNumber(written);
    if (!bare || bare < 0 || bare >= limit) return undefined;
    const example = unit === 's' || bare < 1000 ? `${bare}${unit}` : `${bare}s`;
    return `${bare} without a unit is ${bare} milliseconds; write the unit, as in "${example}" (ms, s, m, h, d or w)`;
  };
  const number = z.number();
  durationWarnings.set(number._zod.def, (written) => {
    if (unit === 'd' && bareNumber(written) === 0)
      return '0 is no time at all, not for ever; write a duration such as "90d"';
    const minutes = unit === 'd' && /^\s*(\d|1\d|2[0-4])m\s*$/i.exec(String(written))?.[1];
    if (minutes) return `m is minutes; for months write "${Number(minutes) * 30}d", for minutes "${minutes}m0s"`;
    return missingUnit(written, usual);
  });
  return z.union([number, z.string()], { error: MEND }).transform((input, context) => {
    const value = bareNumber(input) ?? parseDuration(String(input));
    const message = value === undefined || value < 0 ? MEND : missingUnit(input, least);
    if (message === undefined) return value as number;
    context.addIssue({ code: 'custom', message });
    return z.NEVER;
  });
}

/** The schema of any duration in a plugin's config. It gives milliseconds. `durationOf` also catches a missing unit. */
export const durationSchema: z.ZodType<number, Duration> = scaledDuration('s', 0, 100);

/**
 * The schema of a duration that people think of in seconds, minutes or days. It gives milliseconds. A bare number is
 * milliseconds, so one below `least` is refused as a forgotten unit, and one below a whole unit gets a warning. Zero
 * and text with a unit always pass. `least` is 100 ms for seconds, and otherwise 1 s.
 *
 * @example
 * z.object({ cooldown: durationOf('minutes').prefault('5m') })
 */
export function durationOf(
  scale: 'seconds' | 'minutes' | 'days',
  { least = SCALES[scale].least }: { least?: Duration } = {},
): z.ZodType<number, Duration> {
  return scaledDuration(SCALES[scale].unit, toMilliseconds(least), SCALES[scale].usual);
}
