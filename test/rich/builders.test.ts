import { button, card, chunkSchema, file, MessagePacket, markdown, msg, splitPacket, stream } from 'natterd';
import { describe, expect, test } from 'vitest';

const build = card({
  title: 'Build 41',
  url: 'https://ci.example.org/41',
  fields: [{ name: 'Tests', value: 'green' }],
});
const ship = button('Ship it', 'deploy go 41');

describe('a rich chunk', () => {
  test.each([
    [build, 'Build 41 - https://ci.example.org/41\nTests: green'],
    [card({ text: 'Hi', image: 'https://example.org/a.png', footer: 'bye' }), 'Hi\nhttps://example.org/a.png - bye'],
    [card({ title: 7, text: null, fields: [{ name: 'Empty', value: '' }] }), '7\nEmpty: -'],
    [ship, '[Ship it: !deploy go 41]'],
    [button('Docs', { url: 'https://example.org' }), 'Docs <https://example.org>'],
    [file('a.log', 'é'.repeat(1024), { description: 'The log' }), 'a.log (2 KiB): The log'],
    [file('../x\r\n.txt', new Uint8Array(3)), '.._x__.txt (3 B)'],
  ])('has a plain form as its text: %#', (chunk, text) => {
    expect(chunk).toMatchObject({ type: 'text', text });
    expect(new MessagePacket(chunk).rich).toBe(true);
  });

  test.each([
    [() => card({ title: 'x'.repeat(257) }), 'its title has 257 characters, and the limit is 256'],
    [() => card({ fields: Array(26).fill({ name: 'a', value: 'b' }) }), '26 fields, and the limit is 25'],
    [() => card({ text: 'x'.repeat(4000), footer: 'x'.repeat(2001) }), '6001 characters in all'],
    [() => card({ title: 'a', url: 'javascript:alert(1)' }), 'its url must be an http or https URL'],
    [() => card({ title: 'a', color: 'red' }), '#rrggbb'],
    [() => card({}), 'it needs a title'],
    [() => button('x'.repeat(81), 'ping'), 'the limit is 80'],
    [() => button('Go', 'ping\nrole set guest admin'), 'no line break'],
    [() => button('Go', () => {}), 'either a command line or { url }'],
    [() => file('a', Promise.resolve('')), 'a string or of bytes'],
    [() => file('a', '', { type: 'text/plain\r\nx: y' }), 'is not a media type'],
    [() => stream(['a']), 'async iterable'],
    [() => msg`so: ${stream((async function* () {})())}`, 'cannot be a part of another message'],
  ])('is refused with the cause: %#', (make, cause) => {
    expect(make).toThrow(cause);
  });

  test('survives JSON, a slice around it and a replacement beside it', () => {
    const packet = msg`see ${build} ${ship} ${file('a.txt', 'hi')}`;
    expect(MessagePacket.fromJSON(JSON.stringify(packet)).chunks).toEqual(packet.chunks);
    expect(packet.slice(4).chunks[0]).toEqual(build);
    expect(packet.replace('see', 'look').chunks.slice(1)).toEqual(packet.chunks.slice(1));
  });

  test('becomes text when a slice, a replacement or a copy changes it', () => {
    const packet = msg`${build} ${ship}`;
    expect(packet.slice(1, -1).rich).toBe(false);
    expect(packet.replace(/green|Ship/g, '***').rich).toBe(false);
    const censored = packet.chunks.map((chunk) => ({ ...chunk, text: chunk.text.replace(/green|Ship/, '***') }));
    expect(new MessagePacket(censored).rich).toBe(false);
  });

  test('is not cut while it fits a piece', () => {
    const pieces = splitPacket(msg`${ship} ${ship}`, { limit: 40 });
    expect(pieces.map(({ chunks }) => chunks)).toEqual([[ship], [ship]]);
  });

  test('loses its field to the schema for chunks from outside, and to a parser', () => {
    for (const chunk of [build, ship, file('a.txt', 'hi')]) {
      expect(new MessagePacket(chunkSchema.parse(chunk)).rich).toBe(false);
      expect(MessagePacket.lazy(chunk.text, () => [chunk]).chunks).toEqual(new MessagePacket(chunk.text).chunks);
    }
  });
});

describe('markdown', () => {
  test.each([
    ['**Plan** first:\n- `!deploy plan`', 'Plan first:\n• !deploy plan'],
    ['# Title\n\nSome *text*\nmore', 'Title\n\nSome text\nmore'],
    ['3. a\n3. b\n   - c\n     d', '3. a\n4. b\n   • c\n     d'],
    ['> one\n> > two', '> one\n> > two'],
    ['- [x] done\n- [ ] open', '• ☑ done\n• ☐ open'],
    ['| a | b |\n|---|--:|\n| 1 | ~~2~~ |', 'a | b\n1 | 2'],
    ['```js\nlet a = *b*;\n\n  c\n```\nafter', 'let a = *b*;\n\n  c\nafter'],
    ['a_b_c 2 * 3 \\*x\\* &amp; <b>y</b>', 'a_b_c 2 * 3 *x* & <b>y</b>'],
    ['[run](javascript:alert(1)) [guide](docs/a.md) <ann@example.org>', 'run guide (docs/a.md) ann@example.org'],
    ['', ''],
  ])('leaves no stray markers in %j', (source, text) => {
    expect(markdown(source).text).toBe(text);
  });

  test('loses no word of a text that is nested past all reason', () => {
    for (const mark of ['>', '- ']) expect(markdown(`${mark.repeat(300)} deep`).text).toContain('deep');
  });

  test('marks blocks for the platforms that have them', () => {
    const styles = markdown('## Hi\n> q\n\n- i\n```ts\nx\n```').chunks.filter(({ style }) => style);
    expect(styles.map(({ text, style }) => [text, style])).toEqual([
      ['Hi', { bold: true, heading: 2 }],
      ['> ', { marker: 'quote' }],
      ['• ', { marker: 'item' }],
      ['x', { code: true, codeBlock: true, language: 'ts' }],
    ]);
  });

  test('makes links, and never a mention, a card or a button', () => {
    const packet = markdown('[a](https://a.example) ![b](https://b.example/b.png) www.example.org @everyone [Go: !op]');
    expect(packet.chunks.filter(({ type }) => type !== 'text').map(({ type, data }) => [type, data])).toEqual([
      ['link', 'https://a.example'],
      ['link', 'https://b.example/b.png'],
      ['link', 'https://www.example.org'],
    ]);
    expect(packet.rich).toBe(false);
  });
});

test.each([
  'http://127.0.0.1:12578/pkg/__init__.py',
  'https://example.org/_under_/a__b__c_(x)',
  'www.example.org/a/*b*/~~c~~/d',
  'https://example.org/pkg/__init__',
])('Markdown keeps the bare address %s whole, also within a style', (url) => {
  for (const mark of url.endsWith('_') ? ['', '**'] : ['', '**', '_', '~~']) {
    const packet = markdown(`see ${mark}${url}${mark}, *ok*`);
    expect(packet.text).toMatch(/^see .*, ok$/);
    expect(packet.chunks.map(({ text }) => text)).toContain(url);
  }
});
