import type { Message, MessageEvent } from 'natterd';
import type { ChatMessage } from './endpoint.js';

const LONGEST_MESSAGE = 4000;

/** A private place is named after a nick, which passes from one person to the next. Only a login proves who talked. */
function ownPart(messages: Message[], { sender: { identity } }: MessageEvent): Message[] {
  const since = messages.slice(messages.findLastIndex(({ own, sender }) => !own && sender.identity !== identity) + 1);
  const first = since.findIndex(({ own }) => !own);
  return identity === undefined || first < 0 ? [] : since.slice(first);
}

/** What the model reads: earlier messages of this one place, the bot's message that was replied to, and the question. */
export async function conversationOf(event: MessageEvent, count: number): Promise<ChatMessage[]> {
  const { message, place, sender, text } = event;
  const latest =
    count === 0 ? [] : (await event.history(count + 1)).filter(({ id }) => id !== message.id).slice(-count);
  const earlier = event.private ? ownPart(latest, event) : latest;
  const parent = await message.parent();
  if (parent?.own && !parent.deleted && parent.place === place && parent.id !== earlier.at(-1)?.id)
    earlier.push(parent);
  const fromPerson = (name: string, said: string): ChatMessage => ({
    role: 'user',
    content: `${name}: ${said.slice(0, LONGEST_MESSAGE)}`,
  });
  return [
    ...earlier.map(({ own, sender, packet }): ChatMessage => {
      if (own) return { role: 'assistant', content: packet.text.slice(0, LONGEST_MESSAGE) };
      return fromPerson(sender.name, packet.text);
    }),
    fromPerson(sender.name, text),
  ];
}
