import { type Content, emoticon, MessagePacket, mention } from 'natterd';

export interface Fragment {
  type: string;
  text: string;
  emote?: { id: string } | null;
  mention?: { user_id: string; user_name: string } | null;
}

export interface ChatText {
  text: string;
  fragments: Fragment[];
}

/** Twitch wraps a `/me` line as IRC does. */
const ACTION = '\x01ACTION ';
/** Chat clients add one of these, so that Twitch lets a repeated line through. */
const REPEAT_MARK = / ?(?:\u034f|\u{e0000})\s*$/u;

function parseFragment({ type, text, emote, mention: user }: Fragment): Content {
  if (user) return mention(user.user_name, { text, ref: user.user_id });
  const parsed = MessagePacket.parse(text);
  // An emote such as `:)` keeps the name that it has on every platform.
  if (parsed.chunks[0]?.type === 'emoticon' || (type !== 'emote' && type !== 'cheermote')) return parsed;
  return { ...emoticon(text, text), ...(emote && { ref: emote.id }) };
}

/** `repliedTo` has the names of the person whom a reply answers. Twitch puts one in front, where it would hide a command. */
export function parseMessage({ text, fragments }: ChatText, repliedTo: readonly string[] = []): MessagePacket {
  const meta = text.startsWith(ACTION) ? { action: true } : undefined;
  const body = (meta ? text.slice(ACTION.length).replace('\x01', '') : text).replace(REPEAT_MARK, '');
  const lead = repliedTo.map((name) => `@${name} `.toLowerCase()).find((name) => body.toLowerCase().startsWith(name));
  const shown = body.slice(lead?.length);
  const start = fragments
    .map((fragment) => fragment.text)
    .join('')
    .indexOf(body);
  if (start < 0) return MessagePacket.parse(shown, meta);
  const end = start + body.length;
  const build = (): Content[] => [new MessagePacket(fragments.map(parseFragment)).slice(end - shown.length, end)];
  return MessagePacket.lazy(shown, build, meta);
}
