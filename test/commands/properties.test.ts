import fc from 'fast-check';
import { MessagePacket, mention, splitArguments } from 'natterd';
import { expect, test } from 'vitest';
import { parseSignature, showParameter } from '../../src/commands/signature.js';
import { formatDuration, parseDuration } from '../../src/time/duration.js';
import { seeded } from '../packet/arbitraries.js';

const plain = fc.stringMatching(/^[a-zé]{1,5}$/);
const phrase = fc.array(plain, { minLength: 1, maxLength: 3 }).map((words) => words.join(' '));

test('words, quoted phrases and mentions with spaces are one argument each', () => {
  const argument = fc.oneof(
    plain.map((text) => ({ typed: text, text })),
    phrase.map((text) => ({ typed: `“${text}”`, text })),
    phrase.map((name) => ({ typed: mention(name), text: `@${name}` })),
  );
  fc.assert(
    fc.property(fc.array(argument), fc.constantFrom(' ', '  ', '\n', '\u00a0'), (all, gap) => {
      const packet = new MessagePacket(all.flatMap(({ typed }) => [typed, gap]));
      expect(splitArguments(packet).map(({ text }) => text)).toEqual(all.map(({ text }) => text));
    }),
    seeded,
  );
});

// At this size, a reader that starts over for each word would run for many minutes.
test.each(['"a ', '@a ', ':) '])('a flood of %j, ten times the longest message, is split whole', (unit) => {
  expect(splitArguments(MessagePacket.parse(unit.repeat(220_000))).length).toBe(220_000);
});

test('a signature is refused with its fault, or reads the same when written out again', () => {
  const word = fc.constantFrom('go', 'Café', '<a>', '<b:int>', '[c]', '[d:user]', '<e...>', '<f:x>', '<', 'g]', '');
  const read = (text) => {
    try {
      return parseSignature(text);
    } catch (error) {
      expect(error).toBeInstanceOf(SyntaxError);
    }
  };
  fc.assert(
    fc.property(fc.array(word, { maxLength: 4 }), (words) => {
      const signature = read(words.join(' '));
      if (signature)
        expect(read([signature.name, ...signature.parameters.map(showParameter)].join(' '))).toEqual(signature);
    }),
    seeded,
  );
});

test('a duration that is shown reads back as a span that is shown alike', () => {
  fc.assert(
    fc.property(fc.nat(), (span) => {
      const shown = formatDuration(span);
      expect(formatDuration(parseDuration(shown) as number)).toBe(shown);
    }),
    seeded,
  );
});
