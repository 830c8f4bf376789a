import { type Bot, type EditEvent, Expiring, formatDuration, type MessageEvent, type NoticeEvent } from 'natterd';
import { findPerson } from './people.js';

export type Said = MessageEvent | NoticeEvent | EditEvent;

const PERMIT_LASTS = 5 * 60_000;
const EDITABLE_FOR = 86_400_000;

export interface Permits {
  /** Whether the sender may post one link more than the limit, in this message. */
  covers(event: Said): boolean;
  use(event: Said): Promise<void>;
}

/** Registers `!permit`. Permits are stored, since another node may get the link. */
export async function keepPermits(bot: Bot): Promise<Permits> {
  const open = await bot.mirror<true>('permit:');
  const used = new Expiring<{ until: number; links: string }>();
  const keyOf = (adapter: string, id: string): string => `permit:${adapter}/${id}`;
  const linksOf = ({ packet }: Said): string =>
    packet.chunks.flatMap(({ type, data }) => (type === 'link' ? data : [])).join(' ');
  const messageOf = ({ place, message }: Said): string => `${place} ${message.id}`;
  /** An edit needs no second permit while the message's links stay the same. */
  const wasPermitted = (event: Said): boolean => used.get(messageOf(event), bot.monotonic())?.links === linksOf(event);

  bot.command(
    'permit <who:user>',
    { description: 'Let someone post one link', role: 'moderator', examples: ['permit bob'], yields: true },
    async (event) => {
      const found = await findPerson(bot, event, event.args.who);
      if (typeof found === 'string') return found;
      await event.store.set(keyOf(event.adapter, found.id), true, { ttl: PERMIT_LASTS });
      return `${found.name} may post one link in the next ${formatDuration(PERMIT_LASTS)}.`;
    },
  );

  return {
    covers: (event) => wasPermitted(event) || open.get(keyOf(event.adapter, event.sender.id), event.space) === true,
    async use(event) {
      if (wasPermitted(event)) return;
      const now = bot.monotonic();
      used.set(messageOf(event), { until: now + EDITABLE_FOR, links: linksOf(event) }, now);
      await event.store.delete(keyOf(event.adapter, event.sender.id));
    },
  };
}
