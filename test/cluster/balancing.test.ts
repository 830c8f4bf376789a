import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LEAST_AGE_TO_RECEIVE, plan } from '../../src/cluster/shards/balancing.js';

const member = (id, fields = {}) => ({
  id,
  name: id,
  age: LEAST_AGE_TO_RECEIVE,
  sinceRenewal: 0,
  serves: ['x'],
  links: [],
  ...fields,
});
const adapter = (shards, quitReason = null) => ({ label: 'x', shards, quitReason, reconnects: 0 });
const assignmentsOf = (holders, count = holders.length) =>
  holders.flatMap((holder, shard) => (holder ? { adapter: 'x', shard, count, holder } : []));
const NOTHING = { take: [], give: undefined };

test('from any start, the shards end up even, and none moves twice', () => {
  const holders = fc.array(fc.nat(6), { minLength: 1, maxLength: 30 });
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 6 }), holders, (nodes, start) => {
      const members = Array.from({ length: nodes }, (_, index) => member(`n${index}`));
      const held = start.map((index) => members[index]?.id);
      const taken = [];
      for (let busy = true; busy; ) {
        const view = { members, assignments: assignmentsOf(held), adapters: [adapter(held.length)] };
        const plans = members.map(({ id }) => ({ id, ...plan(view, id) }));
        busy = plans.some(({ take, give }) => give || take.length > 0);
        expect(plans.filter(({ give }) => give).length).toBeLessThanOrEqual(1);
        for (const { id, take, give } of plans) {
          if (give) held[give.shard] = undefined;
          for (const { shard } of take) {
            expect(taken).not.toContain(shard);
            taken.push(shard);
            held[shard] = id;
          }
        }
      }
      const loads = members.map(({ id }) => held.filter((holder) => holder === id).length);
      expect(held).not.toContain(undefined);
      expect(Math.max(...loads) - Math.min(...loads)).toBeLessThanOrEqual(1);
    }),
  );
});

test.each([
  ['has only just started', { age: LEAST_AGE_TO_RECEIVE - 1 }],
  ['has missed its beats', { sinceRenewal: 3000 }],
  ['lacks the adapter', { serves: [] }],
])('no shard is given up for a node that %s', (_, fields) => {
  const view = { members: [member('a'), member('b')], assignments: assignmentsOf(['a', 'a']), adapters: [adapter(2)] };
  expect(plan(view, 'a').give).toMatchObject({ shard: 1 });
  expect(plan({ ...view, members: [member('a'), member('b', fields)] }, 'a')).toEqual(NOTHING);
});

test('a free shard does not wait for a node that may be dead', () => {
  const members = [member('a', { sinceRenewal: 3000 }), member('b')];
  expect(plan({ members, assignments: assignmentsOf([undefined, 'b']), adapters: [adapter(2)] }, 'b').take).toEqual([
    { adapter: 'x', shard: 0, count: 2 },
  ]);
});

test('no shard is taken after a quit, or while a shard of the old count is held', () => {
  const members = [member('a'), member('b')];
  expect(plan({ members, assignments: [], adapters: [adapter(1, 'Bye')] }, 'a')).toEqual(NOTHING);
  expect(plan({ members, assignments: assignmentsOf([undefined, 'b']), adapters: [adapter(3)] }, 'a')).toEqual(NOTHING);
});
