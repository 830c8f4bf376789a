import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { usePostgres } from '../store/support/rig.js';
import { startDaemon } from '../support/daemon.js';
import { hasSystem } from '../support/system.js';
import { chatter, connectWeb, wholeHistory } from '../support/web-client.js';

const HANDLER = readFileSync(new URL('../adapters/websocket/rich-handler.ts', import.meta.url), 'utf8');

describe.skipIf(!hasSystem('postgres'))('the WebSocket chat of a cluster', () => {
  const server = usePostgres();

  test('any node pages and changes what another took, and all of it outlasts the nodes', async () => {
    const store = await server().createDatabase();
    const config = { store, adapters: { web: { type: 'websocket', port: 0, rateLimit: false } }, handlers: [] };
    const me = { name: 'ann', key: 'k'.repeat(16) };
    async function start(hello: string | typeof me) {
      const daemon = startDaemon({ config });
      onTestFinished(async () => void (await daemon.stop()));
      const url = (await daemon.waitForLog({ msg: 'listening' })).url as string;
      return { daemon, url, client: await connectWeb(url, hello) };
    }
    const west = await start('bob');
    const east = await start(me);
    const [ann, bob] = [east.client, west.client];
    await bob.next('join', { user: 'ann' });
    const [typo, regret] = [await ann.post('helo'), await ann.post('regretted')];
    await Promise.all([chatter(ann, 300, 'east'), chatter(bob, 300, 'west')]);
    await Promise.all([bob.next('message', { text: 'east 299' }), ann.next('message', { text: 'west 299' })]);
    expect(await wholeHistory(bob)).toHaveLength(602);

    const annInWest = await connectWeb(west.url, me);
    await annInWest.request({ type: 'edit', channel: 'lobby', id: typo, text: 'hello' });
    await annInWest.request({ type: 'delete', channel: 'lobby', id: regret });
    await ann.next('delete', { id: regret });
    const all = await wholeHistory(ann);
    expect(all.slice(0, 2).map(({ text }) => text)).toEqual(['hello', expect.stringMatching(/^.... 0$/)]);
    expect(await wholeHistory(bob)).toEqual(all);
    east.daemon.signal('SIGKILL');
    await west.daemon.stop();
    expect(await wholeHistory((await start('cat')).client)).toEqual(all);
  });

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
