import { code, defineHandler, emoticon, link, MessagePacket, mention, msg } from 'natterd';
import { runExamples } from 'natterd/testing';
import { describe, expect, test } from 'vitest';
import { startRig } from '../adapters/discord/rig.js';
import { community } from './community.js';

const LOUD = 'THIS IS A VERY LOUD MESSAGE INDEED';
const warning = (request, name = 'ann') => [`@${name}, please ${request}. This is a warning.`];

async function start(config = {}, adapter = {}) {
  const passed: string[] = [];
  const relay = defineHandler({
    name: 'relay',
    setup(bot) {
      for (const kind of ['message', 'edit', 'notice'] as const) {
        bot.observe(kind, ({ blocked, text }) => blocked || passed.push(text));
      }
    },
  });
  const handlers = ['core', relay, { use: 'spam', config }];
  return { passed, ...(await community({ handlers, adapters: { test: adapter } })) };
}

test('the examples in the help work', async () => {
  expect(await runExamples({ handlers: ['spam'] })).toBe(8);
});

describe('limits', () => {
  const config = { capitals: 10, emoticons: 2, domains: ['example.org', 'bücher.example'] };
  const shout = 'ABCDEFGHIJKLMNOP';

  test.each([
    [LOUD, 'use fewer capitals'],
    ['ПРИВЕТ ВСЕМ ДРУЗЬЯ', 'use fewer capitals'],
    [':) :tada: 🎉', 'use fewer emoticons'],
    ['see example.com', 'do not post that link'],
    ['https://cdn.discordapp.com/attachments/1/2/a.png', 'do not post that link'],
    ['https://example.org.other.example/', 'do not post that link'],
    ['https://notexample.org/', 'do not post that link'],
    ['https://example.org@other.example/', 'do not post that link'],
    ['https://other.example/example.org', 'do not post that link'],
    ['SCAM.COM', 'do not post that link'],
    ['www.scam.it', 'do not post that link'],
    ['scam.io/nitro', 'do not post that link'],
    ['scam.co.uk', 'do not post that link'],
    ['@a @b @c @d @e @f @g @h', 'mention fewer people'],
    ['@bob '.repeat(8), 'mention fewer people'],
    ['a'.repeat(1500), 'do not post walls of text'],
    [code(Array.from({ length: 2000 }, (_, n) => n).join(' ')), 'do not post walls of text'],
    ['lol '.repeat(100), 'do not post walls of text'],
    [code('w'.repeat(400)), 'do not post walls of text'],
    [Array.from({ length: 400 }, (_, n) => `w${n}`).join(' '), 'do not post walls of text'],
    [`a${'\n'.repeat(30)}b`, 'do not post walls of text'],
    [link('https://other.example/', 'example.org'), 'do not post that link'],
    [link('https://other.example\\@example.org/'), 'do not post that link'],
  ])('%s is spam', async (line, request) => {
    const { ann, passed } = await start(config);
    expect(await ann.say(line)).toEqual(warning(request));
    expect(passed).toEqual([]);
  });

  test.each([
    'OK GO ON NOW',
    'NASA, ESA and the JAXA have all launched something this year',
    `https://example.org/${shout}`,
    msg`${mention(shout)} ${emoticon(shout, `:${shout}:`)}`,
    code(shout),
    ':) :)',
    'thanks.it works',
    'danke.es geht',
    'ok.so what.now see.you',
    'System.IO is a namespace',
    'ASP.NET and java.net and java.io and console.info',
    { ...link('https://gifs.example/a'), ref: 'platform' },
    { ...link('https://files.example/a.png'), file: { name: 'a.png' } },
    'thanks @a @b @c @d @e',
    MessagePacket.join(Array(8).fill(mention('will', { text: 'will', ref: 'will' }))),
    code(Array.from({ length: 400 }, (_, n) => `line ${n}`).join('\n')),
    '`:) :) :tada: :tada:`',
    'https://WWW.Example.ORG:8443/a https://bücher.example/',
  ])('%s is not', async (line) => {
    const { ann, passed } = await start(config);
    expect(await ann.say(line)).toEqual([]);
    expect(passed).toEqual([MessagePacket.from(line).text]);
  });

  test('the fourth like line in a row is spam, unless time has passed or it is a command', async () => {
    const { chat, ann, bob } = await start();
    for (const line of ['buy now', 'Buy  now', 'buy now']) expect(await ann.say(line)).toEqual([]);
    expect(await bob.say('buy now')).toEqual([]);
    expect(await ann.say('BUY now')).toEqual(warning('do not repeat yourself'));
    await chat.advance('1m');
    expect(await ann.say('buy now')).toEqual([]);
    for (let n = 0; n < 5; n++) expect(await bob.say('!ping')).toEqual(['pong']);
    for (let n = 0; n < 3; n++) await bob.say('!buy now');
    expect(await bob.say('!buy now')).toEqual(warning('do not repeat yourself', 'bob'));
  });
});

test('on Discord, attachments and stickers are no links', async () => {
  const passed: string[] = [];
  const relay = defineHandler({
    name: 'relay',
    setup: (bot) => bot.observe('message', ({ blocked, text }) => blocked || passed.push(text)),
  });
  const { discord } = await startRig({ config: { handlers: [relay, 'spam'] } });
  const { ann, general } = discord;
  const url = `https://cdn.discordapp.com/attachments/${general.id}/2/cat.png?ex=1`;
  const attachments = [{ id: '2', filename: 'cat.png', size: 1, url, proxy_url: url }];
  discord.say(ann, general, 'look', { attachments });
  discord.say(ann, general, '', { sticker_items: [{ id: '3', name: 'Wave', format_type: 1 }] });
  discord.say(ann, general, '', { sticker_items: [{ id: '4', name: 'Dance', format_type: 4 }] });
  discord.say(ann, general, 'see example.com', { attachments });
  discord.say(ann, general, 'https://cdn.discordapp.com.example.com/attachments/1/2/a.png');
  discord.say(ann, general, 'the end');
  await expect.poll(() => passed).toContain('the end');
  expect(passed).toEqual([`look ${url}`, 'Wave', 'Dance', 'the end']);
});

describe('banned words', () => {
  const words = ['scam', 'ass', 'hell', 'penis', 'bot', 'free nitro', 'badword', 'crypto*', 'Scheiße', 'coño', 'sik'];
  const config = { capitals: false, words: [...words, 'дурак', 'バカ', 'حمار'] };

  test.each([
    ...['a SCAM!', "the scam's", 'scam_', 's c a m', 's.c.a.m', 's - c - a - m', 'sc am', 'scaaaam', 'sc4m', '$c@m'],
    ...[
      'ѕсам',
      'ЅСАМ',
      'ｓｃａｍ',
      '𝓼𝓬𝓪𝓶',
      'ꜱᴄᴀᴍ',
      '🇸🇨🇦🇲',
      'ⓢⓒⓐⓜ',
      'scám',
      's̸c̸a̸m̸',
      's\u200bc\u00adam',
      'a s s',
      'a$$',
      'he11',
    ],
    ...[
      'FREE  NİTRO',
      'freenitro',
      'free nıtro',
      'free\nnitro',
      'bad word',
      'baddword',
      'cryptobro',
      'SCHEISSE',
      'COÑO',
    ],
    ...['ДУРАК', 'дypaк', 'お前はバカだ', 'ﾊﾞｶ', 'ばか', 'يا حِمـــار', code('scam'), msg`sc${code('am')}`],
  ])('%s is deleted at once', async (line) => {
    const { chat, ann, passed } = await start(config);
    expect(await ann.say(line)).toEqual(warning('do not use that word'));
    expect([passed, chat.actions.map(({ action }) => action)]).toEqual([[], ['delete']]);
  });

  test.each([
    ...['scampi', 'class', 'assassin', 'as soon as', 'was sad', 'hello shell', "he'll come", 'the pen is red', 'boot'],
    ...[
      'room 455',
      "it's cam",
      'buy 5 cam',
      'carefree nitrogen',
      'encrypto',
      'cono',
      'sık sık',
      'バカンスに行く',
      'ハカ',
    ],
    ...['こればかりは', mention('Scam', { ref: '1' })],
  ])('%s is innocent', async (line) => {
    const { ann, passed } = await start(config);
    expect([await ann.say(line), passed.length]).toEqual([[], 1]);
  });

  test.each([
    ['(h)', 'oh (h) yes', 'the letter h is nice'],
    ['.exe', 'run .exe now', 'the exe is there'],
    ['„scam“.', 'a scam', 'scampi'],
    ['sık', 'bu sık', 'bu sik'],
    ['sık', 'bu SIK', 'bu SİK'],
  ])('after adding %s, "%s" is deleted and "%s" is not', async (word, guilty, innocent) => {
    const { mod, ann } = await start();
    await mod.say(`!spam words add ${word}`);
    expect([await ann.say(innocent), await ann.say(guilty)]).toEqual([[], warning('do not use that word')]);
  });

  test('the entry that spoils a list is named', async () => {
    const { mod } = await start();
    expect(await mod.say('!spam words add c++, :), scam')).toEqual([
      expect.stringContaining('Nothing changed, as ":)"'),
    ]);
  });

  test('a moderator adds and removes words, which are listed in private only', async () => {
    const { chat, mod, ann, bob } = await start({ words: ['scam'] });
    expect(await mod.say('!spam words add “free nitro”, Crypto*')).toEqual([
      'Added "free nitro", "Crypto*". Now words: 3 banned',
    ]);
    expect(await mod.say('!spam word remove SCAM')).toEqual(['Removed "SCAM". Now words: 2 banned']);
    await chat.restart();
    expect([await ann.say('a free scam'), await bob.say('cryptos')]).toEqual([
      [],
      warning('do not use that word', 'bob'),
    ]);
    await mod.say('!spam words');
    expect(chat.sentTo(mod.privatePlace)).toEqual(['free nitro, Crypto*']);
    expect(chat.lastMessage.text).toBe('words: 2 banned. I have sent you the list in private.');
  });
});

describe('permits', () => {
  test('a permit is good for one link of one person, which they can then edit around', async () => {
    const { chat, mod, ann, bob, passed } = await start();
    expect(await ann.say('!permit ann')).toEqual([expect.stringContaining('You need the role moderator')]);
    expect(await mod.say('!permit @Ann,')).toEqual(['ann may post one link in the next 5m.']);
    await chat.restart();
    expect(await bob.say('example.com')).toHaveLength(1);
    expect([await ann.say('thanks'), await ann.say('se example.com'), await ann.edit('see example.com')]).toEqual([
      [],
      [],
      [],
    ]);
    expect(passed.at(-1)).toBe('see example.com');
    expect(await ann.say('and example.com')).toEqual(warning('do not post that link'));
  });

  test.each(['example.com example.net', `example.com ${LOUD}`])('it does not cover %s', async (line) => {
    const { mod, ann } = await start();
    await mod.say('!permit ann');
    expect(await ann.say(line)).toHaveLength(1);
  });

  test('it runs out, and nobody unknown gets one', async () => {
    const { chat, mod, ann } = await start();
    await mod.say('!permit ann');
    await chat.advance('5m');
    expect(await ann.say('example.com')).toHaveLength(1);
    expect(await mod.say('!permit nobody')).toEqual(['I see nobody called nobody here.']);
  });
});

describe('sanctions', () => {
  test('a first link is deleted at once', async () => {
    const { chat, ann } = await start();
    expect(await ann.say('free nitro https://scam.example/a')).toEqual(warning('do not post that link'));
    expect(chat.actions).toMatchObject([{ action: 'delete', args: ['#lab', ann.lastMessage.id] }]);
  });

  test('it warns, then deletes and times out, and stops the chain each time', async () => {
    const { chat, ann } = await start();
    expect(await ann.say(`!echo ${LOUD}`)).toEqual(warning('use fewer capitals'));
    expect(chat.actions).toEqual([]);
    expect(await ann.say(`!echo ${LOUD}!`)).toEqual(['@ann, please use fewer capitals. You are timed out for 5m.']);
    expect(chat.actions.map(({ action, args }) => [action, ...args])).toEqual([
      ['delete', '#lab', ann.lastMessage.id],
      ['timeout', '#lab', 'ann', 300_000, 'Spam'],
    ]);
    await chat.advance('15m');
    expect(await ann.say(LOUD)).toEqual(warning('use fewer capitals'));
  });

  test('a flood is deleted line by line, but answered and timed out once', async () => {
    const { chat, ann } = await start();
    for (let n = 0; n < 10; n++) await ann.say(`${LOUD} ${n}`);
    expect(chat.sent).toHaveLength(2);
    expect(chat.actions.filter(({ action }) => action === 'timeout')).toHaveLength(1);
    expect(chat.actions.filter(({ action }) => action === 'delete')).toHaveLength(9);
  });

  test('the chain stops where the platform lacks or refuses all means', async () => {
    const { chat, ann, passed } = await start({}, { without: ['delete'] });
    chat.adapter().fail('timeout');
    chat.adapter().fail('send', { times: 1 });
    expect(await ann.say(`!echo ${LOUD}`)).toEqual([]);
    expect(await ann.say(`!echo ${LOUD}`)).toEqual(['@ann, please use fewer capitals.']);
    expect(passed).toEqual([]);
    expect(chat.logs.filter(({ handler, msg }) => handler === 'spam' && msg.startsWith('could not'))).toHaveLength(1);
  });

  test('an edit is judged, but one that changes nothing is no second offence', async () => {
    const { chat, ann, passed } = await start();
    await ann.say('harmless');
    expect(await ann.edit('see example.com')).toEqual(warning('do not post that link'));
    expect(await ann.edit('see example.com')).toEqual([]);
    expect(chat.actions).toMatchObject([{ action: 'delete', args: ['#lab', ann.lastMessage.id] }]);
    expect(await ann.edit('see example.net')).toEqual([expect.stringContaining('You are timed out')]);
    expect(passed).toEqual(['harmless']);
  });

  test("notices and bots' lines are stopped in silence", async () => {
    const { chat, ann, passed } = await start();
    const robot = chat.user('robot', { bot: true });
    expect([await ann.notice(LOUD), await robot.say(LOUD), await robot.say(LOUD)]).toEqual([[], [], []]);
    expect([passed, chat.actions]).toEqual([[], []]);
  });

  test('moderators and private messages are exempt', async () => {
    const { mod, ann } = await start();
    expect([await mod.say(`!echo ${LOUD}`), await ann.whisper(`!echo ${LOUD}`)]).toEqual([[LOUD], [LOUD]]);
  });
});

describe('settings', () => {
  test("a moderator changes a space's settings, and they last", async () => {
    const { chat, mod, ann, founder } = await start();
    expect(await ann.say('!spam capitals off')).toEqual([expect.stringContaining('You need the role moderator')]);
    for (const change of ['capitals off', 'links 1', 'timeout 90s', 'domains https://Example.org/, *.github.com']) {
      await mod.say(`!spam ${change}`);
    }
    await chat.restart();
    expect(await mod.say('!spam')).toEqual([
      'capitals: no limit, emoticons: at most 8, links: at most 1, repeats: at most 3, domains: example.org github.com, timeout: 1m 30s, mentions: at most 5, length: at most 1200, lines: at most 20, words: none banned',
    ]);
    expect(await ann.say(`${LOUD} example.org example.com`)).toEqual([]);
    expect(await ann.say('example.net example.com')).toEqual(warning('post fewer links'));
    expect(await founder.say('!spam capitals')).toEqual(['capitals: at most 20']);
    expect(await mod.say('!spam capitals default')).toEqual(['capitals: at most 20']);
  });

  test('one domain is added or removed, and the others stay', async () => {
    const { mod } = await start({ domains: ['example.org'] });
    expect(await mod.say('!spam domains add https://GitHub.com/')).toEqual([
      'Added "github.com". Now domains: example.org github.com',
    ]);
    await mod.say('!spam domain +ｅｘａｍｐｌｅ。ｎｅｔ');
    expect(await mod.say('!spam domains –example.org')).toEqual([
      'Removed "example.org". Now domains: github.com example.net',
    ]);
    expect(await mod.say('!spam domains remove example.org')).toEqual([expect.stringContaining('Nothing changed')]);
  });

  test.each([
    'domains add',
    'domains example.org -example.com',
    'words scam',
    'words add ~/sc.m/',
    'words add ***',
    '__proto__ 1',
    'capitals -1',
    'links many',
    'timeout soon',
    'timeout 29d',
    'domains example.org/path',
    'domains org',
  ])('spam %s is refused', async (rest) => {
    const { chat, mod } = await start();
    expect(await mod.say(`!spam ${rest}`)).toEqual([expect.stringContaining('Usage: !spam')]);
    expect((await chat.store('spam', 'default').list()).entries).toEqual([]);
  });
});

describe('trust', () => {
  test('it goes to an identity in one space, not to a name', async () => {
    const { chat, mod, ann } = await start();
    expect(await ann.say('!trust add ann')).toEqual([expect.stringContaining('You need the role moderator')]);
    expect(await mod.say('!trust add @ann')).toEqual(['I trust ann now.']);
    await chat.restart();
    expect(await ann.say(LOUD)).toEqual([]);
    expect(await ann.say(LOUD, { in: '#own' })).toHaveLength(1);
    expect(await chat.user('ann', { guest: true }).say(LOUD)).toHaveLength(1);
    expect(await mod.say('!trust list')).toEqual(['ann']);
    await ann.leave({ how: 'quit' });
    expect(await mod.say('!trust remove ANN')).toEqual(['I no longer trust ANN.']);
    expect(await ann.say(LOUD)).toHaveLength(1);
  });

  test('trust in a bare nick ends when its bearer leaves', async () => {
    const { chat, mod } = await start();
    const guest = chat.user('guest', { guest: true });
    expect(await mod.say('!trust add guest')).toEqual([expect.stringContaining('until they leave')]);
    expect(await guest.say(LOUD)).toEqual([]);
    await guest.leave({ how: 'quit' });
    expect(await chat.user('guest', { guest: true }).say(LOUD)).toHaveLength(1);
    expect(await mod.say('!trust list')).toEqual(['Nobody is on the list.']);
  });

  test('someone who cannot be found is not trusted', async () => {
    const { chat, mod } = await start();
    expect(await mod.say('!trust add nobody')).toEqual(['I see nobody called nobody here.']);
    chat.adapter().fail('whois');
    expect(await mod.say('!trust add ann')).toEqual(['I could not look up ann (forbidden).']);
  });
});
