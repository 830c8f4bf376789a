import {
  type Bot,
  DeliveryError,
  forAdapter,
  formatDuration,
  type MessageEvent,
  MessagePacket,
  mentionOf,
  msg,
} from 'natterd';
import { isAloud, isDue, type Mailbox, type Memo, revise } from './mailboxes.js';

const MOST_AT_ONCE = 5;
const IN_OUTBOX = 600_000;
/** Longer than its time in the outbox, so that a memo is never on its way twice. */
const CLAIMED_FOR = IN_OUTBOX + 120_000;

function formatMemo(bot: Bot, { adapter, sender }: MessageEvent, memo: Memo): MessagePacket {
  const text = forAdapter(MessagePacket.fromJSON(memo.packet), memo.adapter, adapter);
  const from = memo.adapter === adapter ? memo.fromName : `${memo.fromName} on ${memo.adapter}`;
  return msg`${mentionOf(sender)}: ${from} said ${formatDuration(bot.now() - memo.time)} ago: ${text}`;
}

/** Gives what to store in the memo's place: nothing once it is safe. */
async function sendMemo(bot: Bot, event: MessageEvent, memo: Memo, aloud: boolean): Promise<Memo[]> {
  try {
    const options = { private: !aloud, address: false, expires: IN_OUTBOX };
    return (await event.reply(formatMemo(bot, event, memo), options)).dropped ? [memo] : [];
  } catch (error) {
    if (!(error instanceof DeliveryError)) throw error;
    // The stored outbox has it, and sends it after the next start.
    if (error.code === 'stopped') return [];
    if (error.code === 'expired') return [memo];
    // A channel that has muted the bot would refuse the notice too, so the memo only waits if this fails as well.
    if (aloud) return (await sendMemo(bot, event, memo, false)).length > 0 ? [memo] : [];
    if (memo.private && error.code !== 'closed-dms') return [memo];
    return [{ ...memo, claimed: undefined, refused: true, retry: memo.private ? undefined : bot.now() + CLAIMED_FOR }];
  }
}

/** Delivers the oldest few memos. Each is claimed in the store first, so that two quick lines or two nodes get it once. */
export async function deliver(bot: Bot, event: MessageEvent, due: readonly [Mailbox, Memo][]): Promise<void> {
  const deliveries: Promise<Memo[]>[] = [];
  for (const [mailbox, { id }] of due.toSorted(([, one], [, other]) => one.time - other.time).slice(0, MOST_AT_ONCE)) {
    let mine: Memo | undefined;
    await revise(bot, mailbox, (memos) => {
      const memo = memos.find((one) => one.id === id && isDue(one, event, bot.now()));
      mine = memo && { ...memo, claimed: bot.now() + CLAIMED_FOR };
      return memos.map((one) => (one === memo && mine ? mine : one));
    });
    if (mine === undefined) continue;
    const { refused: told } = mine;
    const delivery = sendMemo(bot, event, mine, isAloud(mine, event)).then(async (left) => {
      await revise(bot, mailbox, (memos) => memos.flatMap((one) => (one.id === id ? left : [one])));
      return left.filter(({ refused }) => refused && !told);
    });
    delivery.catch(() => {});
    deliveries.push(delivery);
  }
  const [refused] = (await Promise.all(deliveries)).flat();
  if (!refused || event.private) return;
  const notice = refused.private
    ? 'I have a private memo for you, but cannot reach you. Send me any message in private.'
    : 'I have a memo for you from another channel, but cannot reach you in private. Allow private messages, or speak there.';
  await event.reply(notice, { address: true });
}
