import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadSettings } from '../../src/config/index.js';
import { project } from '../config/project.js';
import { runCli } from '../support/daemon.js';

test('chat needs no config, and then leaves no file', async () => {
  const { dir } = project();
  expect(await runCli(['chat'], { dir, input: '!ping\n' })).toEqual({ code: 0, stdout: 'pong\n', stderr: '' });
  expect(readdirSync(dir)).toEqual([]);
});

test('chat in a folder below a project says that it has not read the config', async () => {
  const { dir } = project({ 'config.json': '{}', 'handlers/notes.txt': '' });
  const run = await runCli(['chat'], { dir: join(dir, 'handlers'), input: '!ping\n' });
  expect(run).toMatchObject({ code: 0, stdout: 'pong\n' });
  expect(run.stderr).toContain(`Did you mean --config ${join(dir, 'config.json')}?`);
});

test('the default handlers get on with each other', async () => {
  expect(await runCli(['check'], { config: {} })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('core, admin, custom, quotes, karma, factoids, seen, memo, remind, identity'),
  });
});

test('the example needs no variable, and runs only the web chat, on loopback and with no owner', async () => {
  const { adapters, http } = await loadSettings('config.example.json');
  expect(adapters).toMatchObject([{ label: 'web', config: { host: '127.0.0.1' } }]);
  expect([adapters[0].roles, http]).toEqual([{}, undefined]);
});
