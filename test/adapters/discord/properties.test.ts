import fc from 'fast-check';
import { type Chunk, link, MessagePacket, mention } from 'natterd';
import { expect, test } from 'vitest';
import { type NameLookup, parseContent } from '../../../adapters/discord/inbound/parse-message.js';
import { render } from '../../../adapters/discord/outbound/render-markdown.js';
import { splitMessage } from '../../../adapters/discord/outbound/split-message.js';
import { notified } from '../../support/discord/rules.js';

const runs = { seed: 20_261_220, numRuns: 500 };
const [ANN, STRANGER] = ['300000000000000001', '300000000000000009'];
const names: NameLookup = { user: () => 'ann', role: () => undefined, channel: () => undefined };
const read = (content: string, command = false) => parseContent(content, names, command);

const atom = fc.constantFrom(
  ...'*_~|`\\<>[]()#-:@.1aЖ😀 \n',
  ...[
    '**',
    '__',
    '~~',
    '||',
    '```',
    '# ',
    '> ',
    '-# ',
    '- ',
    '1. ',
    'word',
    ':smile:',
    '@everyone',
    '@here',
    'every',
    'one',
  ],
  ...[`<@${STRANGER}>`, `<@&${STRANGER}>`, '<t:1:R>', 'https://example.org/a_b'],
);
const text = fc.array(atom, { maxLength: 25, size: 'max' }).map((atoms) => atoms.join(''));
const flag = fc.constantFrom(false, false, false, true);
const style = fc.record({ bold: flag, italic: flag, underline: flag, strike: flag, spoiler: flag, code: flag });
const short = fc.array(atom, { minLength: 1, maxLength: 4 }).map((atoms) => atoms.join(''));
const bare = fc.oneof(
  { weight: 5, arbitrary: short.map((text): Chunk => ({ type: 'text', data: text, text })) },
  fc.constantFrom(mention('ann', { ref: ANN }), mention('nobody'), link('https://example.org/x'), link('example.org')),
);
const chunk = fc.tuple(bare, style).map(([chunk, style]): Chunk => ({ ...chunk, style }));
const packet = fc.array(chunk, { maxLength: 6 }).map((chunks) => new MessagePacket(chunks));
const visible = (text: string) => text.replaceAll('\u200b', '').trim();

test('the parser keeps every letter, and reads any input', () => {
  const letters = (text: string) => text.replace(/[^aЖ😀]/gu, '');
  const plainer = text.map((input) => input.replace(/```|<t:|\]\(/g, ''));
  fc.assert(
    fc.property(plainer, fc.boolean(), (input, command) => {
      expect(letters(read(input, command).text.replace(/@ann/g, ''))).toBe(letters(input));
    }),
    runs,
  );
  fc.assert(
    fc.property(fc.oneof(text, fc.string({ unit: 'binary' })), fc.boolean(), (input, command) => {
      const parsed = read(input, command);
      expect(MessagePacket.fromJSON(JSON.stringify(parsed)).chunks).toEqual(parsed.chunks);
    }),
    runs,
  );
});

test('any text reads back as it was written, without a style or a native mention', () => {
  fc.assert(
    fc.property(text, (input) => {
      const back = read(render(new MessagePacket(input)).content);
      // A `>` has to be encoded in a URL that needs angle brackets around it.
      expect(back.text.replaceAll('%3E', '>').trim()).toBe(input.trim());
      expect(back.chunks.filter(({ style, ref }) => style || ref?.includes(STRANGER))).toEqual([]);
    }),
    runs,
  );
});

test('styled chunks read back with the same text, and each letter with the same style', () => {
  const marks = (chunks: readonly Chunk[]) =>
    chunks.flatMap(({ text, style }) => [...text.matchAll(/Ж/g)].map(() => Object.keys(style ?? {}).join()));
  const decoded = (text: string) => visible(text).replace(/%[0-9A-F]{2}/g, decodeURIComponent);
  fc.assert(
    fc.property(packet, (input) => {
      const back = read(render(input).content);
      expect(decoded(back.text)).toBe(visible(input.text));
      if (!input.text.includes('://')) expect(marks(back.chunks)).toEqual(marks(input.chunks));
    }),
    runs,
  );
});

test('nobody is notified but the users that chunks mention and the crowd that is asked for', () => {
  fc.assert(
    fc.property(packet, fc.option(short, { nil: undefined }), (input, speaker) => {
      const body = render(input.concat(' ', mention('here')), { notify: ['here', 'roles'], speaker });
      const mentioned = input.chunks.some(({ ref, style }) => ref === ANN && !style?.code);
      expect(notified(body.content, body.allowed_mentions as never, [])).toEqual(mentioned ? [ANN, 'here'] : ['here']);
    }),
    runs,
  );
});

test('pieces fit in 2,000, whoever their mentions turn out to be, and lose only white space', () => {
  const long = fc.tuple(
    fc.array(chunk, { minLength: 1, maxLength: 8 }),
    fc.integer({ min: 1, max: 600 }),
    fc.boolean(),
  );
  fc.assert(
    fc.property(long, fc.option(short, { nil: undefined }), ([chunks, times, stretch], speaker) => {
      const input = new MessagePacket(
        stretch
          ? chunks.map((one) => (one.type === 'text' ? { ...one, text: one.text.repeat(times) } : one))
          : Array.from({ length: times / 4 }, () => chunks).flat(),
      );
      const pieces = splitMessage(input, (piece) => render(piece, { speaker, measuring: true }).content.length);
      expect(
        pieces
          .map(({ text }) => text)
          .join('')
          .replace(/\s/g, ''),
      ).toBe(input.text.replace(/\s/g, ''));
      for (const piece of pieces) {
        const resolved = new MessagePacket(
          piece.chunks.map((one) => (one.type === 'mention' ? { ...one, ref: '9'.repeat(20) } : one)),
        );
        for (const { content } of [render(piece, { speaker }), render(resolved, { speaker })]) {
          expect(content.length).toBeLessThanOrEqual(2000);
          expect(content.trim()).not.toBe('');
          expect(content).not.toMatch(/[\p{Cs}\ufffd]/u);
        }
      }
    }),
    { ...runs, numRuns: 25 },
  );
});
