import { rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { findNode24 } from '../../scripts/node24.mjs';
import { startDaemon, tempFolder } from '../support/daemon.js';
import { connectWeb } from '../support/web-client.js';

const node = findNode24();

/** An enum is more than a type, so Node cannot run this by stripping types alone. */
const counter = (word: string) => `import { defineHandler } from 'natterd';
enum Words { Unit = '${word}' }
export default defineHandler({ name: 'counter', setup(bot) {
  bot.command('count', async (): Promise<string> => {
    const count = await bot.store.update<number>('count', (old = 0) => old + 1);
    return count + ' ' + Words.Unit;
  });
} });`;

const APART = `import { isMainThread } from 'node:worker_threads';
import { defineHandler } from 'natterd';
export default defineHandler({ name: 'apart', setup(bot) {
  bot.command('where', (): string => process.version + (isMainThread ? ' on the main thread' : ' in a worker'));
} });`;

test.skipIf(!node)('under Node 24 the built daemon chats, reloads, isolates, stores and stops', async () => {
  const dir = tempFolder();
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  const config = {
    rateLimit: false,
    adapters: { web: { type: 'websocket', port: 0 } },
    handlers: ['core', './counter.ts', { use: './apart.ts', isolate: true }],
  };
  async function start(files = {}) {
    const daemon = startDaemon({ node, dir, config, files });
    onTestFinished(() => daemon.stop());
    await daemon.waitForLog('adapter connected');
    const ann = await connectWeb((await daemon.waitForLog({ msg: 'listening' })).url as string, 'ann');
    return { daemon, ask: async (text: string) => (await ann.ask(text)).text };
  }

  const { daemon, ask } = await start({ 'counter.ts': counter('cup'), 'apart.ts': APART });
  expect(await ask('!ping')).toBe('pong');
  expect(await ask('!where')).toMatch(/^v24\.\d+\.\d+ in a worker$/);
  expect(await ask('!count')).toBe('1 cup');
  daemon.write('counter.ts', counter('mugs'));
  await daemon.waitForLog('handler reloaded');
  expect(await ask('!count')).toBe('2 mugs');
  expect(await daemon.stop()).toBe(0);
  expect(daemon.logs.at(-1)?.msg).toBe('stopped');
  expect([daemon.stderr, daemon.logs.filter(({ level }) => level >= 40)]).toEqual(['', []]);

  expect(await (await start()).ask('!count')).toBe('3 mugs');
});
