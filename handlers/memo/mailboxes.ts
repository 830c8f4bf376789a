import { type Bot, foldName, foldText, type MessageEvent, type PacketJSON, trimName } from 'natterd';

export const MAILBOX = 'to:';
/** The space of private messages, and so of the memos left in them. */
const PRIVATE_SPACE = 'default';

export interface Memo {
  readonly id: string;
  readonly from: string;
  readonly fromName: string;
  readonly adapter: string;
  /** Where it was left. The first release did not store this. */
  readonly place?: string | undefined;
  /** The places to which a bridge has relayed the line that left it. */
  readonly relayed?: readonly string[] | undefined;
  readonly private: boolean;
  readonly time: number;
  readonly expires: number;
  readonly packet: PacketJSON;
  /** It is on its way, or its delivery failed, and it is not tried again before this time. */
  readonly claimed?: number | undefined;
  /** The recipient takes no private messages, so it waits until they write one. */
  readonly refused?: boolean | undefined;
  /** When a refused memo from a channel is tried in private again, since a private line may not fetch it. */
  readonly retry?: number | undefined;
}

export interface Mailbox {
  readonly key: string;
  readonly space: string;
}

export interface Mailboxes {
  /** The memos that a line fetches. */
  due(event: MessageEvent): [Mailbox, Memo][];
  /** The keys of the mailboxes for a name that was left open to any platform, in any spelling. */
  forName(space: string, name: string): string[];
  /** How many memos wait in a space, and how many of them are from these people. */
  count(space: string, senders: readonly string[]): { all: number; own: number };
  get(mailbox: Mailbox): readonly Memo[];
}

/** Changes the memos of a mailbox atomically, and sheds those that have run out. */
export async function revise(bot: Bot, { key, space }: Mailbox, change: (memos: Memo[]) => Memo[]): Promise<void> {
  await bot.storeIn(space).update<Memo[] | undefined>(key, (memos = []) => {
    const left = change(memos.filter(({ expires }) => expires > bot.now()));
    return left.length > 0 ? left : undefined;
  });
}

/** Any other channel may have readers who could not see the memo being left. */
export function isAloud(memo: Memo, { place }: MessageEvent): boolean {
  return !memo.private && (memo.place === place || memo.relayed?.includes(place) === true);
}

export function isDue(memo: Memo, event: MessageEvent, now: number): boolean {
  const reachable = !memo.refused || event.private || isAloud(memo, event) || (memo.retry ?? Infinity) <= now;
  return memo.expires > now && (memo.claimed ?? 0) <= now && reachable;
}

/** Keeps the waiting memos in memory, since each line of chat may fetch some. */
export async function watchMailboxes(bot: Bot): Promise<Mailboxes> {
  const spaces = new Map<string, Map<string, Memo[]>>();
  const spellings = new Map<string, string[]>();
  const slotOf = (space: string, name: string): string => `${space} ${foldText(trimName(name))}`;
  const forName = (space: string, name: string): string[] => spellings.get(slotOf(space, name)) ?? [];
  const get = ({ key, space }: Mailbox): Memo[] => spaces.get(space)?.get(key) ?? [];

  await bot.mirror<Memo[]>(MAILBOX, ({ key, space = PRIVATE_SPACE, value }) => {
    const boxes = spaces.get(space) ?? new Map<string, Memo[]>();
    if (value) boxes.set(key, value);
    else boxes.delete(key);
    if (boxes.size > 0) spaces.set(space, boxes);
    else spaces.delete(space);
    if (!key.startsWith(`${MAILBOX}@`)) return;
    const name = key.slice(MAILBOX.length + 1);
    const keys = [...forName(space, name).filter((other) => other !== key), ...(value ? [key] : [])];
    if (keys.length > 0) spellings.set(slotOf(space, name), keys);
    else spellings.delete(slotOf(space, name));
  });

  function due(event: MessageEvent): [Mailbox, Memo][] {
    if (spaces.size === 0) return [];
    const { adapter, sender } = event;
    const people = sender.identity === undefined ? [] : bot.people.linked(event.person).map((one) => MAILBOX + one);
    const names = sender.username === undefined ? [sender.name] : [sender.name, sender.username];
    const found: [Mailbox, Memo][] = [];
    for (const space of new Set([event.space, PRIVATE_SPACE])) {
      const named = names.flatMap((name) => [`${MAILBOX}${adapter}/@${foldName(name)}`, ...forName(space, name)]);
      for (const key of new Set([...people, ...named])) {
        // Anyone can write in private under any name, so that does not fetch what a channel has left for the name.
        const publicToo = space === event.space && (!event.private || people.includes(key));
        for (const memo of get({ key, space })) {
          if ((memo.private || publicToo) && isDue(memo, event, bot.now())) found.push([{ key, space }, memo]);
        }
      }
    }
    return found;
  }

  function count(space: string, senders: readonly string[]): { all: number; own: number } {
    const now = bot.now();
    const counts = { all: 0, own: 0 };
    for (const memos of spaces.get(space)?.values() ?? []) {
      for (const { from } of memos.filter(({ expires }) => expires > now)) {
        counts.all++;
        if (senders.includes(from)) counts.own++;
      }
    }
    return counts;
  }

  return { due, forName, count, get };
}
