import { MessagePacket, type PacketJSON, type Sender } from 'natterd';

/** Who wrote something. */
export interface Author {
  /** Tells people apart: two guests who use one name in turn have different keys. Clients never see it. */
  readonly key: string;
  readonly sender: Sender;
}

/** A message in a room's history. */
export interface Post {
  readonly id: string;
  readonly time: number;
  readonly author: Author;
  readonly role: number;
  packet: MessagePacket;
  /** `packet` is what `MessagePacket.parse` makes of its text, so the text alone is stored. */
  parsed?: boolean | undefined;
  /** What its author typed, if that was Markdown. */
  source?: string | undefined;
  /** The claims that were kept out of the channel when it was posted. They never get it, even once they are let in. */
  hiddenFrom?: readonly string[] | undefined;
  readonly action: boolean;
  readonly notice: boolean;
  readonly replyTo: string | undefined;
  /** The name that the bot speaks for. */
  readonly as: string | undefined;
  readonly nonce: string | undefined;
  /** In a private room, the channel where the command that it calls or answers was run. */
  readonly from?: string | undefined;
  /** With `from`: it waits for an answer in private. */
  readonly question?: boolean | undefined;
  pinned?: boolean | undefined;
  edited?: number | undefined;
  /** A deleted post stays, without its content, so that no older copy of it comes back. */
  deleted?: boolean | undefined;
  reactions?: Reaction[] | undefined;
}

export interface Reaction {
  readonly emoji: string;
  readonly by: Author;
}

export type PostChange =
  | { kind: 'edit'; id: string; packet: PacketJSON; time: number; source?: string | undefined }
  | { kind: 'delete'; id: string }
  | { kind: 'reaction'; id: string; emoji: string; removed: boolean }
  /** A node of an earlier version reads this as a reaction, for which it needs the emoji. */
  | { kind: 'pin'; id: string; emoji: '📌' };

const NOTHING = new MessagePacket([]);

/** Applying a change again does no harm, as two nodes may both store it. */
export function applyChange(post: Post, change: PostChange, by: Author): void {
  if (post.deleted) return;
  if (change.kind === 'pin') post.pinned = true;
  else if (change.kind === 'delete') {
    Object.assign(post, { deleted: true, packet: NOTHING, source: undefined, reactions: undefined });
  } else if (change.kind === 'reaction') {
    const { emoji, removed } = change;
    const others = (post.reactions ?? []).filter((each) => each.emoji !== emoji || each.by.key !== by.key);
    post.reactions = removed ? others : [...others, { emoji, by }];
  } else if (change.time >= (post.edited ?? 0)) {
    const { packet, source, time } = change;
    Object.assign(post, { packet: MessagePacket.fromJSON(packet), parsed: false, source, edited: time });
  }
}

export function visibleTo({ hiddenFrom }: Pick<Post, 'hiddenFrom'>, claims: readonly string[]): boolean {
  return hiddenFrom === undefined || !claims.some((claim) => hiddenFrom.includes(claim));
}

/** Base 36 is slow for a number as large as a time, so only its last two digits are looked up for each post. */
const DIGITS = '0123456789abcdefghijklmnopqrstuvwxyz';
const LOW_RANGE = 36 ** 2;
let high = { value: 0, digits: '' };

/** An id holds its post's time, which is where to look for it in the store. */
export function postId(node: string, serial: number, time: number): string {
  const value = Math.floor(time / LOW_RANGE);
  if (value !== high.value) high = { value, digits: value.toString(36) };
  const low = (time - value * LOW_RANGE) | 0;
  // An id is kept for long. V8 would keep a template's parts with it, at five times the size.
  return [node, serial, `${high.digits}${DIGITS[(low / 36) | 0]}${DIGITS[low % 36]}`].join('.');
}

/** The ids of the first release have no time. */
export function readPostId(id: string): { node: string; serial: number; time: number | undefined } {
  const [node = '', serial, time = ''] = id.split('.');
  return { node, serial: Number(serial), time: /^[\da-z]{1,9}$/.test(time) ? Number.parseInt(time, 36) : undefined };
}

/** The order of a room's posts, which is the same on every node. */
export function comparePosts(one: Pick<Post, 'id' | 'time'>, other: Pick<Post, 'id' | 'time'>): number {
  if (one.time !== other.time) return one.time - other.time;
  const [first, second] = [readPostId(one.id), readPostId(other.id)];
  return first.node === second.node ? first.serial - second.serial : first.node < second.node ? -1 : 1;
}

/** A post as it goes to other nodes. */
export type SerializedPost = Omit<Post, 'packet'> & { packet: PacketJSON };

/** Only the author's own fields, of an object that may be a whole person. */
export function authorOf({ key, sender }: Author): Author {
  return { key, sender };
}

export function serializePost(post: Post): SerializedPost {
  return { ...post, author: authorOf(post.author), packet: post.packet.toJSON() };
}

export function deserializePost(post: SerializedPost): Post {
  return { ...post, packet: MessagePacket.fromJSON(post.packet) };
}
