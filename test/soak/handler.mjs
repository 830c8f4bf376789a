// The soak's handler. It writes its ledger with synchronous appends, so that kill -9 cannot take a line back.
import { openSync, readFileSync, writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { defineHandler, z } from 'natterd';

const LONGEST_BACK_OFF = 2500;

/** A line break splits a message on IRC, and its length on Discord. */
function textOf(number, pieces, place) {
  if (pieces === 1) return `n${number}.1`;
  return `n${number}.1 ${'x'.repeat(place.startsWith('discord/') ? 1990 : 1)}\nn${number}.2 and the rest`;
}

export default defineHandler({
  name: 'soak',
  config: z.strictObject({ messages: z.int(), places: z.record(z.string(), z.array(z.string())) }),
  setup(bot) {
    const { messages, places } = bot.config;
    const ledger = openSync('ledger', 'a');
    const note = (...words) => void writeSync(ledger, `${words.join(' ')}\n`);
    // A sender who seems not to have been heard asks again, and must not get two messages.
    const handed = new Uint8Array(messages);
    for (const [, number] of readFileSync('ledger', 'utf8').matchAll(/^handed (\d+)/gm)) handed[number] = 1;

    bot.command('order <number:int> <to> <lane:int> <pieces:int> <reply:bool>', ({ args, reply }) => {
      const { number, to, lane, pieces } = args;
      if (handed[number]) return;
      handed[number] = 1;
      const place = places[to][lane];
      const text = textOf(number, pieces, place);
      const options = to === 'discord' && lane === 2 ? { as: { name: 'ann' } } : {};
      const safe = () => note('safe', number);
      note('handed', number);
      (args.reply ? reply(text) : bot.post(place, text, options)).then(safe, () => {});
      // The outbox's 100 ms timer runs before the first of these, and its write is begun before the second, however busy
      // the machine. A read ends only after all earlier writes.
      sleep(110)
        .then(() => sleep(10))
        .then(() => bot.store.get('probe'))
        .then(safe, () => {});
    });

    let chatter = 0;
    bot.observe('message', ({ sender }) => sender.name.startsWith('nick') && chatter++);
    bot.command('mark <number:int>', ({ args }) => note('mark', args.number, chatter));
    bot.observe('connected', ({ adapter }) => note('up', adapter));
    bot.observe('disconnected', ({ adapter }) => note('down', adapter));

    const storeWorks = () =>
      bot.store.set('probe', 1).then(
        () => true,
        () => false,
      );
    bot.every(1000, async () => note((await storeWorks()) ? 'up' : 'down', 'postgres'));

    // Faults come so thick that the back-off would grow to a minute.
    bot.every(250, async () => {
      for (const label of Object.keys(places)) {
        const { nextRetry = 0 } = await bot.adapter(label).status();
        if (nextRetry - bot.now() > LONGEST_BACK_OFF) await bot.adapter(label).reconnect();
      }
    });

    process.on('SIGUSR2', async () => {
      const { adapters } = await bot.daemon.status();
      const waiting = adapters.reduce((sum, adapter) => sum + adapter.waiting, (await storeWorks()) ? 0 : 1);
      for (let round = 0; waiting === 0 && round < 3; round++) await sleep(20).then(globalThis.gc);
      const { heapUsed, rss } = process.memoryUsage();
      note('heap', heapUsed, rss, waiting);
    });
  },
});
