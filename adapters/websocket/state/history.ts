import { setTimeout as sleep } from 'node:timers/promises';
import type { AdapterContext } from 'natterd';
import type { Config } from '../config.js';
import { BLOCK_SPAN, type Block, decodeBlock } from './history-block.js';
import { HistoryStore } from './history-store.js';
import { HistoryWriter, WRITE_EVERY } from './history-writer.js';
import { comparePosts, deserializePost, type Post, readPostId, type SerializedPost } from './post.js';
import type { Room } from './room.js';

/** By this age, a post on any node is in the store. */
const STORED_AFTER = WRITE_EVERY + 500;
/** A read stops at about this much text, however few posts that is. */
const MOST_CHARACTERS = 1_000_000;

/** Posts in order, and whether the room may have older ones. */
export interface Stretch {
  readonly posts: Post[];
  readonly more: boolean;
}

/** The rooms' past: their latest posts in memory, those that wait to be written, and the store's, read as one. */
export class History {
  readonly writer: HistoryWriter;
  readonly #blocks: HistoryStore;

  constructor(
    private readonly context: AdapterContext<Config>,
    node: string,
    private readonly config: () => Config,
  ) {
    this.#blocks = new HistoryStore(context.store);
    this.writer = new HistoryWriter(this.#blocks, node, context.log, config);
  }

  /** Posts of this time or earlier have expired. */
  get horizon(): number {
    const { history, historyExpires } = this.config();
    return history === 0 ? Date.now() : Date.now() - historyExpires;
  }

  /** The name under which a room is stored, if it is. */
  nameOf(room: Room): string | undefined {
    return this.config().history > 0 ? room.storedAs : undefined;
  }

  /** A post that has left the room's memory. */
  async find(room: Room, id: string): Promise<Post | undefined> {
    const name = this.nameOf(room);
    const { time = 0 } = readPostId(id);
    if (name === undefined) return undefined;
    await this.#othersWrite(time);
    const waiting = this.writer.unwritten(name).filter(({ first, last }) => first <= time && time <= last);
    const post =
      waiting.flatMap(decodeBlock).find((each) => each.id === id) ?? (await this.#blocks.find(name, id))?.post;
    if (post) this.writer.patch(name, new Map([[id, post]]));
    return post && !post.deleted && post.time > this.horizon ? post : undefined;
  }

  /** The last `count` posts before the one with the id `before`, deleted ones included. Nothing if the id is unknown. */
  async read(room: Room, before: string | undefined, count: number): Promise<Stretch | undefined> {
    if (this.config().history === 0) return { posts: [], more: false };
    const name = this.nameOf(room);
    const known = room.find((post) => post.id === before)?.time;
    const time = before === undefined ? Date.now() + 86_400_000 : (known ?? (await this.#blocks.timeOf(before)));
    if (time === undefined) return undefined;
    if (before !== undefined) await this.#othersWrite(time);
    const { horizon } = this;
    /** Once enough is found, the newest of the posts that are left for the next page. */
    let cut: Post | undefined;
    const wanted = (post: Post): boolean =>
      post.time > horizon &&
      comparePosts(post, { id: before ?? '', time }) < 0 &&
      (!cut || comparePosts(post, cut) > 0);
    const found = new Map<string, Post>();
    let characters = 0;
    const take = (block: Block): void => {
      if (block.first > time || block.last < (cut?.time ?? horizon)) return;
      for (const post of decodeBlock(block)) if (wanted(post)) found.set(post.id, post);
      characters += block.posts.length;
      const excess = Math.max(found.size - count, characters > MOST_CHARACTERS && !cut && found.size > 1 ? 1 : 0);
      for (const post of excess > 0 ? [...found.values()].sort(comparePosts).slice(0, excess) : []) {
        found.delete(post.id);
        cut = post;
      }
    };
    if (name !== undefined) {
      // A block can move to the store during the read, so these are noted first.
      const waiting = this.writer.unwritten(name).reverse();
      for await (const { value } of this.#blocks.from(name, time)) {
        if (value.first + BLOCK_SPAN < (cut?.time ?? horizon)) break;
        take(value);
      }
      for (const block of waiting) take(block);
      this.writer.patch(name, found);
    }
    for (const post of room.posts()) if (wanted(post)) found.set(post.id, post);
    const posts = [...found.values()].sort(comparePosts);
    return { posts: posts.slice(-count), more: cut !== undefined || posts.length > count };
  }

  /** Removes what the config no longer keeps. Keys expire by themselves, but by the setting that they were written under. */
  async expire(names: readonly string[]): Promise<void> {
    for (const name of names) await this.#blocks.eraseUpTo(name, this.horizon);
  }

  /** Takes over what the first release saved at a stop, under `history/<channel>/<index>`. */
  async adoptSaved(hiddenFrom: (channel: string) => readonly string[] | undefined): Promise<void> {
    const { store } = this.context;
    for (;;) {
      const { entries } = await store.list<SerializedPost>('history/');
      if (entries.length === 0) return;
      const adopted = entries.map(({ key, value }) => {
        const channel = key.split('/')[1] ?? '';
        const post = { ...deserializePost(value), hiddenFrom: hiddenFrom(channel) };
        return this.#blocks.adopt(`#${channel}`, post, this.config().historyExpires);
      });
      await Promise.all(adopted);
      await store.batch(entries.map(({ key }) => ({ delete: key })));
    }
  }

  /** In a cluster, a burst can push another node's post out of memory before that node has written it. */
  async #othersWrite(time: number): Promise<void> {
    const wait = Math.min(time - Date.now(), 0) + STORED_AFTER;
    if (this.context.peers && wait > 0) await sleep(wait);
  }
}
