import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FakeClock } from '../../src/testing/clock.js';
import { seeded } from '../packet/arbitraries.js';

test('timers run by their time, then in the order they were set, and a cancelled one takes no other along', () => {
  fc.assert(
    fc.property(fc.array(fc.record({ delay: fc.nat(4), cancels: fc.nat(2) }), { size: 'medium' }), (timers) => {
      const clock = new FakeClock(0);
      const ran = [];
      const set = timers.map((timer) => ({
        timer,
        ...clock.after(timer.delay, () => ran.push(timers.indexOf(timer))),
      }));
      for (const { timer, cancel } of set) for (let time = 0; time < timer.cancels; time++) cancel();
      while (clock.step(4));
      const kept = timers.filter(({ cancels }) => cancels === 0).sort((one, other) => one.delay - other.delay);
      expect(ran).toEqual(kept.map((timer) => timers.indexOf(timer)));
    }),
    seeded,
  );
});
