const COUNT = new Intl.NumberFormat('en', { maximumFractionDigits: 1 });
const SHORT = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });
const TIME = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' });
const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['min', 60],
] as const;

export function count(value: number): string {
  return (value < 10_000 ? COUNT : SHORT).format(value);
}

/** A measured time, to two or three digits. */
export function duration(milliseconds: number): string {
  if (milliseconds >= 60_000) return span(milliseconds);
  if (milliseconds >= 1000) return `${COUNT.format(milliseconds / 1000)} s`;
  return `${Number(milliseconds.toFixed(milliseconds < 1 ? 2 : milliseconds < 10 ? 1 : 0))} ms`;
}

/** A length of time, in the largest unit that gives a number of about 2 or more. */
export function span(milliseconds: number): string {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  const [unit, size] = UNITS.find(([, length]) => seconds >= 1.9 * length) ?? ['s', 1];
  return `${Math.round(seconds / size)} ${unit}`;
}

export function relative(time: number, now: number): string {
  return time > now ? `in ${span(time - now)}` : `${span(now - time)} ago`;
}

export function timeOfDay(time: number): string {
  return TIME.format(time);
}
