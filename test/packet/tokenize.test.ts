import fc from 'fast-check';
import { emojiName, emojiOf, findLinks, MessagePacket } from 'natterd';
import { describe, expect, test } from 'vitest';
import { chatText, seeded } from './arbitraries.js';

const typed = (text) =>
  MessagePacket.parse(text)
    .chunks.filter(({ type }) => type !== 'text')
    .map(({ type, data, text }) => [type, data, text]);

test('a line with every chunk type gives the documented JSON', () => {
  const [, rest] = MessagePacket.parse('!echo @bob Hi! :) google.com', { user: 'ann', role: 50 }).split(undefined, 1);
  expect(JSON.stringify(rest)).toBe(
    JSON.stringify({
      user: 'ann',
      role: 50,
      message: [
        { type: 'mention', data: 'bob', text: '@bob' },
        { type: 'text', data: ' Hi! ', text: ' Hi! ' },
        { type: 'emoticon', data: 'smile', text: ':)' },
        { type: 'text', data: ' ', text: ' ' },
        { type: 'link', data: 'https://google.com', text: 'google.com' },
      ],
    }),
  );
});

describe('links', () => {
  test.each([
    ['see https://example.org/a, ok', 'https://example.org/a'],
    ['_x_ https://example.org/a_b_c', 'https://example.org/a_b_c'],
    ['(https://example.org/a)', 'https://example.org/a'],
    ['https://en.wikipedia.org/wiki/Bot_(chat).', 'https://en.wikipedia.org/wiki/Bot_(chat)'],
    ['<https://example.org/?q=1&r=2#top>', 'https://example.org/?q=1&r=2#top'],
    ['"https://example.org/a"?!', 'https://example.org/a'],
    ['**https://example.org/a**', 'https://example.org/a'],
    ['https://example.org/a: nice', 'https://example.org/a'],
    ['https://example.org/@ann/:tada:/x', 'https://example.org/@ann/:tada:/x'],
    ['https://ann:pw@example.org/', 'https://ann:pw@example.org/'],
    ['at http://localhost:8080/x', 'http://localhost:8080/x'],
    ['http://[::1]:80/', 'http://[::1]:80/'],
    ['请看https://example.org/a。', 'https://example.org/a'],
  ])('%s holds the link %s', (text, url) => {
    expect(typed(text)).toEqual([['link', url, url]]);
  });

  test.each([
    ['try google.com.', 'google.com'],
    ['well...example.org', 'example.org'],
    ['libera.chat!', 'libera.chat'],
    ['example.org:8080/a', 'example.org:8080/a'],
    ['docs.rs/serde', 'docs.rs/serde'],
    ['www.example.sh', 'www.example.sh'],
    ['example.co.in', 'example.co.in'],
    ['пример.рф', 'пример.рф'],
    ['GOOGLE.COM', 'GOOGLE.COM'],
  ])('%s holds a link without a scheme', (text, shown) => {
    expect(typed(text)).toEqual([['link', `https://${shown}`, shown]]);
  });

  test('an emoji ends a link', () => {
    expect(typed('google.com🎉').map(([type]) => type)).toEqual(['link', 'emoticon']);
  });

  test('findLinks gives positions, also between backticks', () => {
    expect(findLinks('a example.org `HTTP://b.org/_`')).toEqual([
      { start: 2, end: 13, url: 'https://example.org' },
      { start: 15, end: 29, url: 'http://b.org/_' },
    ]);
  });
});

test.each([
  ...['ann@example.org', 'first.name@example.org', 'ann.co+tag@mail.example.org', '@ann@example.org'],
  ...['10:30', '12:100:45', 'at @10:30', 'v1.2.3', '20.19.0', '192.168.0.1', '3.14', 'e.g. this', 'done.It works'],
  ...['index.js', 'main.py', 'README.md', 'install.sh', 'main.rs:12', 'src/app.net', 'archive.zip', '.env.dev'],
  ...['user.name', 'console.info(x)', '@types/node', 'std::link::new', 'a:b:c', ':nosuchemoji:', ':constructor:'],
  ...['ftp://example.org/a', 'javascript:alert(1)', 'mailto:ann@example.org', 'http://', 'C:/dir', 'a @ b'],
  ...['f(a:)', 'x<3', '<30', ':Data', 'boxD', '(see 8)', '© 2025 Acme™ ★', '#1 *', '☺\ufe0e'],
  ...['`:) @bob google.com :tada: 🎉`', '``a ` :) ``', '```js\n@bob :)\nhttps://example.org\n```'],
])('%j stays text', (text) => {
  expect(MessagePacket.parse(text).chunks).toEqual([{ type: 'text', data: text, text }]);
});

test.each([
  ['@bob, hi', 'bob'],
  ['(@zoë)', 'zoë'],
  ['[@bob]', 'bob'],
  ['ask @ann.lee.', 'ann.lee'],
  ['@bob[m]: hi', 'bob[m]'],
  ["@_ann_'s", '_ann_'],
  ['`a` @bob `b`', 'bob'],
  ['one ` tick @bob', 'bob'],
])('%s mentions %s', (text, name) => {
  expect(typed(text)).toEqual([['mention', name, `@${name}`]]);
});

test.each([
  [';-)', 'wink'],
  ['<3', 'heart'],
  ['xD', 'laughing'],
  ['=)', 'smile'],
  [':+1:', '+1'],
  ['👍🏽', '+1'],
  ['❤️', 'heart'],
  ['❤', 'heart'],
  ['©️', 'copyright'],
  ['👨‍👩‍👧', 'family_man_woman_girl'],
  ['🏳️‍🌈', 'rainbow_flag'],
  ['🏴󠁧󠁢󠁳󠁣󠁴󠁿', 'scotland'],
  ['🇩🇪', 'de'],
  ['1️⃣', 'one'],
  ['🐈‍🔥', '🐈‍🔥'],
])('%s is one emoticon, %s', (text, name) => {
  expect(typed(`so ${text}, yes`)).toEqual([['emoticon', name, text]]);
});

test('emoji and names need no space between them', () => {
  expect(typed('a🇩🇪🇫🇷🎉b :tada::tada:').map(([, data]) => data)).toEqual(['de', 'fr', 'tada', 'tada', 'tada']);
});

test('every emoji of the data set parses as one chunk with its own name', async () => {
  const { gemoji } = await import('gemoji');
  const wrong = gemoji.filter(({ emoji, names }) => String(typed(emoji)) !== String(['emoticon', names[0], emoji]));
  expect(wrong.map(({ names }) => names[0])).toEqual([]);
});

test('emoji and names convert both ways', () => {
  expect(['tada', ':tada:', '👍🏽', 'nosuch', '__proto__'].map(emojiOf)).toEqual([
    '🎉',
    '🎉',
    '👍🏽',
    undefined,
    undefined,
  ]);
  expect(['🎉', '👍🏽', 'tada', '🎉🎉'].map(emojiName)).toEqual(['tada', '+1', undefined, undefined]);
});

test('parsing keeps every character, and gives only web links', () => {
  fc.assert(
    fc.property(chatText, (text) => {
      const { chunks } = MessagePacket.parse(text);
      expect(chunks.map((chunk) => chunk.text).join('')).toBe(text);
      expect(new MessagePacket(chunks).chunks).toEqual(chunks);
    }),
    { ...seeded, numRuns: 2000 },
  );
});

test.each(['a.', '@a', ':a', '` ``', 'http://', 'a.com/(', 'a.com,', '👍\u200d', ':) '])(
  'a flood of %j parses whole',
  (unit) => {
    const text = unit.repeat(20_000);
    expect(new MessagePacket(MessagePacket.parse(text).chunks).text).toBe(text);
  },
);
