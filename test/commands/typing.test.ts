import fc from 'fast-check';
import { defineHandler, foldName, foldText, readDuration, trimName } from 'natterd';
import { createTestBot } from 'natterd/testing';
import { expect, onTestFinished, test } from 'vitest';
import { seeded } from '../packet/arbitraries.js';

async function start(...setups) {
  const chat = await createTestBot({
    handlers: setups.map((setup, index) => defineHandler({ name: `handler${index}`, setup })),
    rateLimit: false,
  });
  onTestFinished(() => chat.stop());
  const ann = chat.user('ann');
  return { chat, ask: async (line) => (await ann.say(line)).join('\n') };
}

test.each([
  ['İzmir', 'izmir'],
  ['DİYARBAKIR', 'Diyarbakır'],
  ['STRASSE', 'Straße'],
  ['STRAẞE', 'strasse'],
  ['ΟΔΟΣ', 'οδός'],
  ['ｔｅａ？', 'tea?'],
  ['ｶﾞｽ', 'ガス'],
  ['it’s', "it's"],
  ['it´s', 'it`s'],
  ['„so“ – ja…', '"so" - ja...'],
  ['\u200fte\u00ada\u200b \u{e0000}', 'tea'],
  ['أحـمَد؟', 'احمد?'],
  ['علی ۱۲', 'علي ١٢'],
])('%j and %j fold alike', (one, other) => expect(foldText(one)).toBe(foldText(other)));

test.each([
  ['schön', 'schon'],
  ['ガス', 'カス'],
  ['bob`', 'bob'],
])('%j and %j stay apart', (one, other) => expect(foldText(one)).not.toBe(foldText(other)));

test('foldName tells apart what it always has', () => {
  expect(['İ', 'ı', 'ß', '’', 'a\u200b'].map(foldName)).toEqual(['i\u0307', 'ı', 'ß', '’', 'a\u200b']);
});

test('folding a key again, or one that foldName made, gives the same key', () => {
  const text = fc.string({ unit: fc.constantFrom(...'aIİıßẞςΣάΐ’`？。ｶﾞأـَ١ \u200b\u0301\ud800') });
  fc.assert(
    fc.property(text, (typed) => {
      fc.pre(!/(?:^|\s)[\p{M}\u200bـ]/u.test(typed));
      expect([foldText(foldText(typed)), foldText(foldName(typed))]).toEqual([foldText(typed), foldText(typed)]);
    }),
    seeded,
  );
});

test.each([
  ['carol.', 'carol'],
  ['¿Bob?', 'Bob'],
  ['「＠ｂｏｂ」、', 'bob'],
  ['\u2068علي\u2069؟', 'علي'],
  ['b\u200bob', 'bob'],
  ['<bob>', 'bob'],
  ['(bob)', 'bob'],
  ['Bob (away)!', 'Bob (away)'],
  ['[bob]_^`|-', '[bob]_^`|-'],
  ['*!*@host.*', '*!*@host.*'],
  ['علی\u200cرضا', 'علی\u200cرضا'],
  ['❤\ufe0f\u200d🔥', '❤\ufe0f\u200d🔥'],
  ['???', '???'],
])('the name in %j is %j', (typed, name) => expect(trimName(typed)).toBe(name));

test('the prefix, the address and a command are understood from any keyboard', async () => {
  const { ask } = await start((bot) => bot.command('izmir', () => 'sunny'));
  const prefixed = ['!İzmir', '!IZMIR', '！ｉｚｍｉｒ', '!izmir.', '\u200f!izmir\u200f', '!izmir \u{e0000}'];
  for (const line of prefixed) expect(await ask(line), line).toBe('sunny');
  const addresses = [
    'natter：',
    'Natter、',
    'natter، ',
    'ｎａｔｔｅｒ： ！',
    '＠natter ',
    '\u200e@natter： ',
    'nat\u200bter: ',
  ];
  for (const address of addresses) expect(await ask(`${address}izmir`), address).toMatch(/sunny$/);
  for (const line of ['natter izmir', 'natters: izmir', '＠natters izmir', '?izmir', '!izmir?'])
    expect(await ask(line)).toBe('');
});

test('two commands that fold alike each answer to their own spelling', async () => {
  const { ask } = await start((bot) => {
    bot.command('maße', () => 'sizes');
    bot.command('masse', () => 'mass');
  });
  expect([await ask('!Maße'), await ask('!MASSE')]).toEqual(['sizes', 'mass']);
});

test('arguments are read as people type them, or refused', async () => {
  const { ask } = await start((bot) => {
    bot.command('int <n:int>', ({ args }) => `=${args.n}`);
    bot.command('number <n:number>', ({ args }) => `=${args.n}`);
    bot.command('who <who:user> [text...]', ({ args }) => `=${args.who.data}|${args.who.typed}|${args.text ?? ''}`);
    bot.command('in <t:duration> [text...]', ({ args }) => `=${args.t / 60_000}|${args.text ?? ''}`);
    bot.command('two <a:duration> <b:duration>', ({ args }) => `=${args.a / 60_000}|${args.b / 60_000}`);
  });
  for (const [line, read] of Object.entries({
    'int #1': '1',
    'int ＃１２': '12',
    'int \u200f٤٢؟': '42',
    'int −3.': '-3',
    'int 7 \u200b': '7',
    'number 1,5': '1.5',
    'number ١٫٥': '1.5',
    'number 0,125': '0.125',
    'who carol. green': 'carol|carol.|green',
    'who @bob？': 'bob|bob？|',
    'who bob、こんにちは': 'bob|bob|こんにちは',
    'who 「Mary Jane」 hi': 'Mary Jane|Mary Jane|hi',
    'in 30min tea': '30|tea',
    'in 2 hours tea': '120|tea',
    'in 1h 30m tea': '90|tea',
    'in 1h 30 min tea': '90|tea',
    'in 1 hour, 30 minutes and 30 seconds tea': '90.5|tea',
    'in an hour and a half tea': '90|tea',
    'in an hour and a quarter tea': '75|tea',
    'in 30m 5 days left': '30|5 days left',
    'in 10m a second warning': '10|a second warning',
    'in 1h and then tea': '60|and then tea',
    'in "1h" 5 minutes of silence': '60|5 minutes of silence',
    'two 1h 30m': '60|30',
  })) {
    expect(await ask(`!${line}`), line).toBe(`=${read}`);
  }
  for (const line of ['int 1,5', 'int 1.000', 'int 2²', 'number 1,500', 'in 5 tea', 'in 1 month tea', 'in 1:30 tea']) {
    expect(await ask(`!${line}`), line).toMatch(/must be .* Usage/);
  }
  expect(await ask('!in 1h 5 minutes of silence')).toMatch(/^It is unclear whether "5 minutes" belongs/);
});

test.each([
  '1,5h',
  '1h30',
  '９０ｍｉｎ',
  '٩٠m',
  '90 Mins.',
  '1 hr. 30 min',
  'one and a half hours',
  '1h and 30m',
  '30m1h',
])('%j is an hour and a half', (typed) => expect(readDuration(typed)).toBe(5_400_000));

test.each(['', 'h', '90', '1h3', '1,500s', '1½h', '-1h', '1mo', '1h and', 'a m', '1h tea'])(
  '%j is no duration',
  (typed) => expect(readDuration(typed)).toBeUndefined(),
);

test.each(['before', 'after'])('a command that yields gives way to one that is loaded %s it', async (order) => {
  const yielding = (bot) => {
    for (const name of ['ban', 'kick', 'warn', 'purge']) bot.command(name, { yields: true }, () => 'built in');
  };
  const own = (bot) => {
    bot.command('ban', () => 'own');
    bot.command('kick', { space: 'default' }, () => 'own');
    bot.command('warn', { space: 'elsewhere' }, () => 'own');
  };
  const { chat, ask } = await start(...(order === 'before' ? [own, yielding] : [yielding, own]));
  const answers = [await ask('!ban'), await ask('!kick'), await ask('!warn'), await ask('!purge')];
  expect(answers).toEqual(['own', 'own', 'built in', 'built in']);
  expect(JSON.stringify(chat.logs)).not.toContain('claimed by both');
});
