import { defineHandler, link } from 'natterd';
import { runExamples } from 'natterd/testing';
import { expect, test } from 'vitest';
import { community } from './community.js';

const start = (config = {}) => community({ handlers: [{ use: 'greet', config }] });

test('the examples in the help work', async () => {
  expect(await runExamples({ handlers: ['greet'] })).toBe(6);
});

test('joins and leaves are announced once for each person in a cooldown', async () => {
  const { chat, ann, bob } = await start({ join: 'Hi %USER%, this is %CHANNEL% %NOPE%', cooldown: '10m' });
  expect(await ann.join()).toEqual(['Hi ann, this is #lab %NOPE%']);
  expect(await ann.leave()).toEqual(['Goodbye, ann.']);
  expect([await ann.join(), await ann.leave()]).toEqual([[], []]);
  expect(await bob.join()).toHaveLength(1);
  await chat.advance('10m');
  expect(await ann.join()).toHaveLength(1);
});

test('a netsplit and the return from it are met with silence', async () => {
  const { chat, ann, bob } = await start({ cooldown: 0 });
  expect(await ann.leave({ how: 'quit', netsplit: true })).toEqual([]);
  await chat.advance('2h');
  expect(await ann.join()).toEqual([]);
  expect(await bob.join()).toEqual(['Welcome, bob!']);
  expect([await ann.leave(), await ann.join()]).toEqual([['Goodbye, ann.'], ['Welcome, ann!']]);
});

test('a crowd, a bot, the bot itself and someone kicked get no announcement', async () => {
  const { chat, mod, ann, bob } = await start();
  expect(await chat.user('robot', { bot: true }).join()).toEqual([]);
  expect(await chat.adapter().emit({ kind: 'join', target: '#lab' })).toEqual([]);
  expect(await bob.leave({ how: 'kick', by: mod })).toEqual([]);
  for (let n = 0; n < 30; n++) await chat.user(`u${n}`).join();
  expect(chat.sent).toHaveLength(5);
  await chat.advance('10s');
  expect(await ann.join()).toEqual(['Welcome, ann!']);
});

test("a moderator sets a space's own texts", async () => {
  const { chat, mod, ann, bob, founder } = await start();
  expect(await ann.say('!greet join Yo')).toEqual([expect.stringContaining('You need the role moderator')]);
  await mod.say('!greet join Yo %USER%');
  expect(await mod.say('!greet leave off')).toEqual(['When someone leaves, I say nothing.']);
  await chat.restart();
  expect([await ann.join(), await ann.leave(), await founder.join()]).toEqual([['Yo ann'], [], ['Welcome, founder!']]);
  await mod.say('!greet leave default');
  expect(await bob.leave()).toEqual(['Goodbye, bob.']);
});

test('a name is never expanded, and is encoded in a link', async () => {
  const { chat } = await start({ join: '%USER% https://example.org/%USER%/card' });
  await chat.user('%CHANNEL% $&').join();
  expect(chat.lastMessage.text).toMatch(/^%CHANNEL% \$& /);
  expect(chat.lastMessage.packet.chunks.at(-1)).toEqual(link('https://example.org/%25CHANNEL%25%20%24%26/card'));
});

test('later handlers still hear of a join', async () => {
  const other = defineHandler({ name: 'other', setup: (bot) => bot.on('join', () => 'me too') });
  const { ann } = await community({ handlers: ['greet', other] });
  expect(await ann.join()).toEqual(['Welcome, ann!', 'me too']);
});
