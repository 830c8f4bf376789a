import { createRequire } from 'node:module';
import type { Cron } from 'croner';
import type { Registration } from '../api/common-types.js';
import type { Clock } from '../time/clock.js';

const EXAMPLE = "Write minute, hour, day, month and weekday, as in '0 9 * * MON'";
/** A clock that is set back by more than this was wrong before, so its times come again. */
const LARGEST_DRIFT = 3 * 3_600_000;

function checkZone(timezone: string): void {
  try {
    new Intl.DateTimeFormat('en', { timeZone: timezone });
  } catch {
    throw new RangeError(`'${timezone}' is not a time zone: write one such as 'Europe/Berlin' or 'UTC'`);
  }
}

function parse(expression: string, timezone: string | undefined): Cron {
  if (timezone !== undefined) checkZone(timezone);
  // `require` loads it on first use, and still lets a bad expression throw to the caller.
  const croner = createRequire(import.meta.url)('croner') as typeof import('croner');
  try {
    // `Cron` alone would take a date for a single run.
    new croner.CronPattern(expression);
    return new croner.Cron(expression, { timezone });
  } catch (cause) {
    const reason = (cause as Error).message.replace(/^CronPattern: |\.$/g, '');
    throw new RangeError(`'${expression}' is not a cron expression (${reason}). ${EXAMPLE}`, { cause });
  }
}

/** How far a cron timer has come. A reload hands it on, so that no occurrence is missed or repeated. */
export interface CronProgress {
  /** The occurrences up to this date are over. */
  until?: number | undefined;
}

/** Runs at the times of a cron expression, by default in the system's zone. `run` must not reject. */
export function cron(
  clock: Clock,
  expression: string,
  options: { timezone?: string | undefined },
  run: (due: number) => unknown,
  progress: CronProgress = {},
): Registration {
  const pattern = parse(expression, options.timezone);
  let timers: Registration[] = [];
  const cancel = (): void => {
    for (const timer of timers) timer.cancel();
  };

  const plan = (until: number): void => {
    cancel();
    const from = until - clock.now() > LARGEST_DRIFT ? clock.now() : until;
    const due = pattern.nextRun(new Date(from))?.getTime();
    progress.until = from;
    if (due === undefined) return;
    const occur = (): void => {
      plan(Math.max(due, clock.now()));
      run(due);
    };
    // The second timer comes first only if the wall clock has been set back.
    timers = [clock.at(due, occur), clock.after(Math.max(0, due - clock.now()) + 1000, () => plan(from))];
  };

  plan(progress.until ?? clock.now());
  if (timers.length === 0)
    throw new RangeError(`The cron expression '${expression}' never falls due: check its day and month`);
  return { cancel };
}
