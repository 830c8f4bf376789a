import { runExamples } from 'natterd/testing';
import { expect, test } from 'vitest';
import { codeFor, link, twoPlatforms } from './people.js';

const WRONG = [expect.stringContaining('wrong, used or too old')];

async function start() {
  const chat = await twoPlatforms({ handlers: ['core', 'identity'] });
  return { chat, ann: chat.user('ann', { role: 'owner' }), anna: chat.user('anna', { adapter: 'web' }) };
}

test('the examples work', () => runExamples({ handlers: ['identity'] }));

test('a code links two identities, tells both, and gives no role', async () => {
  const { chat, ann, anna } = await start();
  await link(ann, anna);
  expect(chat.sentTo(anna.privatePlace)).toEqual(['You are now linked with irc/user:ann.']);
  expect(chat.sentTo(ann.privatePlace).at(-1)).toContain('Your code has linked you with web/user:anna.');
  expect(await anna.say('!whoami')).toEqual([expect.stringContaining('user (10)')]);
});

test('a code is in the store, so it works on another process, and only as a hash', async () => {
  const { chat, ann, anna } = await start();
  const code = await codeFor(ann);
  expect(JSON.stringify(await chat.store('identity').list())).not.toContain(code.slice(0, 9));
  await chat.restart();
  expect(await anna.whisper(`!link ${code.toLowerCase().replaceAll('-', '')}`)).toContain(
    'You are now linked with irc/user:ann.',
  );
});

test('a code works once, even for two who send it together', async () => {
  const { chat, ann, anna } = await start();
  const code = await codeFor(ann);
  await Promise.all([anna, chat.user('eve', { adapter: 'web' })].map((user) => user.whisper(`!link ${code}`)));
  expect(chat.sent.filter(({ text }) => text.startsWith('You are now linked'))).toHaveLength(1);
  expect(await chat.user('dan', { adapter: 'web' }).whisper(`!link ${code}`)).toEqual(WRONG);
});

test('a code ends after ten minutes, or with the next one', async () => {
  const { chat, ann, anna } = await start();
  const [first, second] = [await codeFor(ann), await codeFor(ann)];
  expect(await anna.whisper(`!link ${first}`)).toEqual(WRONG);
  await chat.advance('10m');
  expect(await anna.whisper(`!link ${second}`)).toEqual(WRONG);
});

test.each(['!link CODE', '!link CODE please', 'what do I do with "CODE"?', 'xxxxCODE'])(
  'a code shown in public as %s is burnt',
  async (line) => {
    const { ann, anna } = await start();
    const code = await codeFor(ann);
    await anna.say(line.replace('CODE', code));
    expect(await anna.whisper(`!link ${code}`)).toEqual(WRONG);
  },
);

test('no code is given in public, and none to or from someone unproved', async () => {
  const { chat, ann } = await start();
  const guest = chat.user('guest', { adapter: 'web', guest: true });
  expect(await ann.say('!link')).toEqual(['Send me !link in private.']);
  expect(await guest.whisper('!link')).toEqual([expect.stringContaining('Only an account')]);
  expect(await link(ann, guest)).toEqual([expect.stringContaining('Only an account')]);
});

test('a code sent on its own platform links nothing, and stays good', async () => {
  const { chat, ann, anna } = await start();
  const code = await codeFor(ann);
  expect(await chat.user('bob').whisper(`!link ${code}`)).toEqual(['Send that code from your other platform.']);
  expect(await anna.whisper(`!link ${code}`)).toContain('You are now linked with irc/user:ann.');
});

test('after five wrong guesses even the right code must wait, also across a restart', async () => {
  const { chat, ann, anna } = await start();
  for (let guess = 0; guess < 5; guess++) expect(await anna.whisper(`!link AAAA-AAAA-AAA${guess}`)).toEqual(WRONG);
  await chat.restart();
  expect(await link(ann, anna)).toEqual([expect.stringContaining('Too many wrong codes')]);
  await chat.advance('10m');
  expect(await link(ann, anna)).toContain('You are now linked with irc/user:ann.');
});

test("!unlink parts one's own identities, and nobody else's", async () => {
  const { chat, ann, anna } = await start();
  await link(ann, anna);
  expect(await chat.user('eve').say('!unlink web/user:anna')).toEqual(['You are not linked with web/user:anna.']);
  expect(await ann.say('!unlink web/user:anna')).toEqual(['web/user:anna is no longer linked.']);
  expect(await anna.say('!unlink')).toEqual(['You are not linked.']);
});
