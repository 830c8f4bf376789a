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

/** A post as it goes to other nodes and into the store. */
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
