import { durationSchema, formatDuration, parseDuration, toMilliseconds } from 'natterd';
import { afterEach, expect, test, vi } from 'vitest';
import { backoff } from '../../src/time/backoff.js';
import { systemClock } from '../../src/time/clock.js';

afterEach(() => vi.useRealTimers());

test('durations are read with any mix of units, and nothing else is', () => {
  expect(['90s', '1h30m', '1H 30M', '40d', '1.5s', '250ms', '2w'].map(parseDuration)).toEqual([
    90_000, 5_400_000, 5_400_000, 3_456_000_000, 1500, 250, 1_209_600_000,
  ]);
  for (const text of ['', '5', 's', '-1s', '1y', '1s and', '999999999999999w'])
    expect(parseDuration(text), text).toBeUndefined();
  for (const value of [-1, Number.NaN, Number.POSITIVE_INFINITY, 'soon'])
    expect(() => toMilliseconds(value)).toThrow('not a duration');
  expect([5, '5', '5s'].map((value) => durationSchema.parse(value))).toEqual([5, 5, 5000]);
});

test('a span is shown in its two largest units', () => {
  expect([0, 59_600, 5_430_000, 86_401_000].map(formatDuration)).toEqual(['0s', '1m', '1h 30m', '1d']);
});

test('the system clock waits out a delay that setTimeout cannot hold', () => {
  vi.useFakeTimers();
  const run = vi.fn();
  systemClock.after(toMilliseconds('26d'), run);
  vi.advanceTimersByTime(toMilliseconds('26d') - 1);
  expect(run).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expect(run).toHaveBeenCalledOnce();
});

test('back-off doubles up to its cap, with jitter', () => {
  for (const [attempt, most] of [
    [0, 1000],
    [3, 8000],
    [5000, 60_000],
  ]) {
    const waits = Array.from({ length: 100 }, () => backoff(attempt, 1000, 60_000));
    expect(waits.every((wait) => wait >= most / 2 && wait <= most)).toBe(true);
    expect(new Set(waits).size).toBeGreaterThan(10);
  }
});
