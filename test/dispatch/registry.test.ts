import { expect, test } from 'vitest';
import { Registry } from '../../src/dispatch/registry.js';

test("listing a place's commands never looks at those of another space", () => {
  const registry = new Registry(() => {});
  const looked = new Set();
  const add = (name, space) =>
    registry.addCommand({
      info: { name, space, aliases: [] },
      get instance() {
        looked.add(space);
        return { state: 'active', rank: 0 };
      },
    });
  add('ping', undefined);
  add('ping', 'here');
  add('rules', 'here');
  add('rules', 'there');
  add('gone', 'here').cancel();
  const listed = registry.commandsIn({ space: 'here' }).map(({ name, space }) => [name, space]);
  expect(listed).toEqual([
    ['ping', undefined],
    ['rules', 'here'],
  ]);
  expect(looked.has('there')).toBe(false);
});
