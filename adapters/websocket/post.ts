import { MessagePacket, type PacketJSON, type Sender } from 'natterd';

/** Who wrote something. */
export interface Author {
  /** Tells people apart: two guests who use one name in turn have different keys. Clients never see it. */
  readonly key: string;
  readonly sender: Sender;
}

/** A message in a room's history. It becomes a frame only when someone is there to read it. */
export interface Post {
  readonly id: string;
  readonly time: number;
  readonly author: Author;
  readonly role: number;
  /** Read it through `packetOf`. Typed text that nobody has been shown yet is kept as a string, which costs less. */
  packet: MessagePacket | string;
  readonly action: boolean;
  readonly notice: boolean;
  readonly replyTo: string | undefined;
  /** The name that the bot speaks for. */
  readonly as: string | undefined;
  readonly nonce: string | undefined;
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
export type PackedPost = Omit<Post, 'packet'> & { packet: PacketJSON };

/** Only the author's own fields, of an object that may be a whole person. */
export function authorOf({ key, sender }: Author): Author {
  return { key, sender };
}

export function packetOf(post: Post): MessagePacket {
  if (typeof post.packet === 'string') post.packet = MessagePacket.parse(post.packet);
  return post.packet;
}

export function pack(post: Post): PackedPost {
  return { ...post, author: authorOf(post.author), packet: packetOf(post).toJSON() };
}

export function unpack(post: PackedPost): Post {
  return { ...post, packet: MessagePacket.fromJSON(post.packet) };
}
