import { z } from 'zod';
import type { Duration } from '../api/basics.js';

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

/**
 * The schema of a duration in a plugin's config. It gives milliseconds.
 *
 * @example
 * z.object({ cooldown: durationSchema.prefault('5m') })
 */
export const durationSchema: z.ZodType<number, Duration> = z
  .union([z.number(), z.string()], { error: MEND })
  .transform((input, context) => {
    // A variable always gives text, so digits alone count as milliseconds here.
    const value = typeof input === 'number' || /^\d+$/.test(input) ? Number(input) : parseDuration(input);
    if (value !== undefined && value >= 0) return value;
    context.addIssue({ code: 'custom', message: MEND });
    return z.NEVER;
  });
