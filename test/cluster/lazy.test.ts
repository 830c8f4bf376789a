import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';

/** The files that a process loaded, and the functions that it ran. In a bundle, each module is a function of its name. */
function whatRan(folder) {
  const scripts = readdirSync(folder).flatMap((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')).result);
  const called = scripts.flatMap(({ functions }) => functions).filter(({ ranges }) => ranges[0].count > 0);
  return [...scripts.map(({ url }) => url), ...called.map(({ functionName }) => functionName)].join('\n');
}

test('a single process without Discord loads neither the cluster, nor pg, nor discord.js', async () => {
  const adapters = {
    web: { type: 'websocket', port: 0 },
    discord: { type: 'discord', enabled: false, token: 'unused' },
  };
  const daemon = startDaemon({ config: { adapters }, env: { NODE_V8_COVERAGE: 'coverage' } });
  onTestFinished(() => daemon.stop());
  await daemon.waitForLog('adapter connected', { timeout: 50_000 });
  daemon.signal('SIGTERM');
  await daemon.exited;

  const loaded = whatRan(join(daemon.dir, 'coverage'));
  for (const used of ['/node_modules/ws/', '/node_modules/libsql/', 'src/connections/supervisor.ts'])
    expect(loaded).toContain(used);
  expect(loaded.match(/\/node_modules\/(?:pg|discord\.js)\/|^src\/(?:cluster|store\/postgres)\/.*/gm)).toBe(null);
});
