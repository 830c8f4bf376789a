import { appendFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { watchFiles } from '../../src/plugins/watch.js';
import { project } from '../config/project.js';

function watching(paths) {
  const calls = [];
  const watch = watchFiles(paths, (changed) => calls.push(changed));
  onTestFinished(() => watch.cancel());
  return { calls, watch, saves: (count) => expect.poll(() => calls.length).toBe(count) };
}

test('a burst of writes is one change, of the files that changed', async () => {
  const { path } = project({ 'a.ts': '', 'b.ts': '', 'c.ts': '' });
  const { calls, saves } = watching(['a.ts', 'b.ts', 'c.ts'].map(path));
  for (const name of ['a.ts', 'a.ts', 'b.ts', 'other.ts']) appendFileSync(path(name), 'x');
  await saves(1);
  appendFileSync(path('c.ts'), 'x');
  await saves(2);
  expect(calls).toEqual([[path('a.ts'), path('b.ts')], [path('c.ts')]]);
});

test('saving by rename works time after time', async () => {
  const { path, write } = project({ 'a.ts': '' });
  const { saves } = watching([path('a.ts')]);
  for (const round of [1, 2, 3]) {
    write({ 'a.ts.tmp': `${round}` });
    renameSync(path('a.ts.tmp'), path('a.ts'));
    await saves(round);
  }
});

test('a link is followed to its target, and to a new target', async () => {
  const { path, write } = project({ 'one/a.ts': '', 'two/a.ts': '' });
  symlinkSync('one', path('current'));
  symlinkSync('current/a.ts', path('a.ts'));
  const { saves } = watching([path('a.ts')]);
  write({ 'one/a.ts': 'x' });
  await saves(1);
  symlinkSync('two', path('next'));
  renameSync(path('next'), path('current'));
  await saves(2);
  write({ 'two/a.ts': 'x' });
  await saves(3);
});

test('a file is seen again after its folder was removed and made anew', async () => {
  const { path, write } = project({ 'lib/a.ts': '', 'marker.ts': '' });
  const { calls, saves } = watching([path('lib/a.ts'), path('marker.ts')]);
  rmSync(path('lib'), { recursive: true });
  write({ 'marker.ts': 'x' });
  await saves(1);
  write({ 'lib/a.ts': 'x' });
  await saves(2);
  expect(calls).toEqual([[path('marker.ts')], [path('lib/a.ts')]]);
});

test('a save is not missed when another file joins the watch just after it', async () => {
  const { path, write } = project({ 'a.ts': '', 'b.ts': '' });
  const { calls, watch, saves } = watching([path('a.ts')]);
  write({ 'a.ts': 'x' });
  watch.follow([path('a.ts'), path('b.ts')]);
  await saves(1);
  expect(calls).toEqual([[path('a.ts')]]);
});

test('a cancelled watch reports nothing', async () => {
  const { path, write } = project({ 'a.ts': '' });
  const cancelled = watching([path('a.ts')]);
  const marker = watching([path('a.ts')]);
  write({ 'a.ts': 'x' });
  cancelled.watch.cancel();
  await marker.saves(1);
  expect(cancelled.calls).toEqual([]);
});
