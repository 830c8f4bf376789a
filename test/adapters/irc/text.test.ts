import fc from 'fast-check';
import { type Chunk, color, emoticon, link, MessagePacket, msg, spoiler } from 'natterd';
import { describe, expect, test } from 'vitest';
import { claimRules, matchesWildcards } from '../../../adapters/irc/claims.js';
import { clip } from '../../../adapters/irc/connection/line.js';
import { LineReader } from '../../../adapters/irc/connection/transport.js';
import { parseDcc } from '../../../adapters/irc/inbound/ctcp.js';
import { decodeLine } from '../../../adapters/irc/inbound/decode-line.js';
import { parseText, stripFormatting } from '../../../adapters/irc/inbound/parse-text.js';
import { cutAgain, renderText, splitLines } from '../../../adapters/irc/outbound/render-text.js';
import { ISupport } from '../../../adapters/irc/state/isupport.js';
import { Roster } from '../../../adapters/irc/state/roster.js';

const SEEDED = { seed: 20, numRuns: 300 };
const MEMBERS = ['bob', 'Ann[m]', 'Zoë★', 'Zo', 'don', 'everyone'];
const find = (word: string) => {
  const nick = MEMBERS.find((member) => member.toLowerCase() === word.toLowerCase());
  return nick ? { id: nick.toLowerCase(), nick } : undefined;
};
const parse = (text: string) => parseText(text, find);
const typed = (text: string) =>
  parse(text).chunks.flatMap(({ type, text }) => (type === 'text' ? [] : [`${type} ${text}`]));

const WORDS = [
  'a',
  'ж',
  '👍🏽',
  ' ',
  ' ',
  '1',
  '23',
  ',',
  ',5',
  'bob',
  '@bob',
  '@Ann[m]',
  ':)',
  'google.com',
  'x'.repeat(40),
];
const CODES = [
  '\x02',
  '\x03',
  '\x0304',
  '\x034,12',
  '\x04',
  '\x04ff8800',
  '\x0f',
  '\x11',
  '\x16',
  '\x1d',
  '\x1e',
  '\x1f',
  '\x01',
  '\0',
];
const textOf = (parts: string[]) => fc.array(fc.constantFrom(...parts), { maxLength: 30 }).map((list) => list.join(''));
const style = fc.record(
  {
    bold: fc.boolean(),
    italic: fc.boolean(),
    underline: fc.boolean(),
    strike: fc.boolean(),
    code: fc.boolean(),
    color: fc.constantFrom('#ff0000', '#ffffff', '#b5006b'),
  },
  { requiredKeys: [] },
);
const packetOf = (parts: string[]) =>
  fc
    .array(fc.tuple(textOf(parts), style), { maxLength: 8 })
    .map((list) => new MessagePacket(list.map(([text, style]): Chunk => ({ type: 'text', data: text, text, style }))));

describe('parsing', () => {
  test.each([
    [
      '\x02a\x1db\x02c\x0fd',
      [['a', { bold: true }], ['b', { bold: true, italic: true }], ['c', { italic: true }], ['d']],
    ],
    ['\x030412345', [['12345', { color: '#ff0000' }]]],
    ['\x034,0112\x03 3', [['12', { color: '#ff0000' }], [' 3']]],
    ['\x034,x', [[',x', { color: '#ff0000' }]]],
    ['\x03,5', [[',5']]],
    ['\x0399 7', [[' 7']]],
    ['\x04FF8800123', [['123', { color: '#ff8800' }]]],
    ['\x04123', [['123']]],
    ['\x031,1butler', [['butler', { spoiler: true }]]],
    ['\x11:) bob a.com\x11', [[':) bob a.com', { code: true }]]],
  ])('%j keeps its digits and gives styles', (raw, expected) => {
    expect(parse(raw).chunks.map(({ text, style }) => (style ? [text, style] : [text]))).toEqual(expected);
  });

  test.each([
    ["BOB: hi, (ann[m]) and bob's cat", ['mention BOB', 'mention ann[m]', 'mention bob']],
    ['@zoë★, hi @Ann[m] @stranger', ['mention @zoë★', 'mention @Ann[m]', 'mention @stranger']],
    ["bobby #bob /home/bob bob/x bob@example.org bob.txt don't", []],
    ['see https://example.org/(bob), ok', ['link https://example.org/(bob)']],
    ['goo\x02gle.com \x02bob\x02', ['link google.com', 'mention bob']],
  ])('%j has the typed chunks %j', (raw, expected) => {
    expect(typed(raw)).toEqual(expected);
  });

  test('a member named everyone is no crowd', () => {
    expect(parse('everyone').chunks).toEqual([{ type: 'mention', data: 'everyone', text: 'everyone' }]);
  });

  test('looks up no member until the chunks are read', () => {
    const asked: string[] = [];
    const packet = parseText('hi bob', (word) => void asked.push(word));
    expect([packet.text, asked.length]).toEqual(['hi bob', 0]);
    expect([packet.chunks.length, asked]).toEqual([1, ['hi', 'bob']]);
  });

  test('the chunks of any line add up to its text without codes', () => {
    fc.assert(
      fc.property(fc.oneof(textOf([...WORDS, ...CODES]), fc.string({ unit: 'binary' })), (raw) => {
        const { chunks } = parse(raw);
        expect(chunks.map(({ text }) => text).join('')).toBe(stripFormatting(raw));
        expect(stripFormatting(raw)).not.toMatch(/(?![\t\x80-\x9f])\p{Cc}/u);
      }),
      SEEDED,
    );
  });

  test.each([
    ['CHAT chat 3232235777 1024', { type: 'CHAT', name: 'chat', address: '192.168.1.1', port: 1024 }],
    ['SEND f ::1 0 5 77', { type: 'SEND', name: 'f', address: '::1', port: 0, size: 5 }],
    ['SEND f 99999999999 1', undefined],
    ['SEND f 1 70000', undefined],
    ['SEND', undefined],
  ])('DCC %s is %j', (text, offer) => {
    expect(parseDcc(text)).toEqual(offer);
  });

  test('a stream gives the same lines wherever its packets are cut', () => {
    fc.assert(
      fc.property(fc.array(textOf(WORDS)), fc.integer({ min: 1, max: 99 }), (lines, size) => {
        const read: (string | undefined)[] = [];
        const reader = new LineReader(
          100,
          (line) => read.push(line),
          () => read.push(undefined),
          'windows-1252',
        );
        const bytes = Buffer.from(lines.map((line) => `${line}\r\n`).join(''));
        for (let at = 0; at < bytes.length; at += size) reader.push(bytes.subarray(at, at + size));
        expect(read).toEqual(lines.map((line) => (Buffer.byteLength(line) < 100 ? line : undefined)));
      }),
      SEEDED,
    );
  });
});

test.each([
  [':a!b@c PRIVMSG #k\xc3\xbcche :gr\xfcn', 'windows-1252', ':a!b@c PRIVMSG #küche :grün'],
  [':j\xfcrg!b@c PRIVMSG #lab :gr\xc3\xbcn : \xc3\xa0', 'windows-1252', ':jürg!b@c PRIVMSG #lab :grün : à'],
  ['@a=\xc3\xa0 :a PRIVMSG #lab :\x93\x80 5\x94', 'windows-1252', '@a=à :a PRIVMSG #lab :“€ 5”'],
  [':a PRIVMSG #k\xc3\xbcche :\xc4\xc1', 'koi8-r', ':a PRIVMSG #küche :да'],
])('each parameter of %j is decoded by itself, with the fallback %s', (bytes, fallback, text) => {
  expect(decodeLine(Buffer.from(bytes, 'latin1'), fallback)).toBe(text);
});

describe('rendering', () => {
  test('leaves out lines that show nothing', () => {
    const text = 'one\n\u200b\u200b\n \u2060\ufeff\n\u2800\u3164\n\u00ad\n👩\u200d💻';
    expect(lines(MessagePacket.from(text))).toEqual(['one', '👩\u200d💻']);
  });

  test('a piece that is cut again opens no line with a trigger', () => {
    const pieces = [
      'x'.repeat(38).concat(' !op eve'),
      '\u2800 !op'.padEnd(44, 'x'),
      'x'.repeat(38).concat(' ChanServ op'),
    ];
    const cut = pieces.flatMap((text) => cutAgain(MessagePacket.from(text), 40));
    expect(cut.filter((line) => !line.startsWith('\u200b') || Buffer.byteLength(line) > 40)).toEqual([]);
    expect(cut).toContain('\u200b\u200bxxxx !op eve');
  });

  const lines = (content: MessagePacket | Chunk) => splitLines(MessagePacket.from(content), 400, 100).map(renderText);

  test.each([
    [color('#ff0000', ',5'), '\x0304\x02\x02,5\x0f'],
    [msg`${color('#fe0101', 'a')}5`, '\x0304a\x0f5'],
    [spoiler('7'), '\x0301,017\x0f'],
    [link('https://example.org/'), 'https://example.org/'],
    [link('https://example.org/', 'example.org'), 'example.org'],
    [link('https://evil.example', 'good.example'), 'good.example <https://evil.example>'],
    [emoticon('tada'), '🎉'],
    [msg`\x02not bold\x07`, 'not bold'],
  ])('%j is %j', (content, line) => {
    expect(lines(content)).toEqual([line]);
  });

  test('a labelled link that is too long for a line keeps all of its target', () => {
    const url = `https://example.org/${'a'.repeat(900)}`;
    expect(lines(link(url, 'here')).join('')).toContain(url);
  });

  test('what is rendered reads back with the same text and styles', () => {
    fc.assert(
      fc.property(packetOf(['a', 'ж', ' ', '1', '23', ',', ',5']), (packet) => {
        expect(parse(renderText(packet)).chunks).toEqual(packet.chunks);
      }),
      SEEDED,
    );
  });

  test('every line fits, holds no line break or CTCP mark, and together they hold all that shows', () => {
    const ink = (text: string) => text.replace(/[\s\p{Cc}]/gu, '');
    fc.assert(
      fc.property(packetOf([...WORDS, ...CODES, '\r', '\n']), fc.integer({ min: 32, max: 450 }), (packet, bytes) => {
        const pieces = splitLines(packet, bytes, Number.POSITIVE_INFINITY);
        const rendered = pieces.map(renderText);
        for (const line of rendered) {
          expect(Buffer.byteLength(line)).toBeLessThanOrEqual(bytes);
          expect(['\0', '\x01', '\r', '\n'].filter((character) => line.includes(character))).toEqual([]);
          expect(Buffer.from(line).toString()).toBe(line);
          expect(ink(stripFormatting(line))).not.toBe('');
        }
        expect(ink(rendered.map(stripFormatting).join(''))).toBe(ink(packet.text));
        expect(pieces.flatMap((piece) => splitLines(piece, bytes, 2))).toEqual(pieces);
      }),
      { ...SEEDED, numRuns: 150 },
    );
  });

  test('a reason is clipped between graphemes', () => {
    expect([clip('a👍🏽b', 8), clip('a👍🏽b', 9), clip('жж', 3)]).toEqual(['a', 'a👍🏽', 'ж']);
  });
});

describe('masks and names', () => {
  test('wildcards agree with a regular expression', () => {
    fc.assert(
      fc.property(fc.stringMatching(/^[ab*?]{0,6}$/), fc.stringMatching(/^[ab*]{0,8}$/), (pattern, text) => {
        const expression = new RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`);
        expect(matchesWildcards(pattern, text)).toBe(expression.test(text));
      }),
      SEEDED,
    );
  });

  test('a mask of many stars gets an answer', () => {
    expect(matchesWildcards(`${'*a'.repeat(100)}b`, 'a'.repeat(500))).toBe(false);
  });

  test.each([
    ['mask:*!*@host.example', 100, true],
    ['mask:*!*@*', 5, true],
    ['mask:ann!*@*', 0, true],
    ['mask:ann!*@*', 20, false],
    ['mask:*!ann@*.*', 100, false],
    ['mask:ann', 0, false],
    ['account:a*', 20, false],
    ['mode:op', 20, false],
  ])('%s for the role %i is taken: %s', (key, role, taken) => {
    expect(claimRules.check?.(key, role) === undefined).toBe(taken);
  });

  test.each([
    ['ascii', 'a[]\\~É'],
    ['rfc1459', 'a{}|^É'],
    ['rfc1459-strict', 'a{}|~É'],
    ['strict-rfc1459', 'a{}|~É'],
    ['rfc7613', 'a[]\\~é'],
  ])('CASEMAPPING=%s folds to %s', (mapping, folded) => {
    const network = new ISupport();
    network.learn([`CASEMAPPING=${mapping}`]);
    expect(network.fold('A[]\\~É')).toBe(folded);
  });

  test('the roster holds exactly those who share a channel with the bot', () => {
    const step = fc.tuple(
      fc.nat(5),
      fc.constantFrom('#a', '#b'),
      fc.constantFrom('x', 'X', 'y', 'z'),
      fc.constantFrom('x', 'Y', 'z'),
    );
    fc.assert(
      fc.property(fc.array(step, { maxLength: 40, size: 'max' }), (steps) => {
        const roster = new Roster(new ISupport());
        for (const [action, name, nick, other] of steps) {
          const [channel, user] = [roster.channel(name) ?? roster.open(name), roster.user(nick)];
          if (action <= 1) roster.add(channel, nick, '');
          else if (action === 2) roster.remove(channel, nick.toLowerCase());
          else if (action === 3) roster.forget(nick.toLowerCase());
          else if (action === 4 && user) roster.rename(user, other);
          else roster.close(name);
        }
        const members = [...roster.channels.values()].flatMap(({ members }) => [...members.keys()]);
        expect(new Set(roster.users.keys())).toEqual(new Set(members));
      }),
      SEEDED,
    );
  });
});
