import { createRequire } from 'node:module';

/** The source of a pattern for one emoji grapheme: a flag, a keycap, or pictographs with their modifiers and joiners. */
const PICTOGRAPH = String.raw`\p{Extended_Pictographic}[\p{Emoji_Modifier}\p{M}\u{e0020}-\u{e007f}]*`;
export const EMOJI = String.raw`\p{RI}\p{RI}|[#*0-9]\ufe0f?\u20e3|${PICTOGRAPH}(?:\u200d${PICTOGRAPH})*`;

const ONE_EMOJI = new RegExp(`^(?:${EMOJI})$`, 'u');
const VARIANTS = /\ufe0f|\p{Emoji_Modifier}/gu;
const DRAWN = /\p{Emoji_Presentation}/u;

let tables: { byName: Map<string, string>; byEmoji: Map<string, string> } | undefined;

function load(): NonNullable<typeof tables> {
  if (tables) return tables;
  const { gemoji } = createRequire(import.meta.url)('gemoji') as typeof import('gemoji');
  tables = { byName: new Map(), byEmoji: new Map() };
  for (const { emoji, names } of gemoji) {
    tables.byEmoji.set(emoji.replace(VARIANTS, ''), names[0] as string);
    for (const name of names) tables.byName.set(name, emoji);
  }
  return tables;
}

/**
 * The name of one Unicode emoji, whatever its skin tone.
 *
 * @example
 * emojiName('👍🏽'); // '+1'
 */
export function emojiName(emoji: string): string | undefined {
  return ONE_EMOJI.test(emoji) ? load().byEmoji.get(emoji.replace(VARIANTS, '')) : undefined;
}

/**
 * The Unicode emoji for a name, with or without its colons. An emoji gives itself.
 *
 * @example
 * emojiOf('tada'); // '🎉'
 */
export function emojiOf(nameOrEmoji: string): string | undefined {
  if (ONE_EMOJI.test(nameOrEmoji)) {
    return DRAWN.test(nameOrEmoji) || emojiName(nameOrEmoji) ? nameOrEmoji : undefined;
  }
  return load().byName.get(nameOrEmoji.replace(/^:(.+):$/, '$1').toLowerCase());
}

/** The `data` for a grapheme that matches `EMOJI`, or `undefined` where it is a sign in running text, as © or ★. */
export function emojiData(grapheme: string): string | undefined {
  if (grapheme.includes('\ufe0e')) return undefined;
  const drawn = DRAWN.test(grapheme);
  if (!drawn && grapheme.length === 1 && grapheme < '\u2600') return undefined;
  // An emoji that is newer than the names stands for itself.
  return emojiName(grapheme) ?? (drawn ? grapheme : undefined);
}
