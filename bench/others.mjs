// Fan-out and the store.
import { join } from 'node:path';
import { createBot } from '../dist/src/index.js';
import { CHANNELS, launch, SUBJECTS, scratch } from './launch.mjs';
import { inRounds, inTime, webClient } from './load.mjs';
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
    results[key] = { name: subject.name, ...(await inRounds([key], rounds, measure))[key] };
    for (const client of clients) client.close();
    await subject.stop();
  }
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
