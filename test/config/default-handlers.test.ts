import { expect, test } from 'vitest';
import { DEFAULT_HANDLERS } from '../../src/config/schema.js';
import { handler, project } from './project.js';

const withHandlers = (handlers, files = {}) => project({ 'config.json': { handlers }, ...files });
const namesOf = ({ handlers }) => handlers.map(({ definition }) => definition.name);

test('"default" stands for the default set, at its position', async () => {
  const settings = await withHandlers(['spam', 'default', 'poll']).load();
  expect(namesOf(settings)).toEqual(['spam', ...DEFAULT_HANDLERS, 'poll']);
});

test('it leaves out those that the list names, also where a file takes the name', async () => {
  const list = ['./mine.ts', 'default', { use: 'seen', config: { keep: '1d' } }];
  const settings = await withHandlers(list, { 'mine.ts': handler('karma') }).load();
  const rest = DEFAULT_HANDLERS.filter((name) => name !== 'karma' && name !== 'seen');
  expect(namesOf(settings)).toEqual(['karma', ...rest, 'seen']);
  expect(settings.handlers.at(-1)?.config).toEqual({ keep: 86_400_000 });
});

test.each([
  ['./default', { 'default.ts': handler('mine') }],
  ['default.ts', { 'default.ts': handler('mine') }],
  ['default', { 'node_modules/default/index.js': `module.exports = { name: 'mine', setup() {} };` }],
])('the file or package "%s" still loads', async (use, files) => {
  expect(namesOf(await withHandlers([use], files).load())).toEqual(['mine']);
});

test.each([
  [['default', 'default'], 'handlers[1]: handlers[0] is also "default"'],
  [[{ use: 'default', only: [] }], 'handlers[0]: write "default" alone'],
  [['default', { use: 'seen', config: { keep: 'long' } }], 'handlers[1].config.keep'],
])('%j has a fault at its own entry', async (list, fault) => {
  expect(await withHandlers(list).faults()).toEqual([expect.stringContaining(fault)]);
});
