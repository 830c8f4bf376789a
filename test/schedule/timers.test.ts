import { describe, expect, it } from 'vitest';
import { after, cron, every } from '../../src/schedule/index.js';
import { TestClock } from '../store/support/clock.js';
import { gate } from '../support/holding.js';

const DAY = 86_400_000;

function rig(start?: string) {
  const clock = new TestClock(start);
  const began = clock.now();
  const times: number[] = [];
  return { clock, times, note: () => void times.push(clock.now() - began) };
}

describe('after', () => {
  it('runs once after months, unless cancelled', async () => {
    const { clock, times, note } = rig();
    after(clock, '90d', note);
    after(clock, '1s', note).cancel();
    await clock.advance(365 * DAY);
    expect(times).toEqual([90 * DAY]);
  });

  it.each([-1, Number.NaN, 'soon'])('refuses the delay %s', (delay) => {
    expect(() => after(new TestClock(), delay, () => {})).toThrow('is not a duration');
  });
});

describe('every', () => {
  it('keeps its phase after a late turn, and makes one turn of those it slept through', async () => {
    const { clock, times, note } = rig();
    every(clock, '1s', note);
    clock.skip(1300);
    await clock.advance(700);
    clock.skip(5500);
    await clock.advance(1500);
    expect(times).toEqual([1300, 2000, 7500, 8000, 9000]);
  });

  it('lets turns lapse while a run is going', async () => {
    const { clock, times, note } = rig();
    const slow = gate();
    every(clock, 1000, () => {
      note();
      return slow.passed;
    });
    await clock.advance(3500);
    slow.open();
    await clock.advance(1500);
    expect(times).toEqual([1000, 4000, 5000]);
  });

  it('can be cancelled from its own run', async () => {
    const { clock, times, note } = rig();
    const timer = every(clock, '40d', () => {
      note();
      timer.cancel();
    });
    await clock.advance(365 * DAY);
    expect([times, clock.timers]).toEqual([[40 * DAY], 0]);
  });

  it.each([0, '0s', 0.5])('refuses the period %s', (period) => {
    expect(() => every(new TestClock(), period, () => {})).toThrow('at least 1 ms');
  });
});

describe('cron', () => {
  it.each([
    ['0 9 * * *', '2025-10-25T00:00Z', 2, ['2025-10-25T07:00', '2025-10-26T08:00']],
    ['30 2 * * *', '2026-03-28T00:00Z', 3, ['2026-03-28T01:30', '2026-03-29T01:00', '2026-03-30T00:30']],
    ['30 2 * * *', '2025-10-25T12:00Z', 2, ['2025-10-26T00:30', '2025-10-27T01:30']],
    ['0 * * * *', '2025-10-25T23:30Z', 1 / 8, ['2025-10-26T00:00', '2025-10-26T01:00', '2025-10-26T02:00']],
    ['0 0 29 2 *', '2025-01-01T00:00Z', 1500, ['2028-02-28T23:00']],
  ])('runs %s in Berlin from %s', async (expression, start, days, expected) => {
    const clock = new TestClock(start);
    const times: string[] = [];
    cron(clock, expression, { timezone: 'Europe/Berlin' }, () => times.push(new Date(clock.now()).toISOString()));
    await clock.advance(days * DAY);
    expect(times).toEqual(expected.map((time) => `${time}:00.000Z`));
  });

  it('runs once for a timer that is early and for times that it slept through, until cancelled', async () => {
    const { clock, times, note } = rig();
    const early = {
      now: () => clock.now(),
      after: (ms: number, run: () => void) => clock.after(ms, run),
      at: (date: number, run: () => void) => clock.at(date - 1, run),
    };
    const timer = cron(early, '* * * * *', {}, note);
    await clock.advance(60_000);
    clock.skip(600_000);
    await clock.advance(1);
    timer.cancel();
    expect([times, clock.timers]).toEqual([[59_999, 660_000], 0]);
  });

  it.each([
    ['every day', undefined, 'is not a cron expression'],
    ['61 * * * *', undefined, 'is not a cron expression'],
    ['2030-01-01T00:00:00', undefined, 'is not a cron expression'],
    ['0 0 30 2 *', undefined, 'never falls due'],
    ['0 9 * * *', 'Europe/Berlim', "'Europe/Berlim' is not a time zone"],
  ])('refuses %s in %s at once', (expression, timezone, text) => {
    expect(() => cron(new TestClock(), expression, { timezone }, () => {})).toThrow(text);
  });
});
