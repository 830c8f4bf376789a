import { defineHandler, MessagePacket, mention, msg } from 'natterd';
import { runExamples } from 'natterd/testing';
import { expect, test } from 'vitest';
import { link, twoPlatforms } from './people.js';

const start = () => twoPlatforms({ handlers: ['seen', 'identity'] });

test('the examples work', () => runExamples({ handlers: ['seen'] }));

test('tells when and what someone last said here, in any spelling of the name', async () => {
  const chat = await start();
  const ann = chat.user('ann');
  expect(await ann.say('!seen bob')).toEqual(['I have not seen bob.']);
  await chat.user('Bob').say('off to lunch');
  expect(await ann.say('!seen @BOB')).toEqual(['BOB was last seen 0s ago in #lab, saying: off to lunch']);
  await chat.advance('90m');
  expect(await ann.say('!seen bob')).toEqual(['bob was last seen 1h 30m ago in #lab, saying: off to lunch']);
  expect(await ann.say('!seen ann')).toEqual(['You are right here.']);
  expect(await ann.say('!seen natter')).toEqual(['I am right here.']);
});

test('knows actions, joins and leaves, and people who have gone', async () => {
  const chat = await start();
  const [ann, bob] = [chat.user('ann'), chat.user('bob', { guest: true })];
  await bob.join();
  expect(await ann.say('!seen bob')).toEqual(['bob was last seen 0s ago, joining #lab.']);
  await bob.act('waves');
  expect(await ann.say('!seen bob')).toEqual(['bob was last seen 0s ago in #lab, saying: * bob waves']);
  await bob.leave({ how: 'quit' });
  await chat.restart({ down: '2d' });
  expect(await ann.say('!seen bob')).toEqual(['bob was last seen 2d ago, leaving #lab.']);
});

test('a private message is no sighting', async () => {
  const chat = await start();
  await chat.user('bob').whisper('my secret');
  expect(await chat.user('ann').whisper('!seen bob')).toEqual(['I have not seen bob.']);
});

test('nothing is revealed about another space, in either direction', async () => {
  const chat = await start();
  await chat.user('bob', { in: '#theirs' }).say('hello');
  await chat.user('cat').say('hello');
  await chat.advance('5m');
  expect(await chat.user('ann').say('!seen bob')).toEqual(['I have not seen bob.']);
  expect(await chat.user('ann').whisper('!seen bob')).toEqual(['I have not seen bob.']);
  expect(await chat.user('dan', { in: '#theirs' }).say('!seen cat')).toEqual(['I have not seen cat.']);
});

test('another channel of the space is neither named nor quoted', async () => {
  const chat = await start();
  await chat.user('bob', { in: '#staff' }).say('we should ban ann');
  expect(await chat.user('ann').say('!seen bob')).toEqual(['bob was last seen 0s ago in another channel.']);
  expect(await chat.user('ann').whisper('!seen bob')).toEqual(['bob was last seen 0s ago.']);
});

test.each(['delete', 'edit'] as const)('words are not quoted after a %s, even one after a restart', async (how) => {
  const chat = await start();
  const bob = chat.user('bob');
  await bob.say('my password is hunter2');
  await chat.restart();
  await (how === 'delete' ? bob.delete() : bob.edit('nothing'));
  expect(await chat.user('ann').say('!seen bob')).toEqual(['bob was last seen 0s ago in #lab.']);
});

test('a blocked line is no sighting', async () => {
  const guard = defineHandler({ name: 'guard', setup: (bot) => bot.hear(/buy/, (event) => event.block()) });
  const chat = await twoPlatforms({ handlers: [guard, 'seen'] });
  await chat.user('bob').say('buy now');
  expect(await chat.user('ann').say('!seen bob')).toEqual(['I have not seen bob.']);
});

test('follows a person across linked identities, until they unlink', async () => {
  const chat = await start();
  const [bob, robert, ann] = [chat.user('bob'), chat.user('robert', { adapter: 'web' }), chat.user('ann')];
  await bob.say('brb');
  await link(bob, robert);
  await chat.advance('1h');
  await robert.say('back');
  expect(await ann.say('!seen bob')).toEqual(['bob was last seen 0s ago in another channel.']);
  await robert.whisper('!unlink');
  expect(await ann.say('!seen bob')).toEqual(['bob was last seen 1h ago in #lab, saying: brb']);
});

test('a native mention picks the right one of two namesakes', async () => {
  const chat = await start();
  const first = chat.user('bob', { id: '1', guest: true });
  await first.say('first');
  await chat.user('bob', { id: '2', guest: true }).say('second');
  expect(await chat.user('ann').say(msg`!seen ${mention('bob', { ref: '1' })}`)).toEqual([
    'bob was last seen 0s ago in #lab, saying: first',
  ]);
});

test('chatter is not parsed, and is written only later; a reload loses none', async () => {
  const chat = await start();
  const unparsable = MessagePacket.lazy('hello', () => expect.unreachable('the line was parsed'));
  await chat.user('bob').say(unparsable);
  expect((await chat.store('seen', 'default').list()).entries).toEqual([]);
  await chat.reload('seen');
  expect(await chat.user('ann').say('!seen bob')).toEqual(['bob was last seen 0s ago in #lab, saying: hello']);
  await chat.advance('1m');
  expect(await chat.store('seen', 'default').get('name:ann')).toBe('irc/user:ann');
});

test('forgets people after the time to keep them', async () => {
  const chat = await twoPlatforms({ handlers: [{ use: 'seen', config: { keep: '1d' } }] });
  await chat.user('bob').say('hello');
  await chat.restart({ down: '25h' });
  expect(await chat.user('ann').say('!seen bob')).toEqual(['I have not seen bob.']);
});

test.each([
  ['Dave?', 'Dave'],
  ['ｄａｖｅ？', 'Dave'],
  ['Dave lately?', 'Dave'],
  ['xx_user_xx', 'Dave'],
  ['Mary Jane?', 'Mary Jane'],
  ['IŞIK', 'Işık'],
  ['Dave!', 'Dave!'],
])('"!seen %s" finds %s, also after a restart', async (typed, name) => {
  const chat = await start();
  const ask = () => chat.user('ann').say(`!seen ${typed}`);
  await chat.user(name, { adapter: 'web', username: 'xx_user_xx' }).say('hello');
  expect(await ask()).toEqual([expect.stringContaining('was last seen')]);
  await chat.restart();
  expect(await ask()).toEqual([expect.stringContaining('was last seen')]);
});

test("a namesake on the asker's platform comes first", async () => {
  const chat = await start();
  await chat.user('bob').say('here');
  await chat.advance('1h');
  await chat.user('bob', { adapter: 'web' }).say('there');
  expect(await chat.user('ann').say('!seen bob')).toEqual(['bob was last seen 1h ago in #lab, saying: here']);
});
