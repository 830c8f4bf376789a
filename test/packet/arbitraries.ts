import fc from 'fast-check';
import { MessagePacket } from 'natterd';

export const seeded = { seed: 20_251, numRuns: 400 };

const fragments = [
  ...[' ', ' ', ' ', '  ', '\n', '\r\n', '\r', '\t', '\u00a0', '`', '```', '.', ',', ':', '(', ')', '@', '/'],
  ...['hi', 'word', 'ж', 'e\u0301', '𝒳', '@bob', ':)', '<3', ':tada:', '👍🏽', '👨‍👩‍👧', '🇩🇪', '1️⃣', '\u200d'],
  ...['google.com', 'https://example.org/a_b', 'http://', 'a@b.org', 'main.py', '10:30'],
];

/** Chat text, dense with whatever the tokenizer and the splitter look for. */
export const chatText = fc
  .array(
    fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...fragments) }, fc.string({ unit: 'binary', maxLength: 3 })),
    {
      maxLength: 40,
      size: 'max',
    },
  )
  .map((parts) => parts.join(''));

const style = fc.constantFrom(undefined, undefined, { bold: true }, { italic: true, color: '#ff8800' });

export const packets = fc
  .tuple(
    fc.array(fc.tuple(chatText, style, fc.constantFrom(undefined, '42')), { maxLength: 4 }),
    fc.record(
      { user: fc.string(), role: fc.nat(100), action: fc.boolean(), data: fc.jsonValue({ maxDepth: 3 }) },
      { requiredKeys: [] },
    ),
  )
  .map(([runs, meta]) => {
    const chunks = runs.flatMap(([text, style, ref]) =>
      MessagePacket.parse(text).chunks.map((chunk) => ({ ...chunk, style, ref })),
    );
    return new MessagePacket(chunks, meta);
  });
