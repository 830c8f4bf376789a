import { defineHandler, MessagePacket, NEXT } from 'natterd';
import { runExamples } from 'natterd/testing';
import { expect, test } from 'vitest';
import { community, linker } from './community.js';

const later = defineHandler({
  name: 'later',
  setup(bot) {
    bot.command('note <wait:duration> <text...>', () => 'noted for later');
    bot.on('toMe', ({ text }) => (text === 'the door is open' ? 'Shut it, then' : NEXT));
  },
});
const start = () => community({ handlers: ['factoids', 'core', later, linker], adapters: { test: {}, web: {} } });
const refused = [expect.stringContaining('needs a moderator')];

test('the examples in the help work', async () => {
  expect(await runExamples({ handlers: ['factoids'] })).toBe(4);
});

test('it learns, adds, corrects and forgets', async () => {
  const { chat, ann, bob } = await start();
  expect(await ann.say('natter: Tea is hot')).toEqual(['Noted: Tea is hot']);
  expect(await ann.say('natter: tea is cold')).toEqual([expect.stringContaining('I know Tea already')]);
  await ann.say('natter: tea is also green');
  expect(await ann.say('natter: tea is also green')).toEqual(['I know that already.']);
  await chat.restart();
  for (const question of ['TEA?', 'tea ??', 'what is tea', "What's tea?"]) {
    expect(await bob.say(`natter: ${question}`)).toEqual(['Tea is hot, and also green']);
  }
  await ann.say('natter: no, tea is what is left');
  expect(await bob.whisper('tea?')).toEqual(['tea is what is left']);
  expect(await ann.say('natter: forget tea')).toEqual(['I have forgotten tea.']);
  expect(await bob.say('natter: what is tea?')).toEqual(['I know nothing about that.']);
});

test('it listens only when addressed', async () => {
  const { ann } = await start();
  await ann.say('natter: tea is hot');
  for (const line of ['tea?', 'milk is white', 'natter is slow', 'forget tea']) expect(await ann.say(line)).toEqual([]);
  expect(await ann.say('!factoid list')).toEqual(['tea']);
});

test('<reply>, <action> and $who shape the answer, and literal shows them', async () => {
  const { chat, ann } = await start();
  const odd = chat.user('$who $&');
  await ann.say('natter: hi is <reply>Hello, $who, $whoever');
  await ann.say('natter: dance is <action> dances with $who');
  expect(await odd.say('natter: hi?')).toEqual(['Hello, $who $&, $whoever']);
  expect(chat.lastMessage.options.replyTo).toBeUndefined();
  expect(await ann.say('natter: dance?')).toEqual(['dances with ann']);
  expect(chat.lastMessage.options.action).toBe(true);
  await ann.say('natter: dance is also fun');
  expect(await ann.say('natter: literal dance')).toEqual(['dance is <action> dances with $who | fun']);
  const answers = new Set();
  for (let n = 0; n < 60 && answers.size < 2; n++) answers.add((await ann.say('natter: dance?'))[0]);
  expect(answers).toEqual(new Set(['dances with ann', 'dance is fun']));
});

test('a value keeps its chunks, and a name may be anything', async () => {
  const { chat, ann } = await start();
  await ann.say('natter: __proto__ is example.org by @bob :)');
  await ann.say('natter: caf\u00e9  au lait is good');
  await ann.say('natter: __proto__?');
  expect(chat.lastMessage.packet.chunks).toEqual(MessagePacket.parse('__proto__ is example.org by @bob :)').chunks);
  expect(await ann.say('natter: CAFE\u0301 au lait?')).toEqual(['caf\u00e9  au lait is good']);
  expect(await ann.say('natter: constructor?')).toEqual([]);
});

test("changing another's needs a moderator, and a linked identity is not another", async () => {
  const { chat, mod, ann, bob } = await start();
  await ann.say('natter: tea is hot');
  for (const line of ['no, tea is bad', 'tea is bad', 'tea is also bad', 'forget tea']) {
    expect(await bob.say(`natter: ${line}`)).toEqual(refused);
    expect(await chat.user('ann', { guest: true }).say(`natter: ${line}`)).toEqual(refused);
  }
  await ann.say('!marry web/user:annie');
  expect(await chat.user('annie', { adapter: 'web' }).say('natter: tea is also green')).toEqual([
    'Noted: tea is also green',
  ]);
  expect(await mod.say('natter: no, tea is fine')).toEqual(['Noted: tea is fine']);
  expect(await ann.say('natter: forget tea')).toEqual(refused);
});

test.each(['leave', 'rename', 'disconnect', 'restart'])('a bare nick owns its factoid until a %s', async (end) => {
  const { chat } = await start();
  const guest = chat.user('guest', { guest: true });
  await guest.say('natter: tea is hot');
  expect(await guest.say('natter: no, tea is warm')).toEqual(['Noted: tea is warm']);
  if (end === 'leave') await guest.leave({ how: 'quit' });
  else if (end === 'rename') await guest.rename('other');
  else if (end === 'restart') await chat.restart();
  else
    await chat
      .adapter()
      .disconnect()
      .then(() => chat.adapter().reconnect());
  const next = chat.user('guest', { guest: true });
  await next.say('natter: milk is white');
  expect(await next.say('natter: forget tea')).toEqual(refused);
});

test('commands, usage messages, hints and other listeners get their lines', async () => {
  const { ann } = await start();
  expect(await ann.say('natter: note 1h rent is due')).toEqual(['noted for later']);
  expect(await ann.say('natter: note that rent is due')).toEqual([expect.stringContaining('Usage: !note')]);
  expect(await ann.say('natter: the door is open')).toEqual(['Shut it, then']);
  expect(await ann.say('natter: pnig')).toEqual(['Did you mean !ping?']);
  expect(await ann.say('natter: ping?')).toEqual(['Did you mean !ping?']);
  for (const line of ['how is it going', 'this is great', 'where is bob?', 'are you there?', '!x is y']) {
    expect(await ann.say(`natter: ${line}`)).toEqual([]);
  }
  expect(await ann.say('!factoid list')).toEqual(['There are no factoids yet.']);
});

test.each([
  ['remnd rent', 'remind'],
  ['remidn 1h rent', 'remind'],
  ['Remond me that rent', 'remind'],
  ['tel bob rent', 'tell'],
  ['qoute add rent', 'quote'],
])('"%s is due" is learnt with a hint at !%s, and can be undone', async (name, command) => {
  const { ann } = await community({ handlers: ['factoids', 'remind', 'memo', 'quotes'] });
  expect(await ann.say(`natter: ${name} is due`)).toEqual([
    `Noted: ${name} is due. Did you mean !${command}? Then undo this with !forget ${name}`,
  ]);
  expect(await ann.say(`!forget ${name}`)).toEqual([`I have forgotten ${name}.`]);
  expect(await ann.whisper(`${name} is due`)).toEqual([`Did you mean !${command}?`]);
});

test.each(['green tea', 'pink floyd', 'cell phone', 'tall grass', 'seed oil', 'disk quota', 'quota plan', 'sa node'])(
  '"%s is fine" is an ordinary factoid, though it looks like a command',
  async (name) => {
    const { ann } = await community({ handlers: ['factoids', 'core', 'admin', 'greet', 'memo', 'quotes', 'seen'] });
    expect(await ann.say(`natter: ${name} is fine`)).toEqual([`Noted: ${name} is fine`]);
  },
);

test('search looks at names and values', async () => {
  const { ann } = await start();
  for (const line of ['green tea is hot', 'grass is GREEN', 'milk is white']) await ann.say(`natter: ${line}`);
  expect(await ann.say('natter: search green')).toEqual(['Found: grass, green tea']);
  expect(await ann.say('!factoid search hot green')).toEqual(['Found: green tea']);
  expect(await ann.say('natter: search .*')).toEqual(['No factoid has that.']);
});

test('another space has its own factoids, and a stranger changes nothing in private', async () => {
  const { ann, founder } = await start();
  await ann.say('natter: tea is hot');
  expect(await founder.say('natter: tea?')).toEqual([]);
  expect(await founder.whisper('milk is bad')).toEqual(['Factoids can only be changed in a channel.']);
  expect(await founder.whisper('forget tea')).toEqual(['Factoids can only be changed in a channel.']);
});

test('a factoid cannot be empty or grow without end', async () => {
  const { ann } = await start();
  expect(await ann.say('natter: tea is <reply>')).toEqual(['Say what comes after <reply>.']);
  await ann.say(`natter: tea is ${'a'.repeat(600)}`);
  expect(await ann.say(`natter: tea is also ${'b'.repeat(600)}`)).toEqual([expect.stringContaining('too long')]);
});

test('it leaves the other default handlers their addressed commands', async () => {
  const { chat, ann } = await community({
    handlers: ['core', 'admin', 'custom', 'quotes', 'karma', 'factoids', 'seen', 'memo', 'remind', 'identity'],
  });
  for (const line of ['tell bob tea++ is good', 'remind 1h rent is due', 'quote add life is short']) {
    expect(await ann.say(`natter: ${line}`)).toHaveLength(1);
  }
  expect(await ann.say('!factoid list')).toEqual(['There are no factoids yet.']);
  expect(await ann.say('!karma top')).toEqual(['Nothing has karma yet.']);
  expect(chat.logs.filter(({ level }) => level === 'warn')).toEqual([]);
});

test('a question teaches nothing', async () => {
  const { ann } = await start();
  for (const end of ['?', '？', '؟\u200f', '?!', '? :)']) {
    expect(await ann.say(`natter: the server is down${end}`), end).toEqual([
      'I know nothing about the server, and a question teaches me nothing.',
    ]);
  }
  expect(await ann.say('natter: is it true that tea is hot')).toEqual([]);
  expect(await ann.say('!factoid list')).toEqual(['There are no factoids yet.']);
  await ann.say('natter: the server is up');
  expect(await ann.say('natter: the server is down?')).toEqual(['the server is up']);
  expect(await ann.say('natter: hi is <reply>How are you?')).toEqual(['Noted: hi is <reply>How are you?']);
});

test('a correction needs no comma, unless there is nothing to correct', async () => {
  const { ann } = await start();
  await ann.say('natter: tea is hot');
  for (const [at, no] of ['no ', 'No. ', 'no、', 'nope, ', 'no — '].entries()) {
    expect(await ann.say(`natter: ${no}tea is cold ${at}`)).toEqual([`Noted: tea is cold ${at}`]);
  }
  expect(await ann.say('natter: no news is good')).toEqual([expect.stringContaining('put "no news" in quotes')]);
  expect(await ann.say('natter: “no news” is good')).toEqual(['Noted: no news is good']);
  expect(await ann.say('!factoid list')).toEqual(['no news, tea']);
});

test('a factoid is asked for and searched as people type', async () => {
  const { ann } = await start();
  await ann.say('natter: tea is what’s hot');
  for (const line of ['tea', 'Tea.', 'tea？', 'ｔｅａ\u200b؟', 'what´s tea', 'whats "tea"?']) {
    expect(await ann.say(`natter： ${line}`), line).toEqual(['tea is what’s hot']);
  }
  for (const line of ['natter: search for tea', 'natter: Search for TEA?', `!factoid search "what's hot"`]) {
    expect(await ann.say(line), line).toEqual(['Found: tea']);
  }
  expect(await ann.say('natter: milk')).toEqual([]);
});

test('one value can be forgotten by its number', async () => {
  const { ann, bob } = await start();
  for (const line of ['tea is hot', 'tea is also green', 'tea is also wet', 'bug #2 is fixed'])
    await ann.say(`natter: ${line}`);
  expect(await bob.say('natter: forget tea #2')).toEqual(refused);
  expect(await ann.say('natter: forget tea #2')).toEqual(['I have forgotten that tea is green']);
  expect(await ann.say('!forget tea ＃３')).toEqual(['tea has no value #3, only 2.']);
  expect(await ann.say('natter: tea')).toEqual(['tea is hot, and also wet']);
  expect(await ann.say('!forget bug #2')).toEqual(['I have forgotten bug #2.']);
  for (const _ of [1, 2]) await ann.say('!forget tea #1');
  expect(await ann.say('!factoid list')).toEqual(['There are no factoids yet.']);
});
