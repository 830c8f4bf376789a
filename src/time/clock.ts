import type { Registration } from '../api/basics.js';

/** The engine's only source of time, so that tests can replace it. */
export interface Clock {
  now(): number;
  /** Runs once after a delay of any length. */
  after(milliseconds: number, run: () => void): Registration;
}

/** `setTimeout` overflows at 24.8 days, and does not count a suspend, so long waits check the date on the way. */
const LONGEST_STEP = 60_000;

export const systemClock: Clock = {
  now: Date.now,
  after(milliseconds: number, run: () => void): Registration {
    const due = Date.now() + milliseconds;
    let timer: NodeJS.Timeout;
    const wait = (left: number): void => {
      timer =
        left > LONGEST_STEP
          ? setTimeout(() => wait(due - Date.now()), LONGEST_STEP)
          : setTimeout(run, Math.max(0, left));
    };
    wait(milliseconds);
    return { cancel: () => clearTimeout(timer) };
  },
};
