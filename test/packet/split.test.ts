import fc from 'fast-check';
import { bold, link, MessagePacket, mention, msg, splitPacket } from 'natterd';
import { expect, test } from 'vitest';
import { packets, seeded } from './arbitraries.js';

const bytes = (piece) => Buffer.byteLength(piece.text);
const cut = (content, options) => splitPacket(MessagePacket.from(content), options).map(String);

test.each([
  ['shopping\r\nPART of the list', 100, ['shopping', 'PART of the list']],
  ['a\rb\n\n \n  c\n', 100, ['a', 'b', '  c']],
  ['one two   three', 8, ['one two', 'three']],
  ['one two', 3, ['one', 'two']],
  ['a 10\u00a0kg', 6, ['a', '10\u00a0kg']],
  ['abcdefg', 3, ['abc', 'def', 'g']],
  ['e\u0301e\u0301e\u0301', 3, ['e\u0301', 'e\u0301', 'e\u0301']],
  ['a👨‍👩‍👧', 8, ['a', '👨‍👩‍👧']],
  ['👨‍👩', 3, ['👨‍', '👩']],
  ['𝒳𝒳', 1, ['𝒳', '𝒳']],
  [' \n ', 5, []],
])('%j is cut to %i', (text, limit, pieces) => {
  expect(cut(text, { limit })).toEqual(pieces);
});

test.each([
  ['a\nb', 5, ['a\nb']],
  ['one\ntwo three', 10, ['one', 'two three']],
  ['if x:\r\n    go()\n    stop()', 16, ['if x:\r\n    go()', '    stop()']],
  ['a\n    abcdef', 6, ['a', 'abcdef']],
  ['a\n  abcdefgh', 6, ['a', '  abcd', 'efgh']],
])('%j is cut to %i with lines kept', (text, limit, pieces) => {
  expect(cut(text, { limit, lines: 'keep' })).toEqual(pieces);
});

test('the measure decides what fits', () => {
  expect(cut('ж'.repeat(300), { limit: 401, measure: bytes })).toEqual(['ж'.repeat(200), 'ж'.repeat(100)]);
  const behindName = (piece) => `<ann> ${piece}`.length;
  expect(cut('a'.repeat(1995), { limit: 2000, measure: behindName })).toEqual(['a'.repeat(1994), 'a']);
});

test('a typed chunk moves whole to the next piece', () => {
  const pieces = splitPacket(msg`hello${mention('Ann Lee')}`, { limit: 10 });
  expect(pieces.map(({ chunks }) => chunks.at(-1).type)).toEqual(['text', 'mention']);
  expect(pieces.map(String)).toEqual(['hello', '@Ann Lee']);
});

test('a typed chunk that is too large alone, or holds a line break, is cut as text', () => {
  expect(cut(link('https://example.org/abc'), { limit: 20 })).toEqual(['https://example.org/', 'abc']);
  expect(cut(mention('a\nQUIT'), { limit: 20 })).toEqual(['@a', 'QUIT']);
  const measure = (piece) => piece.chunks.reduce((size, { data }) => size + data.length, 0);
  const [piece] = splitPacket(new MessagePacket(link('https://example.org/abc', 'here')), { limit: 10, measure });
  expect(piece.chunks).toEqual([{ type: 'text', data: 'here', text: 'here' }]);
});

test('pieces keep styles and the action', () => {
  expect(splitPacket(bold('a\nb').with({ action: true }), { limit: 9 })).toEqual(
    [bold('a'), bold('b')].map((piece) => piece.with({ action: true })),
  );
});

test('a packet that fits comes back unparsed', () => {
  const packet = MessagePacket.lazy('pong', () => expect.unreachable());
  expect(splitPacket(packet, { limit: 4 })[0]).toBe(packet);
});

test('a limit that nothing can meet is refused', () => {
  expect(() => cut('a', { limit: 0 })).toThrow(/limit of 1 or more/);
});

test('pieces fit, stay as they are when split again, and lose only white space at the cuts', () => {
  const marked = (piece) =>
    piece.chunks.reduce((size, { style, type }) => size + (style ? 2 : 0) + (type === 'text' ? 1 : 0), bytes(piece));
  const options = fc.record({
    limit: fc.integer({ min: 8, max: 80 }),
    measure: fc.constantFrom(undefined, bytes, marked),
    lines: fc.constantFrom('split', 'keep'),
  });
  fc.assert(
    fc.property(packets, options, (packet, options) => {
      const pieces = splitPacket(packet, options);
      let rest = packet.text;
      for (const piece of pieces) {
        expect(piece.text.trim()).not.toBe('');
        expect(piece.text.isWellFormed()).toBe(true);
        expect(splitPacket(piece, options)[0]).toBe(piece);
        const at = rest.indexOf(piece.text);
        expect([at >= 0, rest.slice(0, at).trim()]).toEqual([true, '']);
        rest = rest.slice(at + piece.length);
      }
      expect(rest.trim()).toBe('');
      const small = (chunk) =>
        chunk.type !== 'text' &&
        (options.measure ?? ((piece) => piece.length))(new MessagePacket(chunk)) <= options.limit;
      expect(pieces.flatMap(({ chunks }) => chunks.filter(small))).toEqual(packet.chunks.filter(small));
    }),
    { ...seeded, numRuns: 1000 },
  );
});

test.each(['a', 'ab ', '\u0301', '👍', '@a ', 'a\n', `${' '.repeat(999)}a`, `a\n${'b'.repeat(450)} `])(
  'ten times as much of %j takes about ten times the measuring',
  (unit) => {
    for (const lines of ['split', 'keep']) {
      const work = (size) => {
        let measured = 0;
        const measure = (piece) => {
          measured += piece.length;
          return bytes(piece);
        };
        splitPacket(MessagePacket.parse(unit.repeat(size / unit.length)), { limit: 400, measure, lines });
        return measured;
      };
      expect(work(100_000)).toBeLessThan(12 * work(10_000));
    }
  },
);
