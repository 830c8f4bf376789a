import { type Chunk, type MessagePacket, type Outgoing, showsAddress, splitPacket } from 'natterd';

/** Twitch takes 500 characters. The rest is room for `/me`, the mark of a repeat and the name in front of a reply. */
const LONGEST = 465;
/** Twitch's commands open with a slash or a dot. */
const COMMAND = /^\p{Cf}*(?:\/|\.\p{L})/u;
/** Two zero-width spaces, as the engine puts before other bots' commands. */
const GUARD = '\u200b\u200b';

function renderChunk(chunk: Chunk): string {
  const { type, data, text } = chunk;
  if (type === 'mention') return `@${data}`;
  if (type === 'link' && showsAddress(chunk)) return text;
  // An emote is its bare name. Those have a capital, which tells them from other platforms' `:names:`.
  if (type === 'emoticon' && text === `:${data}:` && /^\w+$/.test(data) && /[A-Z]/.test(data)) return data;
  // A word joiner keeps a name in plain text from notifying.
  const quiet = text.replace(/(?<![\w/])@(?=[\p{L}\d])/gu, '@\u2060');
  return type === 'link' ? `${quiet} (${data})` : quiet;
}

/** Twitch has no markup, so styles are left out. */
export function renderLine(packet: MessagePacket): string {
  const line = packet.chunks
    .map(renderChunk)
    .join('')
    .replace(/[\p{Cc}\u2028\u2029]/gu, ' ')
    .trim();
  return COMMAND.test(line) && !line.startsWith(GUARD) ? GUARD + line : line;
}

export function split({ packet }: Outgoing): MessagePacket[] {
  return splitPacket(packet, { limit: LONGEST, measure: (piece) => renderLine(piece).length });
}
