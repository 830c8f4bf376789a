import { createRequire } from 'node:module';
import type { Cron } from 'croner';
import type { Registration } from '../api/basics.js';
import type { Clock } from '../time/clock.js';

const EXAMPLE = "Write minute, hour, day, month and weekday, as in '0 9 * * MON'";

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

/** Runs at the times of a cron expression, by default in the system's zone. `run` must not reject. */
export function cron(
  clock: Clock,
  expression: string,
  options: { timezone?: string | undefined },
  run: (due: number) => unknown,
): Registration {
  const pattern = parse(expression, options.timezone);
  let timer: Registration | undefined;

  const plan = (from: number): void => {
    const due = pattern.nextRun(new Date(from))?.getTime();
    if (due === undefined) return;
    timer = clock.after(due - clock.now(), () => {
      // A timer that is a little early must not find the same time again.
      plan(Math.max(due, clock.now()));
      run(due);
    });
  };

  plan(clock.now());
  if (!timer) throw new RangeError(`The cron expression '${expression}' never falls due: check its day and month`);
  return { cancel: () => timer?.cancel() };
}
