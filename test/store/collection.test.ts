import { Collection, paginate, paginateStream } from 'natterd';
import { expect, test } from 'vitest';
import { testBot } from '../support/api-bot.js';

async function start(options) {
  const chat = await testBot({ handlers: ['core'] });
  const clock = { time: 0 };
  const bot = { storeIn: (space) => chat.store('topics', space), monotonic: () => clock.time };
  const open = () => new Collection(bot, { prefix: 'topic:', limit: 3, ...options });
  const topics = open();
  const store = bot.storeIn('lab');
  const add = async (name, author?) => {
    const verdict = await topics.admit('lab', topics.keyOf(name), author);
    if (verdict === 'ok') await store.set(topics.keyOf(name), name);
    return verdict;
  };
  const find = async (name, from = topics) => (await from.find('lab', name)).map(({ value }) => value);
  return { topics, store, clock, open, add, find };
}

test('any spelling finds an entry, and its own spelling finds it first', async () => {
  const { add, find } = await start({});
  for (const name of ['Maße', 'Masse', 'İzmir']) await add(name);
  expect(await find('IZMIR')).toEqual(['İzmir']);
  expect([await find('maße'), await find('MASSE')]).toEqual([
    ['Maße', 'Masse'],
    ['Masse', 'Maße'],
  ]);
});

test('keys from before are indexed once, and stay readable past the cap', async () => {
  const { store, open, add, find } = await start({});
  await store.batch(Array.from({ length: 1100 }, (_, n) => ({ set: `topic:straße ${n}`, value: n })));
  expect(await find('STRASSE 999')).toEqual([999]);
  expect([await add('tea'), await add('straße 5')]).toEqual(['full', 'ok']);
  expect(await store.get('indexed:topic:')).toBe(true);
  expect(await find('strasse 1099', open())).toEqual([1099]);
});

test('the cap holds for simultaneous additions, and a deletion frees its room and its index', async () => {
  const { topics, store, add } = await start({});
  const verdicts = await Promise.all(['ß', 'b', 'c', 'd', 'e'].map((name) => add(name)));
  expect(verdicts).toEqual(['ok', 'ok', 'ok', 'full', 'full']);
  await store.delete('topic:ß');
  await topics.release('lab', 'topic:ß');
  expect([await add('d'), await add('e')]).toEqual(['ok', 'full']);
  expect((await store.list()).entries.map(({ key }) => key)).toEqual(['topic:b', 'topic:c', 'topic:d']);
});

test('one author adds only so many in an hour', async () => {
  const { clock, add } = await start({ perHour: 1 });
  const verdicts = [await add('a', 'ann'), await add('b', 'ann'), await add('a', 'ann'), await add('b', 'bob')];
  expect(verdicts).toEqual(['ok', 'too-fast', 'ok', 'ok']);
  clock.time += 3_600_000;
  expect(await add('c', 'ann')).toBe('ok');
});

test.each([0, 1, 2, 99])('page %i of a stream is that of the list', async (page) => {
  const { store } = await start({});
  const names = Array.from({ length: 150 }, (_, n) => `name${100 + n}`);
  await store.batch(names.map((name) => ({ set: name, value: name })));
  const options = { page, command: '!list' };
  const streamed = await paginateStream(store.entries(), ({ key }) => key, options);
  expect(streamed.text).toBe(paginate(names, options).text);
});
