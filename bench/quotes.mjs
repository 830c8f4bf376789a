// How long `!ping` takes while other people search a large collection of quotes.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createBot, MessagePacket } from '../dist/src/index.js';
import { CHANNELS, DEFAULT_HANDLERS, launch, natterd, scratch } from './launch.mjs';
import { inTime, webClient } from './load.mjs';
import { CHATTER } from './workload.mjs';

const QUOTES = 100_000;
const PINGS_A_SECOND = 200;
const SEARCHES = ['the', 'coffee', 'köln upgrade', 'works for me'];

const quoteText = (id) =>
  `<user${id % 500}> ${CHATTER[id % CHATTER.length]} <user${id % 77}> ${CHATTER[Math.floor(id / 29) % CHATTER.length]}`;

/** Writes the quotes as their handler stores them. */
async function fill(store) {
  let quotes;
  const setup = (api) => {
    quotes = api.storeIn('default');
  };
  const bot = createBot({ store, log: { level: 'warn' }, handlers: [{ name: 'quotes', setup }] });
  await bot.start();
  for (let first = 1; first <= QUOTES; first += 1000) {
    const ids = Array.from({ length: 1000 }, (_, index) => first + index);
    const quote = (id) => ({ id, content: new MessagePacket(quoteText(id)).toJSON(), by: 'web:ann', time: Date.now() });
    await quotes.batch(ids.map((id) => ({ set: `quote:${id}`, value: quote(id) })));
  }
  await quotes.set('last-id', QUOTES);
  await bot.stop();
}

/** Someone who says one line. Each call gives the milliseconds until its reply, which must open with `reply`. */
async function asker(port, index, line, reply) {
  const waiting = [];
  const heard = (text) => {
    if (waiting.length === 0 || !text.startsWith(reply)) throw new Error(`A wrong reply to ${line}: ${text}`);
    waiting.shift()();
  };
  const client = await webClient(port, `user${index}`, CHANNELS[index], { heard });
  return async () => {
    const asked = performance.now();
    client.send(client.encode(line));
    await new Promise((resolve) => waiting.push(resolve));
    return performance.now() - asked;
  };
}

/** Pings at a steady rate, while each searcher starts a new search as soon as the last is answered. */
async function measure(ping, searchers, seconds) {
  const began = performance.now();
  const searches = [];
  const searching = searchers.map(async (search) => {
    while (performance.now() < began + seconds * 1000) searches.push(await search());
  });
  const pings = [];
  while (pings.length < PINGS_A_SECOND * seconds) {
    while (performance.now() < began + (pings.length * 1000) / PINGS_A_SECOND) await sleep(1);
    pings.push(ping());
  }
  await inTime(Promise.all([...pings, ...searching]));
  return { name: `${searchers.length}`, times: await Promise.all(pings), searches };
}

export async function quotes({ quick }) {
  const store = join(scratch, 'quotes.db');
  await fill(store);
  const subject = await launch({ name: 'natterd', command: natterd({ store, handlers: DEFAULT_HANDLERS }) });
  const texts = Array.from({ length: QUOTES }, (_, index) => quoteText(index + 1).toLowerCase());
  const ping = await asker(subject.port, 0, '!ping', 'pong');
  const searchers = await Promise.all(
    SEARCHES.map((words, index) => {
      const { length } = texts.filter((text) => words.split(' ').every((word) => text.includes(word)));
      return asker(subject.port, index + 1, `!quote search ${words}`, `${length} quotes. `);
    }),
  );
  await measure(ping, searchers, 2);
  const results = [];
  for (const count of [0, 1, SEARCHES.length])
    results.push(await measure(ping, searchers.slice(0, count), quick ? 3 : 10));
  await subject.stop();
  return results;
}
