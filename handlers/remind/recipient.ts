import { AdapterError, type Bot, foldText, type MessageEvent, type MessagePacket, trimName, UsageError } from 'natterd';
import type { Reminder } from './reminders.js';

const SELF = ['me', 'myself', 'please', 'to', 'that', 'about'];
const CHANNEL = ['here', 'channel', 'us', 'all', 'everyone', 'everybody'];

/** Whom a request is for, by its first word, and the rest of it. Without `to`, it is for its sender. */
export async function readRecipient(
  bot: Bot,
  event: MessageEvent,
  request: MessagePacket,
): Promise<{ to?: Reminder['to']; rest: MessagePacket }> {
  const { startsWithTime } = await import('./time/request.js');
  const [first] = request.chunks;
  const mentioned = first?.type === 'mention' ? first : undefined;
  const word = mentioned?.text ?? /^(?:(?:the|this) (?=channel\b))?\S*/i.exec(request.text)?.[0] ?? '';
  const rest = request.slice(word.length + (/^[,:]?\s*/.exec(request.text.slice(word.length))?.[0].length ?? 0));
  const name = trimName(mentioned?.data ?? word);
  const folded = foldText(name).replace(/^(?:the|this) /, '');
  if (SELF.includes(folded)) return { rest: mentioned ? rest : request };
  if (!mentioned && startsWithTime(request.text)) return { rest: request };

  // `dentist tomorrow 9:00` is a text with its time, and `bob tomorrow 9:00 dentist` is for bob.
  const addressed =
    mentioned !== undefined || /^(?:to|that|about)\s/i.test(rest.text) || startsWithTime(rest.text, true);
  const isThisChannel = [event.placeName, `#${event.placeName}`].some((each) => foldText(each) === folded);
  const channel = addressed && (CHANNEL.includes(folded) || (isThisChannel && !event.private));
  if (addressed && !channel && name.startsWith('#')) throw new UsageError(`Set a reminder for ${name} in that channel`);
  if (addressed && folded === foldText(event.sender.name)) return { rest };
  if (event.private || event.blocked) {
    if (!addressed) return { rest: request };
    throw new UsageError('Set a reminder for others in a channel, where it will come. For yourself, begin with "me"');
  }
  if (channel) return { to: 'channel', rest };
  if (mentioned?.ref?.includes(':')) throw new UsageError('A reminder is for one person, or for "here"');

  const known = await bot
    .adapter(event.adapter)
    .whois(mentioned?.ref ?? name, event.place)
    .catch((error: unknown) => {
      if (error instanceof AdapterError) return null;
      throw error;
    });
  // On a large network, almost any word is the nick of someone in other channels.
  const elsewhere = known?.channels?.every((each) => !foldText(each).endsWith(foldText(event.placeName)));
  const found = elsewhere ? null : known;
  if (!addressed && !found) return { rest: request };
  if (!addressed || (!found && !mentioned)) {
    throw new UsageError(
      `${found ? `Is this for ${name}?` : `I do not see ${name} here.`} Begin with @${name} for that person, or with "me"`,
    );
  }
  if (found?.id === event.sender.id) return { rest };
  if (found?.bot || folded === foldText(bot.name)) throw new UsageError('Bots need no reminders');
  return { to: { name: found?.name ?? name, id: found?.id ?? mentioned?.ref }, rest };
}
