import fc from 'fast-check';
import { bold, code, color, emoticon, isContent, italic, link, MessagePacket, mention, msg } from 'natterd';
import { describe, expect, test } from 'vitest';
import { chatText, packets, seeded } from './arbitraries.js';

const { parse } = MessagePacket;
const text = (text, style?) => ({ type: 'text', data: text, text, ...(style && { style }) });
const texts = (pieces) => pieces.map(String);

describe('construction', () => {
  test('strings stay text, and neighbours of one style merge', () => {
    const packet = new MessagePacket(['@bob ', '', text(':)', { bold: false }), bold('a'), bold('b')]);
    expect(packet.chunks).toEqual([text('@bob :)'), text('ab', { bold: true })]);
    expect([...packet]).toEqual(packet.chunks);
  });

  test('a part that is no content is refused', () => {
    expect(() => new MessagePacket(['a', 1])).toThrow(/strings, packets and chunks.*got number/);
    expect(() => MessagePacket.from(null)).toThrow(/got null/);
    expect(
      ['', mention('a'), parse('a'), 1, null, [], { type: 'x', data: '', text: '' }].filter(isContent),
    ).toHaveLength(3);
  });

  test('neither a packet nor what it was made from can change it', () => {
    const chunk = { type: 'mention', data: 'bob', text: '@bob', style: { bold: true } };
    const data = { entities: [1] };
    const packet = new MessagePacket([chunk], { data });
    const before = JSON.stringify(packet);
    chunk.style.bold = false;
    data.entities.push(2);
    packet.toJSON().message.pop();
    for (const change of [
      () => Object.assign(packet, { text: '' }),
      () => packet.chunks.pop(),
      () => Object.assign(packet.chunks[0].style, { bold: false }),
      () => Object.assign(parse('@bob').chunks[0], { data: '' }),
      () => packet.data.entities.pop(),
    ]) {
      expect(change).toThrow(TypeError);
    }
    expect(JSON.stringify(packet)).toBe(before);
  });

  test('chunks are built once, and only when read', () => {
    let builds = 0;
    const packet = MessagePacket.lazy(' hi @bob', () => {
      builds++;
      return [' hi ', mention('bob')];
    });
    const copy = packet.with({ role: 50 }).trim().slice(3);
    expect([copy.text, copy.length, copy.at(-1), copy.startsWith('@'), copy.includes('ob'), builds]).toEqual([
      ...['@bob', 4, 'b', true, true, 0],
    ]);
    expect([copy.chunks, packet.chunks.length, builds]).toEqual([[mention('bob')], 2, 1]);
  });

  test('lazy chunks that do not match the text are reported', () => {
    expect(() => MessagePacket.lazy('a', () => ['b']).chunks).toThrow(/do not add up/);
  });

  test('with changes only the fields that it is given', () => {
    const packet = parse('a', { user: 'ann', role: 10, action: true }).with({ role: 50, action: undefined });
    expect(packet.toJSON()).toEqual({ user: 'ann', role: 50, message: [text('a')] });
  });
});

describe('JSON', () => {
  test('round-trips', () => {
    fc.assert(
      fc.property(packets, (packet) => {
        const json = JSON.stringify(packet);
        expect(MessagePacket.fromJSON(JSON.parse(json)).toJSON()).toEqual(packet.toJSON());
        expect(JSON.stringify(MessagePacket.fromJSON(json))).toBe(json);
      }),
      seeded,
    );
  });

  test.each([
    [null, /expected object/],
    ['hello', /not JSON/],
    [{}, /message: .*expected array/],
    [{ message: [text('a'), { type: 'video', data: '', text: '' }] }, /message\[1\]\.type/],
    [{ message: [{ type: 'link', data: 'javascript:alert(1)', text: 'a' }] }, /message\[0\]\.data: .*http or https/],
    [{ message: [text('a', { color: 'red;x' })] }, /style\.color: .*#rrggbb/],
    [{ message: [], role: 101 }, /role/],
  ])('%j is refused with its fault', (json, fault) => {
    expect(() => MessagePacket.fromJSON(json)).toThrow(fault);
  });

  test('data may nest 32 levels and no more', () => {
    const nested = (levels) => `{"message":[],"data":${'['.repeat(levels)}${']'.repeat(levels)}}`;
    expect(JSON.stringify(MessagePacket.fromJSON(nested(32)))).toBe(nested(32));
    for (const levels of [33, 100_000])
      expect(() => MessagePacket.fromJSON(nested(levels))).toThrow(/data: .*32 levels/);
    const loop = [];
    loop.push(loop, loop);
    expect(() => new MessagePacket('', { data: loop })).toThrow(/holds itself/);
  });
});

describe('slice', () => {
  const position = fc.option(fc.integer({ min: -60, max: 60 }), { nil: undefined });

  test('agrees with the text, parsed or not', () => {
    fc.assert(
      fc.property(chatText, position, position, position, (input, start, end, again) => {
        const lazy = parse(input).slice(start, end).slice(again);
        const eager = new MessagePacket(new MessagePacket(parse(input).chunks).slice(start, end).chunks).slice(again);
        expect(lazy.text).toBe(input.slice(start, end).slice(again));
        expect(lazy.chunks.map((chunk) => chunk.text).join('')).toBe(lazy.text);
        expect(lazy.chunks).toEqual(eager.chunks);
        expect(parse(input).trim().text).toBe(input.trim());
      }),
      seeded,
    );
  });

  test('turns a typed chunk that it cuts into text, and finds no new ones', () => {
    expect(parse('hi @bob').slice(0, 6).chunks).toEqual([text('hi @bo')]);
    expect(parse('ann@example.org').slice(4).chunks).toEqual([text('example.org')]);
  });

  test('can be repeated without end', () => {
    let packet = parse(`${'a'.repeat(50_000)} @bob`);
    while (packet.length > 4) packet = packet.slice(1);
    expect(packet.chunks).toEqual([mention('bob')]);
  });
});

describe('split', () => {
  test.each([
    ['  a  b\tc ', undefined, undefined, ['a', 'b', 'c']],
    [' a b  c d ', undefined, 2, ['a', 'b', 'c d ']],
    ['a b', undefined, 0, ['a b']],
    ['a,,b,', ',', undefined, ['a', 'b']],
    ['a | b|c', /\s*\|\s*/, undefined, ['a', 'b', 'c']],
    ['a.b google.com', '.', undefined, ['a', 'b google.com']],
    ['   ', undefined, undefined, []],
  ])('%j at %s, at most %s times', (input, separator, most, pieces) => {
    expect(texts(parse(input).split(separator, most))).toEqual(pieces);
  });

  test('leaves a name with a space whole, and keeps user and role', () => {
    const pieces = msg`hi ${mention('Ann Lee')} ${bold('x')}y`.with({ user: 'bob', role: 20 }).split();
    expect(texts(pieces)).toEqual(['hi', '@Ann Lee', 'xy']);
    expect(pieces[1].toJSON()).toEqual({ user: 'bob', role: 20, message: [mention('Ann Lee')] });
  });
});

describe('replace', () => {
  test('keeps the chunks of both sides', () => {
    expect(parse(':) hugs %ARGS%').replace('%ARGS%', parse('@ann')).chunks).toEqual(parse(':) hugs @ann').chunks);
  });

  test('is a single pass', () => {
    const values = { ARGS: '%COUNT% $&', COUNT: '3' };
    expect(parse('%ARGS% %COUNT%').replace(/%(\w+)%/g, (_, name) => values[name]).text).toBe('%COUNT% $& 3');
  });

  test('takes each occurrence of a string, and follows the g flag of a RegExp', () => {
    expect(texts(['.', /\./, /\./g].map((dot) => parse('1.2.3').replace(dot, '')))).toEqual(['123', '12.3', '123']);
  });

  test('gives the replacement the style of its place', () => {
    expect(bold('a X').replace('X', italic('b')).chunks[1]).toEqual(text('b', { bold: true, italic: true }));
  });
});

describe('builders', () => {
  test('msg keeps chunks, and makes all else text', () => {
    expect(msg`${mention('ann')} ${'@bob :)'} ${3}${undefined}${['a', bold('b')]}`.chunks).toEqual([
      { type: 'mention', data: 'ann', text: '@ann' },
      text(' @bob :) 3a'),
      text('b', { bold: true }),
    ]);
  });

  test('concat and join merge their parts', () => {
    expect(parse('a', { user: 'ann' }).concat('b', 'c').toJSON()).toEqual({ user: 'ann', message: [text('abc')] });
    expect(MessagePacket.join(['a', mention('b'), 'c'], ', ').chunks).toEqual([text('a, '), mention('b'), text(', c')]);
  });

  test('styles nest, and the inner colour wins', () => {
    expect(color('#ff0000', bold('a', color('#0000ff', code(mention('b'))))).chunks.map(({ style }) => style)).toEqual([
      { bold: true, color: '#ff0000' },
      { bold: true, code: true, color: '#0000ff' },
    ]);
    expect(() => color('red', 'a')).toThrow(/#rrggbb/);
  });

  test('a link is always http or https', () => {
    expect(link('example.org:8080')).toEqual({
      type: 'link',
      data: 'https://example.org:8080',
      text: 'example.org:8080',
    });
    expect(link('https://example.org/a b', 'here').data).toBe('https://example.org/a%20b');
    expect(link('ftp://example.org', 'here')).toEqual(text('here (ftp://example.org)'));
    expect(new MessagePacket({ type: 'link', data: 'javascript:1', text: 'a' }).chunks).toEqual([text('a')]);
  });

  test('an emoticon shows its emoji, or else its name', () => {
    expect([emoticon('tada'), emoticon('kappa'), emoticon('smile', ':)')].map(({ text }) => text)).toEqual([
      ...['🎉', ':kappa:', ':)'],
    ]);
  });
});
