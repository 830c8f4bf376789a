import type { Duration, Registration } from '../api/common-types.js';
import type { Clock } from '../time/clock.js';
import { toMilliseconds } from '../time/duration.js';

/** Runs once, after a delay of any length. */
export function after(clock: Clock, delay: Duration, run: () => unknown): Registration {
  return clock.after(toMilliseconds(delay), () => void run());
}

/**
 * Runs at each multiple of `period` from now. A tick is skipped while the run before it is still going, and ticks
 * that a blocked process has missed count as one. `run` must not reject.
 */
export function every(clock: Clock, period: Duration, run: () => unknown): Registration {
  const step = toMilliseconds(period);
  if (step < 1) throw new RangeError(`A period must be at least 1 ms, not ${step}: write one such as '30s'`);
  let due = clock.monotonic() + step;
  let running = false;

  const tick = (): void => {
    const now = clock.monotonic();
    // Whole steps keep the phase, also when the tick is late.
    due += (Math.floor(Math.max(0, now - due) / step) + 1) * step;
    timer = clock.after(due - now, tick);
    if (running) return;
    const result = run();
    if (!(result instanceof Promise)) return;
    running = true;
    void result.finally(() => {
      running = false;
    });
  };

  let timer = clock.after(step, tick);
  return { cancel: () => timer.cancel() };
}
