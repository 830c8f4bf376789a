import { type Bot, Expiring, type MessageEvent } from 'natterd';
import { type Mailbox, revise } from './mailboxes.js';

const LONGEST_RELAY = 600_000;

/**
 * Notes where a bridge has shown the line that left a memo, since the memo may be said aloud there too. Gives the
 * function that is told of each new memo.
 */
export function watchRelays(bot: Bot): (event: MessageEvent, mailbox: Mailbox, id: string) => void {
  const recent = new Expiring<{ until: number; mailbox: Mailbox; id: string }>();
  bot.observe('sent', ({ place, packet, options }) => {
    const left = options.as && recent.get(packet.text, bot.monotonic());
    if (!left) return undefined;
    return revise(bot, left.mailbox, (memos) =>
      memos.map((memo) => (memo.id === left.id ? { ...memo, relayed: [...(memo.relayed ?? []), place] } : memo)),
    );
  });
  return ({ packet }, mailbox, id) => {
    recent.set(packet.text, { until: bot.monotonic() + LONGEST_RELAY, mailbox, id }, bot.monotonic());
  };
}
