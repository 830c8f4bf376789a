import { MessagePacket, mention, msg } from 'natterd';
import { runExamples } from 'natterd/testing';
import { expect, test } from 'vitest';
import { community } from './community.js';

const start = (config = {}) => community({ handlers: [{ use: 'quotes', config }] });
const refused = [expect.stringContaining('Only a moderator')];

test('the examples in the help work', async () => {
  expect(await runExamples({ handlers: ['quotes'] })).toBe(6);
});

test('ids count from 1 and are never reused, not even after a restart', async () => {
  const { chat, mod, ann } = await start();
  expect(await ann.say('!quote')).toEqual(['There are no quotes yet.']);
  expect(await ann.say('!quote add one')).toEqual(['Added quote 1.']);
  await ann.say('!quote add two');
  expect(await mod.say('!quote remove 2')).toEqual(['Removed quote 2.']);
  await chat.restart();
  expect(await ann.say('!quote add three')).toEqual(['Added quote 3.']);
  expect(await ann.say('!quote 2')).toEqual(['There is no quote 2.']);
  expect(await mod.say('!quote edit 2 back')).toEqual(['There is no quote 2.']);
});

test('quotes added at the same moment get different ids', async () => {
  const { chat } = await start();
  await Promise.all(Array.from({ length: 20 }, (_, n) => chat.user(`u${n}`).say(`!quote add ${n}`)));
  expect((await chat.store('quotes', 'default').list('quote:')).entries).toHaveLength(20);
});

test('a quote keeps its chunks', async () => {
  const { chat, ann } = await start();
  await ann.say('!quote add @bob likes example.org :)');
  await ann.say('!quote 1');
  expect(chat.lastMessage.packet.chunks).toEqual(MessagePacket.parse('Quote 1: @bob likes example.org :)').chunks);
});

test('a random quote is found even when most are gone', async () => {
  const { chat, ann } = await start();
  await chat.store('quotes', 'default').set('last-id', 999_999);
  await ann.say('!quote add last');
  expect(await ann.say('!quote')).toEqual(['Quote 1000000: last']);
});

test('only its proved author or a moderator changes a quote', async () => {
  const { chat, mod, ann, bob } = await start();
  const guest = chat.user('guest', { guest: true });
  await ann.say('!quote add one');
  await guest.say('!quote add two');
  expect(await bob.say('!quote edit 1 mine')).toEqual(refused);
  expect(await chat.user('ann', { guest: true }).say('!quote remove 1')).toEqual(refused);
  expect(await guest.say('!quote remove 2')).toEqual(refused);
  expect(await ann.say('!quote edit 1 uno')).toEqual(['Updated quote 1.']);
  await mod.say('!quote edit 2 dos');
  expect([await bob.say('!quote 1'), await bob.say('!quote 2')]).toEqual([['Quote 1: uno'], ['Quote 2: dos']]);
});

test('search wants all words, ignores case and form, and cuts a long list short', async () => {
  const { ann } = await start();
  for (let n = 1; n <= 12; n++) await ann.say(`!quote add Caf\u00e9 no${n}. ${'long '.repeat(20)}`);
  expect(await ann.say('!quote search NO2. cafe\u0301')).toEqual([expect.stringMatching(/^Quote 2: /)]);
  expect(await ann.say('!quote search .*')).toEqual(['No quote has that.']);
  expect(await ann.say('!quote search long')).toEqual([
    expect.stringMatching(/^12 quotes\. 1: .*… \| 2: .*\(and 8 more\)$/),
  ]);
});

test('people who search at once each get their own result, lowest ids first, from their own space', async () => {
  const { chat, ann, founder } = await start();
  const quote = (id: number) => ({ id, content: msg`${id % 2 ? 'odd' : 'even'}`.toJSON(), by: 'test:ann', time: 0 });
  const rows = Array.from({ length: 500 }, (_, n) => ({ set: `quote:${n + 1}`, value: quote(n + 1) }));
  await chat.store('quotes', 'default').batch([...rows, { set: 'last-id', value: 500 }]);
  const words = ['odd', 'even', 'neither'];
  // Each `say` gives all that the bot said meanwhile, to anyone.
  const [replies] = await Promise.all([
    founder.say('!quote search even'),
    ...words.map((word, n) => chat.user(`u${n}`).say(`!quote search ${word}`)),
  ]);
  expect(replies.toSorted()).toEqual([
    expect.stringMatching(/^250 quotes\. 1: odd \| 3: odd \| 5: /),
    expect.stringMatching(/^250 quotes\. 2: even \| 4: even \| 6: /),
    'No quote has that.',
    'No quote has that.',
  ]);
  await ann.say('!quote add neither');
  expect(await ann.say('!quote search neither')).toEqual(['Quote 501: neither']);
});

test('another space has its own quotes, and a stranger changes nothing in private', async () => {
  const { mod, ann, founder } = await start();
  await ann.say('!quote add ours');
  expect(await founder.say('!quote 1')).toEqual(['There is no quote 1.']);
  expect(await founder.whisper('!quote add junk')).toEqual(['Quotes can only be changed in a channel.']);
  expect(await founder.whisper('!quote remove 1')).toEqual(['Quotes can only be changed in a channel.']);
  expect(await mod.whisper('!quote add fine')).toEqual(['Added quote 2.']);
});

test('addRole restricts adding, and a quote has a longest length', async () => {
  const { mod, ann } = await start({ addRole: 'moderator' });
  expect(await ann.say('!quote add one')).toEqual(['You need the role moderator to use !quote add.']);
  expect(await mod.say(`!quote add ${'x'.repeat(1001)}`)).toEqual([expect.stringContaining('at most 1000')]);
  expect(await mod.say('!quote add one')).toEqual(['Added quote 1.']);
});

test('a quote is found by its number and its words from any keyboard', async () => {
  const { ann } = await start();
  await ann.say('!quote add It’s a long Straße');
  for (const rest of ['#1', '＃１', '١', '1?', "search it's", 'search for STRASSE?', 'search „a long“']) {
    expect(await ann.say(`!quote ${rest}`), rest).toEqual(['Quote 1: It’s a long Straße']);
  }
  expect(await ann.say('!quote remove #1.')).toEqual(['Removed quote 1.']);
});

test("a platform's handles stay on that platform", async () => {
  const { chat, ann } = await community({ handlers: ['quotes'], adapters: { test: {}, web: {} } });
  await ann.say(msg`!quote add ${mention('bob', { ref: '7' })}`);
  const refSeenBy = (user) => user.say('!quote 1').then(() => chat.lastMessage.packet.chunks.at(-1)?.ref);
  expect([await refSeenBy(ann), await refSeenBy(chat.user('cat', { adapter: 'web' }))]).toEqual(['7', undefined]);
});
