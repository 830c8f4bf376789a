import {
  type Bot,
  DeliveryError,
  foldName,
  formatDuration,
  type MessageEvent,
  MessagePacket,
  mention,
  msg,
  type PacketJSON,
} from 'natterd';

export const MAILBOX = 'to:';
/** The space of private messages, and so of the memos left in them. */
const PRIVATE_SPACE = 'default';
const MOST_AT_ONCE = 5;
const IN_OUTBOX = 600_000;
/** Longer than its time in the outbox, so that a memo is never on its way twice. */
const CLAIMED_FOR = IN_OUTBOX + 120_000;

export interface Memo {
  readonly id: string;
  readonly from: string;
  readonly fromName: string;
  readonly adapter: string;
  readonly private: boolean;
  readonly time: number;
  readonly expires: number;
  readonly packet: PacketJSON;
  /** It is on its way, or its delivery failed, and it is not tried again before this time. */
  readonly claimed?: number | undefined;
  /** The recipient takes no private messages, so it waits until they write one. */
  readonly refused?: boolean | undefined;
}

export interface Mailbox {
  readonly key: string;
  readonly space: string;
}

/** Changes the memos of a mailbox atomically, and sheds those that have run out. */
export async function revise(bot: Bot, { key, space }: Mailbox, change: (memos: Memo[]) => Memo[]): Promise<void> {
  await bot.storeIn(space).update<Memo[] | undefined>(key, (memos = []) => {
    const left = change(memos.filter(({ expires }) => expires > bot.now()));
    return left.length > 0 ? left : undefined;
  });
}

/** The mailboxes that a line may open, each with the memos that it may take from there. */
export function mailboxesOf(bot: Bot, event: MessageEvent): (Mailbox & { allows(memo: Memo): boolean })[] {
  const { space, adapter, sender } = event;
  const people = sender.identity === undefined ? [] : bot.people.linked(event.person);
  const name = foldName(sender.name);
  // Anyone can write in private under any name, so that does not fetch what a channel has left for the name.
  const byName = (memo: Memo): boolean => !event.private || memo.private;
  return [
    ...people.map((person) => ({ key: MAILBOX + person, space, allows: () => true })),
    ...(space === PRIVATE_SPACE ? [] : people).map((person) => ({
      key: MAILBOX + person,
      space: PRIVATE_SPACE,
      allows: (memo: Memo) => memo.private,
    })),
    { key: `${MAILBOX}${adapter}/@${name}`, space, allows: byName },
    { key: `${MAILBOX}@${name}`, space, allows: byName },
  ];
}

export function isDue(memo: Memo, event: MessageEvent, now: number): boolean {
  return memo.expires > now && (memo.claimed ?? 0) <= now && (event.private || !memo.refused);
}

function wording(bot: Bot, { adapter, sender }: MessageEvent, memo: Memo): MessagePacket {
  const { chunks } = MessagePacket.fromJSON(memo.packet);
  const text = memo.adapter === adapter ? chunks : chunks.map((chunk) => ({ ...chunk, ref: undefined }));
  const to = mention(sender.name, { text: sender.name, ref: sender.id });
  const from = memo.adapter === adapter ? memo.fromName : `${memo.fromName} on ${memo.adapter}`;
  return msg`${to}: ${from} said ${formatDuration(bot.now() - memo.time)} ago: ${text}`;
}

/** Gives what to store in the memo's place: nothing once it is safe. */
async function hand(bot: Bot, event: MessageEvent, memo: Memo): Promise<Memo[]> {
  try {
    const options = { private: memo.private, address: false, expires: IN_OUTBOX };
    return (await event.reply(wording(bot, event, memo), options)).dropped ? [memo] : [];
  } catch (error) {
    if (!(error instanceof DeliveryError)) throw error;
    // The stored outbox has it, and sends it after the next start.
    if (error.code === 'stopped') return [];
    return error.code === 'closed-dms' ? [{ ...memo, claimed: undefined, refused: true }] : [memo];
  }
}

/** Delivers the oldest few memos. Each is claimed in the store first, so that two quick lines or two nodes get it once. */
export async function deliver(bot: Bot, event: MessageEvent, due: readonly [Mailbox, Memo][]): Promise<void> {
  const handings: Promise<boolean>[] = [];
  for (const [mailbox, { id }] of due.toSorted(([, one], [, other]) => one.time - other.time).slice(0, MOST_AT_ONCE)) {
    let mine: Memo | undefined;
    await revise(bot, mailbox, (memos) => {
      const memo = memos.find((one) => one.id === id && isDue(one, event, bot.now()));
      mine = memo && { ...memo, claimed: bot.now() + CLAIMED_FOR };
      return memos.map((one) => (one === memo && mine ? mine : one));
    });
    if (mine === undefined) continue;
    const handing = hand(bot, event, mine).then(async (left) => {
      await revise(bot, mailbox, (memos) => memos.flatMap((one) => (one.id === id ? left : [one])));
      return left[0]?.refused === true;
    });
    handing.catch(() => {});
    handings.push(handing);
  }
  if ((await Promise.all(handings)).includes(true) && !event.private) {
    await event.reply('I have a private memo for you, but cannot reach you. Send me any message in private.', {
      address: true,
    });
  }
}
