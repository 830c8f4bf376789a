import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { usePostgres } from '../store/support/rig.js';
import { startDaemon } from '../support/daemon.js';
import { hasSystem } from '../support/system.js';
import { connectWeb } from '../support/web-client.js';

const HANDLER = readFileSync(new URL('../adapters/websocket/rich-handler.ts', import.meta.url), 'utf8');

describe.skipIf(!hasSystem('postgres'))('the WebSocket chat of a cluster', () => {
  const server = usePostgres();

  test('any node serves a file and takes a press, and a private command stays private', async () => {
    const store = await server().createDatabase();
    const config = { store, adapters: { web: { type: 'websocket', port: 0 } }, handlers: ['./rich.ts'] };
    async function start() {
      const daemon = startDaemon({ config, files: { 'rich.ts': HANDLER } });
      onTestFinished(async () => void (await daemon.stop()));
      return (await daemon.waitForLog({ msg: 'listening' })).url as string;
    }
    const [east, west] = [await start(), await start()];
    const bob = await connectWeb(west, 'bob');
    const ann = await connectWeb(east, 'ann');
    await bob.next('join', { user: 'ann' });

    await ann.post('!log');
    const log = (await ann.next('message', { from: 'lobby' })).message[0]?.file;
    expect(await (await fetch(west + log?.path)).text()).toBe('all well');
    await ann.upload('a.txt', 'hello');
    const upload = (await bob.next('message')).message[0]?.file;
    expect(await (await fetch(west + upload?.path)).text()).toBe('hello');

    await ann.post('!plan');
    await bob.next('message', { user: 'natter' });
    await bob.press('Ship it');
    await ann.next('message', { text: 'bob ships' });
    expect(JSON.stringify(bob.frames)).not.toMatch(/!log"|build\.log/);
  });
});
