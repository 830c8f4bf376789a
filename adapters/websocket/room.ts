import type { ServerFrame } from './page/frames.js';
import type { Author, Post } from './post.js';
import type { Wire } from './wire.js';

/** Edits, reactions and repeated nonces need recent posts, however little history is shown. */
const FEWEST_KEPT = 100;
/** Anyone can open a private room, so each keeps only about this much text. */
const PRIVATE_CHARACTERS = 30_000;

/** A connection that has been welcomed. */
export interface Session {
  readonly wire: Wire;
  readonly person: Person;
  readonly rooms: Set<Room>;
  readonly extras: boolean;
  /** Whether it asked for all channels, and so follows the config when one is added. */
  readonly everywhere: boolean;
  /** The digest of the token that it came with. */
  readonly proof: Buffer | undefined;
}

/** What every node knows about a person. */
export interface Identity extends Author {
  readonly claims: readonly string[];
}

/** Someone who is online, through any number of connections on any nodes. */
export interface Person extends Identity {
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

/** A channel, or one person's conversation with the bot. */
export class Room {
  readonly sessions = new Set<Session>();
  readonly people = new Set<Person>();
  /** The argument for `roleOf`. */
  readonly where: { readonly target: string };
  #ring: Post[] = [];
  #next = 0;
  #size = FEWEST_KEPT;

  /** A private room has no `channel`, and the key of its person as `owner`. */
  constructor(
    readonly channel: string | undefined,
    readonly owner: string | undefined,
    target: string,
    history: number,
  ) {
    this.where = { target };
    this.resize(history);
  }

  add(post: Post): void {
    this.#ring[this.#next] = post;
    if (++this.#next === this.#size) this.#next = 0;
    this.trim();
  }

  /** Drops a private room's oldest posts while it holds too much text. */
  trim(): void {
    if (this.channel !== undefined) return;
    let characters = 0;
    for (const post of this.#ring) characters += post.packet.length;
    if (characters <= PRIVATE_CHARACTERS) return;
    const posts = this.posts();
    while (posts.length > 1 && characters > PRIVATE_CHARACTERS) characters -= posts.shift()?.packet.length ?? 0;
    this.#fill(posts);
  }

  /** Oldest first. */
  posts(): Post[] {
    return [...this.#ring.slice(this.#next), ...this.#ring.slice(0, this.#next)];
  }

  find(test: (post: Post) => boolean): Post | undefined {
    return this.#ring.findLast(test);
  }

  get(id: string): Post | undefined {
    return this.find((post) => post.id === id && !post.deleted);
  }

  resize(history: number): void {
    this.#size = Math.max(history, FEWEST_KEPT);
    this.#fill(this.posts());
  }

  /** Takes in another copy of the history, and tells whether it had anything new. */
  merge(posts: readonly Post[]): boolean {
    const before = new Set(this.#ring);
    const byId = new Map(this.posts().map((post) => [post.id, post]));
    for (const post of posts) {
      const own = byId.get(post.id);
      if (!own || (!own.deleted && (post.deleted || (post.edited ?? 0) > (own.edited ?? 0)))) byId.set(post.id, post);
    }
    this.#fill([...byId.values()].sort((one, other) => one.time - other.time));
    return this.#ring.some((post) => !before.has(post));
  }

  #fill(posts: Post[]): void {
    this.#ring = posts.slice(-this.#size);
    this.#next = this.#ring.length % this.#size;
  }

  /** Sends a frame to everyone here but `except`, serialising it once unless it is JSON already. */
  broadcast(frame: ServerFrame | string, except?: Session): void {
    if (this.sessions.size === (except && this.sessions.has(except) ? 1 : 0)) return;
    const text = typeof frame === 'string' ? frame : JSON.stringify(frame);
    const json = this.sessions.size > 2 ? Buffer.from(text) : text;
    for (const session of this.sessions) if (session !== except) session.wire.write(json);
  }

  /** Sends a frame to those here who asked for extras and pass the test. */
  broadcastExtra(frame: ServerFrame, test: (session: Session) => boolean): void {
    const json = JSON.stringify(frame);
    for (const session of this.sessions) if (session.extras && test(session)) session.wire.write(json);
  }
}
