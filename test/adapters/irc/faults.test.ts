import { rm } from 'node:fs/promises';
import { describe, expect } from 'vitest';
import { startDaemon, tempFolder } from '../../support/daemon.js';
import type { IrcClient } from '../../support/irc-client.js';
import type { IrcdKind } from '../../support/ircd.js';
import { hasSystem } from '../../support/system.js';
import { type Lab, numbered, SERVERS, test, until } from './lab.js';

/** The numbered lines in the order in which each first came, under whichever nick. */
function firstArrivals(client: IrcClient) {
  const texts = client.lines
    .filter(({ command, text }) => command === 'PRIVMSG' && /^n\d+$/.test(text))
    .map(({ text }) => text);
  return { texts: [...new Set(texts)], repeated: texts.length - new Set(texts).size };
}

describe.concurrent.each(SERVERS)('faults on %s', (kind) => {
  async function behindProxy(lab: Lab, keys = {}) {
    const server = await lab.server(kind);
    const proxy = await lab.proxy(server.port);
    const [ann, bot] = await Promise.all([server.client('ann', { join: ['#lab'] }), lab.bot(proxy.port, keys)]);
    const sendAll = (texts: string[]) => Promise.all(texts.map((text) => bot.send('irc/#lab', text)));
    /** The time-out is short only while the link is silent, so that a busy machine cannot trip it. */
    async function silenceUntilNoticed(meanwhile?: () => Promise<unknown>) {
      proxy.silence();
      const pending = meanwhile?.();
      await bot.reload({ pingTimeout: 500 });
      expect((await bot.next('disconnected')).reason).toMatch(/Ping timeout/);
      await bot.reload({});
      proxy.heal();
      await pending;
    }
    return { server, proxy, ann, bot, sendAll, silenceUntilNoticed };
  }

  test('a link cut twice in mid-stream loses nothing, and repeats no more than its window each time', async ({
    lab,
  }) => {
    const { proxy, ann, bot } = await behindProxy(lab);
    const cuts = ['n100', 'n700'];
    await Promise.all(
      numbered(1000).map((text) => bot.send('irc/#lab', text).then(() => cuts.includes(text) && proxy.cut())),
    );
    await ann.sync();
    expect(proxy.accepted).toBe(3);
    expect(firstArrivals(ann).texts).toEqual(numbered(1000));
    expect(firstArrivals(ann).repeated).toBeLessThanOrEqual(2 * 128);
  });

  test('lines written to a silent link are sent again after the ping time-out', async ({ lab }) => {
    const { ann, sendAll, silenceUntilNoticed } = await behindProxy(lab, { pingEvery: 300 });
    await sendAll(numbered(5));
    await silenceUntilNoticed(() => sendAll(numbered(45, 6)));
    await ann.sync();
    expect(firstArrivals(ann)).toEqual({ texts: numbered(50), repeated: 0 });
  });

  test('an idle link that goes silent is noticed, and the bot rejoins with one socket', async ({ lab }) => {
    const { proxy, ann, bot, silenceUntilNoticed } = await behindProxy(lab, { pingEvery: 200 });
    await ann.meet('natter', '#lab');
    await silenceUntilNoticed();
    await ann.next(/^:natter_?!.* JOIN /);
    await bot.send('irc/#lab', 'back');
    expect(proxy.open).toBe(1);
  });

  test('keeps trying while connections are refused, and holds its messages', async ({ lab }) => {
    const { proxy, ann, sendAll } = await behindProxy(lab);
    proxy.refuse();
    const sent = sendAll(numbered(50));
    await until(() => proxy.accepted >= 3);
    proxy.heal();
    await sent;
    await ann.sync();
    expect(firstArrivals(ann)).toEqual({ texts: numbered(50), repeated: 0 });
  });

  test('delivers after a restart of the server', async ({ lab }) => {
    const { server, proxy, sendAll } = await behindProxy(lab);
    await server.kill();
    const sent = sendAll(numbered(50));
    // The bot stays away until someone is there to listen.
    proxy.refuse();
    await server.start();
    const bob = await server.client('bob', { join: ['#lab'] });
    proxy.heal();
    await sent;
    await bob.sync();
    expect(firstArrivals(bob)).toEqual({ texts: numbered(50), repeated: 0 });
  });
});

test.skipIf(!hasSystem('ngircd'))(
  'a netsplit takes people and their standing away, and its end restores both',
  async ({ lab }) => {
    const far = await lab.server('ngircd', { link: { name: 'far.test', peer: 'near.test' } });
    const wire = await lab.proxy(far.port);
    const near = await lab.server('ngircd', { link: { name: 'near.test', peer: 'far.test', port: wire.port } });
    const [ann, bob] = await Promise.all([far.client('ann', { join: ['#lab'] }), near.client('bob')]);
    await bob.oper();
    const bot = await lab.bot(near.port);
    async function link() {
      bob.send('CONNECT far.test');
      await ann.meet('natter', '#lab');
      ann.say('#lab', '!role');
      expect(await ann.hear('natter')).toBe('50 nobody');
    }
    await link();

    wire.cut();
    expect(await bot.next('leave')).toMatchObject({ sender: { id: 'ann' }, how: 'quit', netsplit: true });
    await ann.next(/^:natter!.* QUIT /);
    await bob.run('NICK ann\r\nJOIN #lab\r\nPRIVMSG #lab :!role');
    expect(await bob.hear('natter')).toBe('10 nobody');
    await bob.run('NICK bob');

    await link();
    expect((await bot.control.members('#lab')).map(({ id }) => id).sort()).toEqual(['ann', 'bob', 'natter']);
    await ann.quit('far.test near.test');
    expect(await bot.next('leave')).toMatchObject({ sender: { id: 'ann' }, how: 'quit', netsplit: false });
  },
);

const COUNTER = `
import { defineHandler } from 'natterd';
export default defineHandler({
  name: 'counter',
  setup(bot) {
    const count = async () => {
      await Promise.all(Array.from({ length: 60 }, (_, index) => bot.post('irc/#lab', 'n' + (index + 1))));
      bot.log.info('all posted');
    };
    if (process.env.COUNT_ON) bot.observe(process.env.COUNT_ON, count);
  },
});`;

describe.concurrent.each(SERVERS)('the daemon on %s', (kind: IrcdKind) => {
  async function prepare(lab: Lab) {
    const server = await lab.server(kind);
    const proxy = await lab.proxy(server.port);
    const dir = tempFolder();
    lab.cleanUps.push(() => rm(dir, { recursive: true }));
    const ann = await server.client('ann', { join: ['#lab'] });
    async function run(pace: unknown, countOn?: string) {
      const irc = { type: 'irc', host: '127.0.0.1', port: proxy.port, channels: ['#lab'], pace };
      const config = { name: 'natter', store: 'store.db', adapters: { irc }, handlers: ['./counter.mjs'] };
      const daemon = await startDaemon({ dir, config, files: { 'counter.mjs': COUNTER }, env: { COUNT_ON: countOn } });
      lab.cleanUps.push(daemon.stop);
      return daemon;
    }
    return { proxy, ann, run };
  }

  test('kill -9 during an outage loses nothing', async ({ lab }) => {
    const { proxy, ann, run } = await prepare(lab);
    const first = await run(false, 'disconnected');
    await first.waitForLog('adapter connected');
    proxy.refuse();
    await first.waitForLog('all posted');
    first.signal('SIGKILL');
    await first.exited;
    proxy.heal();
    await run(false);
    await ann.next(/ :n60$/);
    expect(firstArrivals(ann)).toEqual({ texts: numbered(60), repeated: 0 });
  });

  test('SIGTERM with a full queue says goodbye, and the next start sends the rest', async ({ lab }) => {
    const { ann, run } = await prepare(lab);
    const first = await run({ burst: 4, every: '500ms' }, 'connected');
    await ann.next(/ :n2$/);
    expect(await first.stop()).toBe(0);
    expect((await ann.next(/ QUIT /)).text).not.toMatch(/closed|reset|EOF/i);
    expect(firstArrivals(ann).texts.length).toBeLessThan(60);
    await run(false);
    await ann.next(/ :n60$/);
    expect(firstArrivals(ann).texts).toEqual(numbered(60));
  });
});
