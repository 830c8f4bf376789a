import { type Log, MessagePacket, StoreError } from 'natterd';
import type { Config } from '../config.js';
import { type Block, BlockBuilder, decodeBlock, encodeBlock } from './history-block.js';
import type { HistoryStore } from './history-store.js';
import { type Author, applyChange, type Post, type PostChange } from './post.js';

/** How long a post waits for others to share its write, and so what a crash can lose. */
export const WRITE_EVERY = 2000;
/** Nobody waits longer than this for a write. */
const LONGEST_WAIT = 2000;
/** So many full blocks are written without waiting, which keeps a flood from taking up memory. */
const BLOCKS_A_WRITE = 4;
/** For this many writes, a change waits for another node to store its post, and covers what reads have missed. */
const CHANGE_LASTS = 10;
/** What may wait in memory while the store fails. */
const MOST_UNWRITTEN_CHARACTERS = 32_000_000;
const MOST_CHANGES = 50_000;
/** A room's size is noted in the store each time that it has grown by this share of its limit. */
const SIZE_STEP = 1 / 16;
const TOO_LARGE = new MessagePacket('(This edit was too large to keep.)').toJSON();

interface Unwritten {
  readonly room: string;
  readonly name: string;
  readonly block: Block;
}

interface Change {
  readonly room: string;
  readonly change: PostChange;
  readonly by: Author;
  /** This node still has to store it. */
  due: boolean;
  age: number;
}

/** Gathers new posts and changes to old ones, and writes them together. What fails is tried again. */
export class HistoryWriter {
  readonly #open = new Map<string, BlockBuilder>();
  readonly #unwritten = new Set<Unwritten>();
  readonly #grown = new Map<string, number>();
  #changes: Change[] = [];
  #blocks = 0;
  #timer: NodeJS.Timeout | undefined;
  #writing: Promise<void> = Promise.resolve();
  #failing = false;
  #closed = false;

  constructor(
    private readonly store: HistoryStore,
    private readonly node: string,
    private readonly log: Log,
    private readonly config: () => Config,
  ) {}

  add(room: string, post: Post, serial: number): void {
    let builder = this.#open.get(room);
    if (!builder?.takes(post)) {
      if (builder) this.#queue(room, builder.build());
      builder = new BlockBuilder(this.node, post.time, post.hiddenFrom);
      this.#open.set(room, builder);
      this.#writeSoon();
      if (this.#unwritten.size === BLOCKS_A_WRITE && !this.#failing) void this.write();
    }
    builder.add(post, serial);
  }

  /** Without `due`, another node stores the change, and it is only kept for `patch`. */
  change(room: string, change: PostChange, by: Author, due: boolean): void {
    if (this.#changes.push({ room, change, by, due, age: 0 }) > MOST_CHANGES) this.#changes.shift();
    // A crash should not bring back what a moderator has removed.
    if (due && change.kind === 'delete' && !this.#failing) void this.write();
    else this.#writeSoon();
  }

  /** A room's blocks that may not be in the store yet. */
  unwritten(room: string): Block[] {
    const open = this.#open.get(room)?.build();
    return [...[...this.#unwritten].flatMap((each) => (each.room === room ? each.block : [])), ...(open ? [open] : [])];
  }

  /** Brings posts that were read from blocks up to date. */
  patch(room: string, posts: ReadonlyMap<string, Post>): void {
    for (const each of this.#changes) {
      const post = each.room === room && posts.get(each.change.id);
      if (post) applyChange(post, each.change, each.by);
    }
  }

  /** Writes all that waits. It never rejects. */
  write(): Promise<void> {
    this.#writing = this.#writing.then(async () => {
      try {
        await this.#writeBlocks();
        await this.#writeChanges();
        this.#failing = false;
      } catch (err) {
        this.#failed(err);
        this.#shed();
      }
      if (this.#unwritten.size > 0 || this.#changes.length > 0) this.#writeSoon();
    });
    return this.#writing;
  }

  /** Like `write`, but it does not wait for a store that is failing, and waits only so long for a silent one. */
  async flush(): Promise<void> {
    if (this.#failing) return;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(() => {
        this.#failed(new Error(`the store did not answer within ${LONGEST_WAIT} ms`));
        resolve();
      }, LONGEST_WAIT);
      void this.write().then(() => {
        clearTimeout(timer);
        resolve();
      });
    });
  }

  close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    return this.write();
  }

  #failed(err: unknown): void {
    if (!this.#failing) this.log.warn({ err }, 'could not store the history; keeping it in memory to try again');
    this.#failing = true;
  }

  #writeSoon(): void {
    if (this.#closed) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#changes = this.#changes.filter((each) => (each.due && this.#failing) || ++each.age <= CHANGE_LASTS);
      void this.write();
    }, WRITE_EVERY).unref();
  }

  #queue(room: string, block: Block): void {
    this.#unwritten.add({ room, name: `${this.node}.${++this.#blocks}`, block });
  }

  async #writeBlocks(): Promise<void> {
    for (const [room, builder] of this.#open) this.#queue(room, builder.build());
    this.#open.clear();
    // Writes that start together share a transaction.
    const results = await Promise.allSettled([...this.#unwritten].map((each) => this.#writeBlock(each)));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  async #writeBlock(waiting: Unwritten): Promise<void> {
    const { room, name, block } = waiting;
    const { historyExpires, limits } = this.config();
    try {
      await this.store.write(room, name, block, historyExpires);
    } catch (err) {
      if (!(err instanceof StoreError && err.code === 'too-large')) throw err;
      const posts = decodeBlock(block);
      if (posts.length === 1) this.log.warn({ err }, 'a message is too large for the stored history');
      else for (const post of posts) this.#queue(room, encodeBlock({ ...block, first: post.time }, [post]));
      this.#unwritten.delete(waiting);
      return;
    }
    this.#unwritten.delete(waiting);
    const grown = (this.#grown.get(room) ?? 0) + Buffer.byteLength(block.posts);
    const noteworthy = grown >= limits.keptHistoryBytes * SIZE_STEP;
    this.#grown.set(room, noteworthy ? 0 : grown);
    if (noteworthy) await this.store.grew(room, block.last, grown, limits.keptHistoryBytes);
  }

  async #writeChanges(): Promise<void> {
    const keys = new Map<string, string | undefined>();
    const byBlock = new Map<string, Change[]>();
    for (const each of this.#changes.filter(({ due }) => due)) {
      const { id } = each.change;
      if (!keys.has(id)) keys.set(id, (await this.store.find(each.room, id))?.key);
      const key = keys.get(id);
      if (key !== undefined) byBlock.set(key, [...(byBlock.get(key) ?? []), each]);
    }
    await Promise.all([...byBlock].map(([key, changes]) => this.#changeBlock(key, changes)));
  }

  async #changeBlock(key: string, changes: readonly Change[]): Promise<void> {
    const fitted = await this.store.change(key, (posts) => {
      for (const { change, by } of changes) {
        for (const post of posts) if (post.id === change.id) applyChange(post, change, by);
      }
    });
    const [first] = changes;
    if (!fitted && changes.length > 1) for (const each of changes) await this.#changeBlock(key, [each]);
    else if (!fitted && first) {
      this.log.warn({ id: first.change.id }, 'a change is too large for the stored history (limits.storedValueBytes)');
      // The words that the edit took back must not stay.
      if (first.change.kind === 'edit' && first.change.packet !== TOO_LARGE) {
        await this.#changeBlock(key, [{ ...first, change: { ...first.change, packet: TOO_LARGE, source: undefined } }]);
      }
    }
    for (const each of changes) each.due = false;
  }

  #shed(): void {
    let characters = 0;
    const before = this.#unwritten.size;
    for (const each of [...this.#unwritten].reverse()) {
      characters += each.block.posts.length;
      if (characters > MOST_UNWRITTEN_CHARACTERS) this.#unwritten.delete(each);
    }
    if (this.#unwritten.size < before) this.log.error('dropped the oldest history that waited for the store');
  }
}
