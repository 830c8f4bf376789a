import { MessagePacket, type PacketJSON } from 'natterd';
import { type Author, authorOf, type Post, postId, readPostId } from './post.js';

/** The most milliseconds from a block's first post to its last. It tells a reader how far back blocks can overlap. */
export const BLOCK_SPAN = 3000;
const MOST_POSTS = 500;
const MOST_CHARACTERS = 24_000;
const CELLS = 4;

/** Posts that one node took in one room, as one value of the store. */
export interface Block {
  readonly node: string;
  /** The times of its first and last post. */
  readonly first: number;
  readonly last: number;
  readonly hiddenFrom?: readonly string[] | undefined;
  /** `Contents` as JSON, since the store checks one string far faster than many small values. */
  readonly posts: string;
}

/** A post's content. Most are only the text that was typed, which is parsed again when it is read. */
type Body = string | (Partial<Omit<Post, 'packet'>> & { packet: string | PacketJSON });

/** The authors, and four cells for each post: its serial, its time after `first`, its author's index and its body. */
type Contents = [authors: { by: Author; role: number }[], cells: (number | Body)[]];

function bodyOf(post: Post, id: string | undefined): Body {
  const { packet, replyTo, as, nonce, source, pinned, edited, deleted, reactions } = post;
  const action = post.action || undefined;
  const notice = post.notice || undefined;
  const content = post.parsed ? packet.text : packet.toJSON();
  const extra = id ?? replyTo ?? as ?? nonce ?? source ?? action ?? notice ?? pinned ?? edited ?? deleted ?? reactions;
  if (extra === undefined && typeof content === 'string') return content;
  return { packet: content, id, replyTo, as, nonce, source, action, notice, pinned, edited, deleted, reactions };
}

/** Gathers posts into a block. It keeps only their text, so that the rest can be collected early. */
export class BlockBuilder {
  readonly #authors: Contents[0] = [];
  readonly #cells: Contents[1] = [];
  #characters = 0;
  #last: number;

  constructor(
    private readonly node: string,
    private readonly first: number,
    private readonly hiddenFrom: readonly string[] | undefined,
  ) {
    this.#last = first;
  }

  takes({ time, hiddenFrom }: Post): boolean {
    const full = this.#cells.length >= MOST_POSTS * CELLS || this.#characters >= MOST_CHARACTERS;
    return !full && time >= this.#last && time <= this.first + BLOCK_SPAN && hiddenFrom === this.hiddenFrom;
  }

  /** Without `serial`, the post has an id of the first release's form, which is kept whole. */
  add(post: Post, serial: number | undefined): void {
    const { author, role, time } = post;
    const authors = this.#authors;
    let index = authors.length - 1;
    while (index >= 0 && (authors[index]?.by.sender !== author.sender || authors[index]?.role !== role)) index--;
    if (index < 0) index = authors.push({ by: authorOf(author), role }) - 1;
    this.#cells.push(serial ?? 0, time - this.first, index, bodyOf(post, serial === undefined ? post.id : undefined));
    this.#characters += post.packet.length;
    this.#last = time;
  }

  build(): Block {
    const { node, first, hiddenFrom } = this;
    return { node, first, last: this.#last, hiddenFrom, posts: JSON.stringify([this.#authors, this.#cells]) };
  }
}

/** A block of these posts, which are in order and begin at `first`. */
export function encodeBlock(
  { node, first, hiddenFrom }: Pick<Block, 'node' | 'first' | 'hiddenFrom'>,
  posts: readonly Post[],
): Block {
  const builder = new BlockBuilder(node, first, hiddenFrom);
  for (const post of posts) builder.add(post, readPostId(post.id).time && readPostId(post.id).serial);
  return builder.build();
}

export function decodeBlock({ node, first, hiddenFrom, posts: json }: Block): Post[] {
  const [authors, cells] = JSON.parse(json) as Contents;
  const posts: Post[] = [];
  for (let at = 0; at < cells.length; at += CELLS) {
    const [serial, after, index, body] = cells.slice(at, at + CELLS) as [number, number, number, Body];
    const { by: author, role } = authors[index] as Contents[0][number];
    const { packet, ...fields } = typeof body === 'string' ? { packet: body } : body;
    const parsed = typeof packet === 'string';
    const time = first + after;
    const post: Post = {
      id: postId(node, serial, time),
      time,
      author,
      role,
      packet: parsed ? MessagePacket.parse(packet) : MessagePacket.fromJSON(packet),
      parsed,
      action: false,
      notice: false,
      replyTo: undefined,
      as: undefined,
      nonce: undefined,
      hiddenFrom,
      ...fields,
    };
    if (post.action && parsed) post.packet = post.packet.with({ action: true });
    posts.push(post);
  }
  return posts;
}
