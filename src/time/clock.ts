import type { Registration } from '../api/common-types.js';

/** The engine's only source of time, so that tests can replace it. */
export interface Clock {
  /** The wall clock, in milliseconds since 1970. It can step either way, so it is for dates and never for intervals. */
  now(): number;
  /** Milliseconds from an arbitrary start. It never steps. */
  monotonic(): number;
  /** Runs once after a delay of any length, whatever the wall clock does meanwhile. */
  after(milliseconds: number, run: () => void): Registration;
  /** Runs once when the wall clock has reached a date. */
  at(date: number, run: () => void): Registration;
}

/** `setTimeout` overflows at 24.8 days, and knows nothing of a suspend or a step of the wall clock. */
const LONGEST_TIMEOUT = 60_000;

/** Runs once the time that `read` gives has reached `due`. */
function runAt(read: () => number, due: number, run: () => void): Registration {
  const wait = (): NodeJS.Timeout => setTimeout(check, Math.min(Math.max(0, Math.ceil(due - read())), LONGEST_TIMEOUT));
  const check = (): void => {
    if (read() < due) timer = wait();
    else run();
  };
  let timer = wait();
  return { cancel: () => clearTimeout(timer) };
}

const monotonic = (): number => performance.now();

export const systemClock: Clock = {
  now: Date.now,
  monotonic,
  after: (milliseconds, run) => runAt(monotonic, monotonic() + milliseconds, run),
  at: (date, run) => runAt(Date.now, date, run),
};
