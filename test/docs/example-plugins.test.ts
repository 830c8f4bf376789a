import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { typeErrors, userProject } from '../support/type-check.js';

const FOLDER = new URL('../../examples/', import.meta.url);
const plugins = readdirSync(FOLDER).filter((name) => name.endsWith('.ts'));
const copies = (names) => Object.fromEntries(names.map((name) => [name, readFileSync(new URL(name, FOLDER), 'utf8')]));

test('the example plugins pass the type checker', async () => {
  expect(plugins).toContain('github.ts');
  expect(await typeErrors(copies(plugins))).toEqual([]);
});

test.each(plugins)("%s passes its own test when both are copied into a user's project", async (plugin) => {
  const cwd = userProject(copies([plugin, plugin.replace(/\.ts$/, '.test.mjs')]));
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
  const report = await new Promise((resolve) => {
    execFile(process.execPath, ['--test', '--test-reporter=tap'], { cwd }, (_error, stdout) => resolve(stdout));
  });
  expect(report).toMatch(/# pass [1-9]\d*\n# fail 0\n# cancelled 0/);
});
