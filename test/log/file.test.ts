import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { resolveSettings } from '../../src/config/index.js';
import { fileDestination } from '../../src/log/destination.js';
import { project } from '../config/project.js';

test('while the log file cannot be written, its lines go to the fallback, which is told why once', () => {
  const { path } = project();
  const others = [];
  const file = fileDestination(path('logs/bot.log'), { write: (line) => others.push(line) });
  rmSync(path('logs'), { recursive: true });
  for (const line of ['one\n', 'two\n']) file.write(line);
  mkdirSync(path('logs'));
  file.write('three\n');
  expect(others).toEqual([expect.stringMatching(/log\.file cannot be written.*ENOENT/), 'one\n', 'two\n']);
  expect(readFileSync(path('logs/bot.log'), 'utf8').trim()).toBe('three');
});

test("log.file starts from the config's folder, and one that cannot be used is refused", async () => {
  const { dir, path } = project({ taken: '' });
  const resolve = (file) => resolveSettings({ handlers: [], log: { file } }, { directory: dir });
  expect((await resolve('bot.log')).log.file).toBe(path('bot.log'));
  for (const folder of ['.', 'logs/']) await expect(resolve(folder)).rejects.toThrow('log.file: this is a folder');
  expect(() => fileDestination(path('taken/bot.log'), { write() {} })).toThrow(/cannot be written.*"log\.file"/);
});
