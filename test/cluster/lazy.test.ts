import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';

const HOOKS = `import { appendFileSync } from 'node:fs';
export function resolve(specifier, context, next) {
  return next(specifier, context).then((found) => (appendFileSync('loaded.txt', found.url + '\\n'), found));
}`;
const RECORDER = `import { appendFileSync } from 'node:fs';
import { createRequire, register } from 'node:module';
register('./hooks.mjs', import.meta.url);
process.on('exit', () => appendFileSync('loaded.txt', Object.keys(createRequire(import.meta.url).cache).join('\\n')));`;

test('a single process without Discord loads neither the cluster, nor pg, nor discord.js', async () => {
  const adapters = {
    web: { type: 'websocket', port: 0 },
    discord: { type: 'discord', enabled: false, token: 'unused' },
  };
  const daemon = startDaemon({
    config: { adapters },
    files: { 'hooks.mjs': HOOKS, 'recorder.mjs': RECORDER },
    nodeArgs: ['--import', './recorder.mjs'],
  });
  onTestFinished(() => daemon.stop());
  await daemon.waitForLog('adapter connected', { timeout: 50_000 });
  daemon.signal('SIGTERM');
  await daemon.exited;

  const loaded = readFileSync(join(daemon.dir, 'loaded.txt'), 'utf8');
  for (const used of ['/node_modules/ws/', '/node_modules/libsql/', '/src/connections/supervisor.js'])
    expect(loaded).toContain(used);
  expect(loaded.match(/\/node_modules\/(?:pg|discord\.js)\/|\/src\/(?:cluster|store\/postgres)\/.*/g)).toBe(null);
});
