import type { FrameWriter } from '../outbound/frame-writer.js';
import type { ServerFrame } from '../page/frames.js';
import { type Author, comparePosts, type Post } from './post.js';

/** Edits, reactions and repeated nonces need recent posts, however little history is shown. */
const FEWEST_KEPT = 100;
/** Anyone can open a private room, so each keeps only about this much text. */
const PRIVATE_CHARACTERS = 30_000;

/** A clock that is further ahead than this is wrong, and new posts do not follow it. */
const MOST_SKEW = 60_000;

/** A connection that has been welcomed. */
export interface Session {
  readonly writer: FrameWriter;
  readonly person: OnlinePerson;
  readonly rooms: Set<Room>;
  readonly extras: boolean;
  /** Whether it asked for all channels, and so follows the config when one is added. */
  readonly allChannels: boolean;
  /** The digest of the token that it came with. */
  readonly tokenHash: Buffer | undefined;
}

/** What every node knows about a person. */
export interface PersonInfo extends Author {
  readonly claims: readonly string[];
}

/** Someone who is online, through any number of connections on any nodes. */
export interface OnlinePerson extends PersonInfo {
  /** When they arrived. Of two guests who take one name on two nodes at once, the earlier keeps it. */
  readonly since: number;
  /** How many posts this node had numbered by then. */
  readonly serial: number;
  /** `@name`. */
  readonly target: string;
  readonly sessions: Set<Session>;
  /** Their channels on each node. */
  readonly nodes: Map<string, readonly string[]>;
}

/** The name in the store of a user's conversation with the bot. */
export function conversationName(claim: string): string {
  return `@${claim.replace(/[%/]/g, encodeURIComponent)}`;
}

/** A channel, or one person's conversation with the bot. */
export class Room {
  readonly sessions = new Set<Session>();
  readonly people = new Set<OnlinePerson>();
  /** Oldest first. */
  #posts: Post[] = [];
  #size = FEWEST_KEPT;
  #earliestNext = 0;
  #dropped = false;
  /** Its name in the store. A guest's conversation has none: it lasts only in memory. */
  readonly storedAs: string | undefined;
  /** What is known of the store: nothing yet, that it has posts older than those in memory, or that it has none. */
  stored: 'unread' | 'more' | 'no-more';

  /** A private room has no `channel`, and the key of its person as `owner`. */
  constructor(
    readonly channel: string | undefined,
    readonly owner: string | undefined,
    readonly target: string,
    history: number,
  ) {
    if (channel !== undefined) this.storedAs = `#${channel}`;
    else if (owner?.startsWith('user:')) this.storedAs = conversationName(owner);
    this.stored = this.storedAs === undefined ? 'no-more' : 'unread';
    this.resize(history);
  }

  /** Whether the store may have posts that `posts` leaves out. */
  get hasOlder(): boolean {
    const cut = this.#dropped || this.#posts.length > this.#size;
    return this.storedAs !== undefined && (cut || this.stored !== 'no-more');
  }

  /** The time for a new post. It sorts after those that are here, even if another node's clock is a little ahead. */
  now(): number {
    const now = Date.now();
    return now < this.#earliestNext && this.#earliestNext - now < MOST_SKEW ? this.#earliestNext : now;
  }

  /** Adds another node's post in its place. */
  insert(post: Post): void {
    const later = this.#posts.splice(this.#posts.findLastIndex((each) => comparePosts(each, post) < 0) + 1);
    this.#earliestNext = Math.max(this.#earliestNext, post.time + 1);
    for (const each of [post, ...later]) this.add(each);
  }

  add(post: Post): void {
    if (post.time > this.#earliestNext || post.time < this.#earliestNext - MOST_SKEW) this.#earliestNext = post.time;
    // Dropping the oldest post moves all the others, so they go a batch at a time.
    if (this.#posts.push(post) >= this.#size * 2) this.#keep(this.#posts);
    this.trim();
  }

  /** Drops a private room's oldest posts while it holds too much text. */
  trim(): void {
    if (this.channel !== undefined) return;
    const posts = this.#posts;
    let characters = posts.reduce((sum, post) => sum + post.packet.length, 0);
    while (posts.length > 1 && characters > PRIVATE_CHARACTERS) {
      characters -= posts.shift()?.packet.length ?? 0;
      this.#dropped = true;
    }
  }

  #keep(posts: Post[]): void {
    this.#dropped ||= posts.length > this.#size;
    this.#posts = posts.slice(-this.#size);
  }

  get size(): number {
    return this.#size;
  }

  /** Oldest first. */
  posts(): Post[] {
    return this.#posts.slice(-this.#size);
  }

  find(test: (post: Post) => boolean): Post | undefined {
    return this.#posts.findLast(test);
  }

  get(id: string): Post | undefined {
    return this.find((post) => post.id === id && !post.deleted);
  }

  resize(history: number): void {
    this.#size = Math.max(history, FEWEST_KEPT);
    this.#keep(this.#posts);
  }

  /** Takes in another copy of the history, and tells whether it had anything new. */
  merge(posts: readonly Post[]): boolean {
    const before = new Set(this.#posts);
    const byId = new Map(this.#posts.map((post) => [post.id, post]));
    for (const post of posts) {
      const own = byId.get(post.id);
      if (!own || (!own.deleted && (post.deleted || (post.edited ?? 0) > (own.edited ?? 0)))) byId.set(post.id, post);
    }
    this.#keep([...byId.values()].sort(comparePosts));
    this.trim();
    return this.#posts.some((post) => !before.has(post));
  }

  /** Sends a frame to everyone here but `except`, serialising it once. */
  broadcast(frame: ServerFrame, except?: Session): void {
    const text = JSON.stringify(frame);
    const json = this.sessions.size > 2 ? Buffer.from(text) : text;
    for (const session of this.sessions) if (session !== except) session.writer.write(json);
  }

  /** Sends a frame to those here who asked for extras and pass the test. */
  broadcastExtra(frame: ServerFrame, test: (session: Session) => boolean): void {
    const json = JSON.stringify(frame);
    for (const session of this.sessions) if (session.extras && test(session)) session.writer.write(json);
  }
}
