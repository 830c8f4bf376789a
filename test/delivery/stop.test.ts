import { createBot } from 'natterd';
import { expect, onTestFinished, test } from 'vitest';
import { SqliteConnection } from '../../src/store/sqlite/connection.js';
import { Logs } from '../../src/testing/logs.js';
import { tempFile } from '../store/support/rig.js';

/** A bot on a SQLite file, with an adapter that never connects. */
async function start(setup = () => {}) {
  const store = tempFile();
  const log = new Logs();
  const type = { type: 'down', connect: () => Promise.reject(new Error('refused')) };
  const bots = [];
  const handlers = [{ name: 'subject', setup: (bot) => bots.push(bot) && setup(bot) }];
  const daemon = createBot({ store, handlers, adapters: { net: { type } } }, { log });
  onTestFinished(() => daemon.stop());
  await daemon.start();
  return { daemon, bot: bots[0], store, log };
}

const fates = async (...sends) => (await Promise.allSettled(sends)).map(({ status, reason }) => reason?.code ?? status);

test('at a stop, only the messages that the store has taken count as safe', async () => {
  const { daemon, bot, store, log } = await start();
  const early = [bot.post('net/a', 'one'), bot.send('net/a', 'two')];
  await early[0];
  const other = new SqliteConnection(`file:${store}`, 0);
  onTestFinished(() => other.close());
  other.exec('BEGIN IMMEDIATE');
  const late = [bot.post('net/a', 'three'), bot.send('net/a', 'four')];
  await daemon.stop();
  expect(await fates(...early, ...late)).toEqual(['fulfilled', 'stopped', 'aborted', 'aborted']);
  expect(log.entries.filter(({ code }) => code === 'aborted')).toHaveLength(2);
  expect(log.entries.find(({ msg }) => msg.includes('messages stay'))).toMatchObject({ waiting: 2 });
});

test('a message that is still in a filter at the end of a stop is rejected', async () => {
  const { daemon, bot } = await start((bot) => bot.filter(() => new Promise(() => {})));
  const posted = bot.post('net/a', 'hi');
  await daemon.stop();
  expect(await fates(posted)).toEqual(['aborted']);
});
