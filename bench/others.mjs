// Fan-out, the IRC path and the store.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createBot } from '../dist/src/index.js';
import { CHANNELS, launch, natterd, SUBJECTS, scratch, support } from './launch.mjs';
import { bursts, inRounds, inTime, ledger, webClient } from './load.mjs';
import { answer } from './workload.mjs';

/** One client calls commands, ten at a time, in a channel of 1,000. natterd relays the command too, as a chat server must. */
export async function fanOut({ rounds }) {
  const results = {};
  for (const [key, framesEach] of [
    ['bare', 1],
    ['natterd', 2],
  ]) {
    const subject = await launch(SUBJECTS[key]);
    const clients = [];
    while (clients.length < 1000) clients.push(await webClient(subject.port, `user${clients.length}`, CHANNELS[0]));
    const measure = async () => {
      const before = await subject.usage();
      const began = performance.now();
      for (let step = 0; step < 10; step++) {
        const texts = Array.from({ length: 10 }, (_, index) => `hello ${step} ${index}`);
        const arrived = texts.flatMap((text) => clients.map((client) => client.expect(answer(1, text))));
        for (const text of texts) clients[0].send(clients[0].encode(`!cmd1 ${text}`));
        await inTime(Promise.all(arrived));
      }
      const frames = 100 * framesEach * clients.length;
      return {
        rate: frames / ((performance.now() - began) / 1000),
        cpu: ((await subject.usage()).cpu - before.cpu) / frames,
      };
    };
    Object.assign(results, await inRounds([key], rounds, measure));
    for (const client of clients) client.close();
    await subject.stop();
  }
  return results;
}

/** The same batches through a real ngIRCd, with pacing off. */
export async function irc({ rounds }) {
  const { startIrcd } = await support('ircd');
  const channels = CHANNELS.map((name) => `#${name}`);
  const commands = {
    bare: (port) => () => ({
      file: fileURLToPath(new URL('subjects/bare-irc.mjs', import.meta.url)),
      env: { IRC_PORT: port, IRC_CHANNELS: channels },
    }),
    natterd: (port) =>
      natterd({ adapters: { irc: { type: 'irc', host: '127.0.0.1', port, tls: false, channels, pace: false } } }),
  };
  const running = {};
  for (const [key, command] of Object.entries(commands)) {
    const ircd = await startIrcd('ngircd');
    const subject = await launch({ command: command(ircd.port) });
    const connect = async (channel, index) => {
      const client = await ircd.client(`user${index}`, { join: [channel] });
      await client.meet('natter', channel);
      const { expect, heard } = ledger();
      client.onLine(({ command: verb, text }) => {
        client.lines.length = 0;
        if (verb === 'PRIVMSG') heard(text);
      });
      return {
        expect,
        encode: (text) => `PRIVMSG ${channel} :${text}`,
        send: (...lines) => client.send(lines.join('\r\n')),
      };
    };
    running[key] = { ircd, subject, clients: await Promise.all(channels.map(connect)) };
    await bursts(subject, running[key].clients, 2000);
  }
  const results = await inRounds(Object.keys(running), rounds, (key) =>
    bursts(running[key].subject, running[key].clients, 2000),
  );
  for (const { subject, ircd } of Object.values(running)) await subject.stop().then(ircd.stop);
  return results;
}

/** `store.update` on a SQLite file, from one caller and from 100 at once. */
export async function store({ rounds }) {
  const handle = {};
  const bot = createBot({
    store: join(scratch, 'updates.db'),
    log: { level: 'warn' },
    handlers: [{ name: 'bench', setup: (api) => Object.assign(handle, { store: api.store }) }],
  });
  await bot.start();
  const results = await inRounds([1, 100], rounds, async (callers) => {
    const began = performance.now();
    const count = async (_, caller) => {
      let [updates, total] = [0, 0];
      await handle.store.delete(`counter${caller}`);
      for (; performance.now() - began < 1000; updates++)
        total = await handle.store.update(`counter${caller}`, (n = 0) => n + 1);
      if (total !== updates) throw new Error('An update was lost');
      return updates;
    };
    const counts = await Promise.all(Array.from({ length: callers }, count));
    return { rate: counts.reduce((sum, updates) => sum + updates) / ((performance.now() - began) / 1000) };
  });
  await bot.stop();
  return results;
}
