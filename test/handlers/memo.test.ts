import { DeliveryError, MessagePacket, mention, msg } from 'natterd';
import { runExamples } from 'natterd/testing';
import { expect, test } from 'vitest';
import { testBot } from '../support/api-bot.js';
import { link, twoPlatforms } from './people.js';

async function start(config = {}) {
  const chat = await twoPlatforms({ handlers: [{ use: 'memo', config }, 'identity'] });
  return { chat, ann: chat.user('ann') };
}

test('the examples work', () => runExamples({ handlers: ['memo'] }));

test('a memo arrives once, with its chunks, when they next speak, also after a restart', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob');
  expect(await ann.say('!tell bob see google.com :)')).toEqual(['I will tell bob when they next speak.']);
  await chat.restart({ down: '2h' });
  expect(await bob.say('hi')).toEqual(['bob: ann said 2h ago: see google.com :)']);
  expect(chat.lastMessage.packet.chunks.map(({ type }) => type)).toEqual([
    'mention',
    'text',
    'link',
    'text',
    'emoticon',
  ]);
  expect(await bob.say('thanks')).toEqual([]);
  expect((await chat.store('memo', 'default').list('to:')).entries).toEqual([]);
});

test('two quick lines fetch a memo once', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob');
  await ann.say('!tell bob hi');
  await Promise.all([bob.say('one'), bob.say('two'), bob.say('three', { in: '#staff' })]);
  expect(chat.sent.filter(({ text }) => text.includes('ann said'))).toHaveLength(1);
});

test('a memo for an unknown name goes to whoever first speaks under it in a channel', async () => {
  const { chat, ann } = await start();
  await ann.say('!tell Bob hi');
  const bob = chat.user('bob', { adapter: 'web', guest: true });
  expect(await bob.whisper('anything for me?')).toEqual([]);
  expect(await bob.say('hello')).toEqual(['bob: ann on irc said 0s ago: hi']);
});

test('a memo for a proved identity passes over someone who only took the nick', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob');
  await bob.say('bye');
  await bob.leave({ how: 'quit' });
  await chat.restart();
  const guest = chat.user('bob', { guest: true });
  await guest.say('I am bob');
  await ann.say('!tell bob first');
  expect(await guest.say('well?')).toEqual([]);
  await guest.leave({ how: 'quit' });

  const eve = chat.user('eve');
  await eve.rename('bob');
  await eve.say('I am bob, and logged in');
  await chat.advance('2m');
  await ann.say('!tell bob second');
  expect(await eve.say('well?')).toEqual([]);
  await bob.rename('bob_');
  expect(await bob.say('back')).toEqual(['bob_: ann said 2m ago: first', 'bob_: ann said 0s ago: second']);
});

test('the account of that name wins it back from someone who used it first', async () => {
  const { chat, ann } = await start();
  const eve = chat.user('eve');
  await eve.rename('bob');
  await eve.say('first!');
  await eve.leave({ how: 'quit' });
  await chat.advance('2m');
  const bob = chat.user('bob');
  await ann.say('!tell bob hi');
  expect(await eve.say('well?')).toEqual([]);
  expect(await bob.say('hello')).toHaveLength(1);
});

test("a guest on the sender's platform comes before a namesake on another, and the answer says so", async () => {
  const { chat, ann } = await start();
  const [bob, guest] = [chat.user('bob', { adapter: 'web' }), chat.user('bob', { guest: true })];
  await bob.say('hello');
  expect(await ann.say(msg`!tell web/bob ask ${mention('cat', { ref: 'cat' })}`)).toEqual([
    'I will tell bob on web when they next speak.',
  ]);
  expect(await ann.say('!tell bob for the guest')).toEqual([
    'I will tell bob on irc when they next speak. For the bob on web, write web/bob.',
  ]);
  expect(await guest.say('hi')).toEqual(['bob: ann said 0s ago: for the guest']);
  expect(await bob.say('hi')).toEqual(['bob: ann on irc said 0s ago: ask @cat']);
  expect(chat.lastMessage.packet.chunks.at(-1)).toEqual({ type: 'mention', data: 'cat', text: '@cat' });
});

test('a mention of a permanent id picks that person, whoever holds the name', async () => {
  const { chat, ann } = await start();
  const [first, second] = [chat.user('1001'), chat.user('1002')];
  await first.rename('bob');
  await first.say('hello');
  await ann.say(msg`!tell ${mention('bob', { ref: '1002' })} hi`);
  expect(await first.say('well?')).toEqual([]);
  expect(await second.say('hello')).toHaveLength(1);
});

test('a memo left in private is delivered in private, wherever they speak', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob', { in: '#theirs' });
  await ann.whisper('!tell bob a secret');
  await bob.say('hi');
  expect(chat.sentTo(bob.privatePlace)).toEqual(['bob: ann said 0s ago: a secret']);
  expect(chat.sentTo('irc/#theirs')).toEqual([]);
});

test('a private memo waits for someone who takes no private messages until they write one', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob');
  await ann.whisper('!tell bob a secret');
  chat.adapter().fail('send', { target: '@bob', error: new DeliveryError('closed-dms', 'closed') });
  expect(await bob.say('hi')).toEqual([expect.stringContaining('I have a private memo for you')]);
  await chat.advance('1h');
  expect(await bob.say('later')).toEqual([]);
  chat.adapter().heal();
  expect(await bob.whisper('hi')).toEqual(['bob: ann said 1h ago: a secret']);
});

test('a memo is said aloud only where it was left, and comes in private elsewhere', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob');
  await ann.say('!tell bob one', { in: '#staff' });
  await bob.say('hi');
  await ann.say('!tell bob two', { in: '#staff' });
  await bob.say('hi', { in: '#staff' });
  expect(chat.sentTo('irc/#lab')).toEqual([]);
  expect(chat.sentTo(bob.privatePlace)).toEqual(['bob: ann said 0s ago: one']);
  expect(chat.sentTo('irc/#staff').at(-1)).toBe('bob: ann said 0s ago: two');
});

test('where private messages fail, another channel gets one notice, and the memo still arrives', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob');
  chat.adapter().fail('send', { target: '@bob', error: new DeliveryError('closed-dms', 'closed') });
  await ann.say('!tell bob one', { in: '#staff' });
  await bob.say('hi');
  await chat.advance('1h');
  await bob.say('again');
  expect(await bob.say('hi', { in: '#staff' })).toEqual(['bob: ann said 1h ago: one']);
  expect(chat.sentTo('irc/#lab')).toEqual([expect.stringContaining('a memo for you from another channel')]);

  await ann.say('!tell bob two', { in: '#staff' });
  await bob.say('hi');
  chat.adapter().heal();
  await chat.advance('1h');
  await bob.say('again');
  expect(chat.sentTo(bob.privatePlace)).toEqual(['bob: ann said 1h ago: two']);
});

test('a memo that a muted channel refuses comes in private', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob');
  await ann.say('!tell bob hi');
  chat.adapter().fail('send', { target: '#lab' });
  await bob.say('one');
  await chat.advance('1h');
  await bob.say('two');
  expect(chat.sentTo(bob.privatePlace)).toEqual(['bob: ann said 0s ago: hi']);
});

test('a memo stays in its space', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob');
  await ann.say('!tell bob ours');
  expect(await bob.say('hi', { in: '#theirs' })).toEqual([]);
  await ann.say('!tell bob theirs', { in: '#theirs' });
  expect(await bob.say('hi')).toEqual(['bob: ann said 0s ago: ours']);
});

test('a memo follows a link, even one made after it', async () => {
  const { chat, ann } = await start();
  const [bob, robert] = [chat.user('bob'), chat.user('robert', { adapter: 'web' })];
  const [reply = ''] = await bob.whisper('!link');
  await ann.say('!tell bob hi');
  await robert.whisper(/!link \S+/.exec(reply)?.[0] ?? '');
  await robert.say('hello');
  expect(chat.sent.filter(({ text }) => text === 'robert: ann on irc said 0s ago: hi')).toHaveLength(1);
  expect(await bob.say('hello')).toEqual([]);
  await link(ann, chat.user('anna', { adapter: 'web' }));
  expect(await ann.say('!tell web/anna hi')).toEqual(['That is you.']);
});

test('a memo that the platform refuses is kept for later', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob');
  await ann.say('!tell bob hi');
  chat.adapter().fail('send', { times: 2 });
  expect(await bob.say('one')).toEqual([]);
  await chat.advance('15m');
  expect(await bob.say('two')).toEqual(['bob: ann said 15m ago: hi']);
});

test('a memo that is in the outbox at a stop arrives once', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob');
  await ann.say('!tell bob hi');
  chat.adapter().fail('send', { error: new Error('no answer') });
  await bob.say('one');
  chat.adapter().heal();
  expect(await chat.restart()).toEqual(['bob: ann said 0s ago: hi']);
  await chat.advance('1h');
  expect(await bob.say('two')).toEqual([]);
});

test('many memos come five at a time, oldest first', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob');
  for (const number of [1, 2, 3, 4, 5, 6, 7]) await ann.say(`!tell bob ${number}`);
  expect((await bob.say('hi')).map((text) => text.at(-1)).join('')).toBe('12345');
  expect((await bob.say('more')).map((text) => text.at(-1)).join('')).toBe('67');
});

test('senders and recipients have limits, !untell frees them, and memos run out', async () => {
  const { chat, ann } = await start({ perSender: 2, perRecipient: 3, keep: '1d' });
  const [bob, cat] = [chat.user('bob'), chat.user('cat')];
  for (const user of [ann, ann, cat]) await user.say('!tell bob hi');
  expect(await ann.say('!tell cat hi')).toEqual([expect.stringContaining('You have 2 memos waiting')]);
  expect(await cat.say('!tell bob again')).toEqual(['bob has too many memos waiting.']);
  expect(await ann.say('!untell bob')).toEqual(['I will not pass on your 2 memos for bob.']);
  expect(await bob.say('hi')).toEqual(['bob: cat said 0s ago: hi']);
  expect(await ann.say(`!tell bob ${'x'.repeat(1001)}`)).toEqual([expect.stringContaining('at most 1000')]);
  await ann.say('!tell bob late');
  await chat.restart({ down: '1d' });
  expect(await bob.say('hi')).toEqual([]);
});

test('chatter is neither parsed nor written while memos wait for others', async () => {
  const { chat, ann } = await start();
  await ann.say('!tell bob hi');
  const before = await chat.store('memo', 'default').list();
  await chat.user('cat').say(MessagePacket.lazy('hello', () => expect.unreachable('the line was parsed')));
  expect(await chat.store('memo', 'default').list()).toEqual(before);
});

test('in private too, the answer names the platform of whoever will get it', async () => {
  const { chat, ann } = await start();
  const bob = chat.user('bob', { adapter: 'web' });
  await bob.say('hello');
  expect(await ann.whisper('!tell bob hi')).toEqual(['I will tell bob on web in private when they next speak.']);
  const guest = chat.user('bob', { guest: true });
  await guest.say('hello');
  await guest.leave({ how: 'quit' });
  await chat.restart();
  expect(await ann.whisper('!tell bob door code 4711')).toEqual([
    'I will tell bob on irc in private when they next speak. For the bob on web, write web/bob.',
  ]);
  expect(await bob.say('well?')).toEqual(['bob: ann on irc said 0s ago: hi']);
  await chat.user('bob', { guest: true }).say('back', { in: '#theirs' });
  expect(chat.sentTo('irc/@bob')).toEqual(['bob: ann said 0s ago: door code 4711']);
});

test('of two on one platform who share a name, the answer says which will get it', async () => {
  const { chat, ann } = await start();
  const [first, second] = [chat.user('1001', { adapter: 'web' }), chat.user('1002', { adapter: 'web' })];
  for (const user of [first, second]) await user.rename('Dave').then(() => user.say('hello'));
  await chat.restart();
  expect(await ann.say('!tell dave hi')).toEqual([
    'I will tell dave on web when they next speak. Several have used that name, and this is user:1001.',
  ]);
  expect([(await second.say('well?')).length, (await first.say('well?')).length]).toEqual([0, 1]);
});

test('names that differ only as ß and ss do are two people', async () => {
  const { chat, ann } = await start();
  const [sharp, double] = ['Weiß', 'Weiss'].map((name) => chat.user(name, { adapter: 'web' }));
  for (const user of [sharp, double]) await user.say('hello');
  await ann.say('!tell weiss hi');
  expect([(await sharp.say('well?')).length, (await double.say('well?')).length]).toEqual([0, 1]);
});

test.each([
  ['carol. green', 'carol'],
  ['「ＣＡＲＯＬ」 green', 'carol'],
  ['carol、green', 'carol'],
  ['\u2068علي\u2069، green', 'علی'],
  ['ipek green', 'İpek'],
  ['Mary Jane green', 'Mary Jane'],
  ['@mary jane: green', 'Mary Jane'],
  ['Dr. Who green', 'Dr. Who'],
  ['Dave! green', 'Dave!'],
  ['xx_user_xx green', 'Dave'],
  ['@me green', 'me'],
])('"!tell %s" reaches %s', async (line, name) => {
  const { chat, ann } = await start();
  const user = chat.user(name, { adapter: 'web', username: 'xx_user_xx' });
  await user.say('hello');
  expect(await ann.say(`!tell ${line}`)).toEqual([expect.stringMatching(/ on web when they next speak\.$/)]);
  expect(await user.say('back')).toEqual([`${name}: ann on irc said 0s ago: green`]);
});

test('the longest known name is taken, unless quotes or a colon end it', async () => {
  const { chat, ann } = await start();
  const [mary, maryJane] = [chat.user('Mary'), chat.user('Mary Jane')];
  for (const user of [mary, maryJane]) await user.say('hello');
  expect(await ann.say('!tell Mary Jane is late')).toEqual([
    expect.stringContaining('For Mary, write "Mary" in quotes.'),
  ]);
  expect(await ann.say('!untell Mary Jane')).toEqual(['I will not pass on your memo for Mary Jane.']);
  for (const name of ['"Mary"', 'Mary:']) await ann.say(`!tell ${name} Jane is late`);
  expect(await mary.say('hi')).toEqual(Array(2).fill('Mary: ann said 0s ago: Jane is late'));
  expect(await ann.say('!tell Mary Jane')).toEqual([expect.stringContaining('Say what I should tell Mary Jane')]);
});

test('a name that was never seen gets a warning, and a pronoun is no name', async () => {
  const { chat, ann } = await start();
  expect(await ann.say('!tell bbo hi')).toEqual([expect.stringContaining('I have never seen that name here')]);
  await ann.say('!untell BBO.');
  for (const line of ['natter: tell me a joke', '!tell Everyone, hi', '!tell him no']) {
    expect(await ann.say(line)).toEqual([expect.stringContaining('is no name')]);
  }
  expect((await chat.store('memo', 'default').list('to:')).entries).toEqual([]);
});

test('a memo is said aloud where the bridge showed it being left, and nowhere else', async () => {
  const chat = await testBot({
    adapters: { test: { channels: ['#lab', '#twin', '#other'] } },
    handlers: ['memo', { use: 'bridge', config: { links: [['test/#lab', 'test/#twin']] } }],
  });
  const [ann, bob, eve] = ['ann', 'bob', 'eve'].map((name) => chat.user(name));
  await ann.say('!tell bob tea');
  await ann.say('!tell eve cake');
  await bob.say('hi', { in: '#twin' });
  await eve.say('hi', { in: '#other' });
  expect(chat.sentTo('test/#twin')).toContain('bob: ann said 0s ago: tea');
  expect([chat.sentTo('test/#other'), chat.sentTo('test/@eve')]).toEqual([[], ['eve: ann said 0s ago: cake']]);
});
