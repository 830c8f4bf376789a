import { type BatchOperation, type Store, StoreError } from 'natterd';
import { BLOCK_SPAN, type Block, decodeBlock, encodeBlock } from './history-block.js';
import { type Post, readPostId } from './post.js';

const END_OF_TIME = 10 ** 14;
const MOST_BLOCKS_A_READ = 64;

/** The store lists keys only upwards, so they count time down: a room's newest block comes first. */
function keyAt(room: string, time: number): string {
  return `chat/${room}/${String(END_OF_TIME - Math.max(time, 0)).padStart(15, '0')}`;
}

/** The blocks of all rooms in the store. `room` is a room's `storedAs`. */
export class HistoryStore {
  constructor(private readonly store: Store) {}

  /** `name` tells it from other blocks that begin in the same millisecond. */
  write(room: string, name: string, block: Block, keepFor: number): Promise<void> {
    const ttl = Math.max(1, block.last + keepFor - Date.now());
    return this.store.set(`${keyAt(room, block.first)}.${name}`, block, { ttl });
  }

  /** Writes a post whose id does not tell its time, with a second key that does. */
  async adopt(room: string, post: Post, keepFor: number): Promise<void> {
    if ((await this.timeOf(post.id)) !== undefined) return;
    const block = encodeBlock({ node: readPostId(post.id).node, first: post.time, hiddenFrom: post.hiddenFrom }, [
      post,
    ]);
    const ttl = Math.max(1, post.time + keepFor - Date.now());
    await this.store.batch([
      { set: `${keyAt(room, post.time)}.${post.id}`, value: block, ttl },
      { set: `chat-time/${post.id}`, value: post.time, ttl },
    ]);
  }

  async timeOf(id: string): Promise<number | undefined> {
    return readPostId(id).time ?? (/^[\w.-]+$/.test(id) ? this.store.get<number>(`chat-time/${id}`) : undefined);
  }

  /** The blocks that begin at `time` or earlier, the latest first. */
  async *from(room: string, time: number): AsyncIterable<{ key: string; value: Block }> {
    let after: string | undefined = keyAt(room, time);
    // A busy room's page is in one block, and a quiet room's in a hundred.
    for (let limit = 4; after !== undefined; limit = Math.min(limit * 4, MOST_BLOCKS_A_READ)) {
      const page: { entries: { key: string; value: Block }[]; next?: string } = await this.store.list<Block>(
        `chat/${room}/`,
        { after, limit },
      );
      yield* page.entries;
      after = page.next;
    }
  }

  async find(room: string, id: string): Promise<{ key: string; post: Post } | undefined> {
    const time = await this.timeOf(id);
    if (time === undefined) return undefined;
    const { node } = readPostId(id);
    for await (const { key, value } of this.from(room, time)) {
      if (value.first < time - BLOCK_SPAN) break;
      const post = value.node === node && value.last >= time && decodeBlock(value).find((each) => each.id === id);
      if (post) return { key, post };
    }
    return undefined;
  }

  /** Changes a block's posts atomically. Gives `false` if they would no longer fit one value. */
  async change(key: string, change: (posts: Post[]) => void): Promise<boolean> {
    try {
      await this.store.update<Block>(key, (block) => {
        if (!block) return undefined;
        const posts = decodeBlock(block);
        change(posts);
        return encodeBlock(block, posts);
      });
      return true;
    } catch (error) {
      if (error instanceof StoreError && error.code === 'too-large') return false;
      throw error;
    }
  }

  /** Removes the blocks that end at `time` or earlier. */
  async eraseUpTo(room: string, time: number): Promise<void> {
    const operations: BatchOperation[] = [];
    for await (const { key, value } of this.from(room, time)) {
      if (value.last <= time) operations.push({ delete: key });
      if (operations.length >= MOST_BLOCKS_A_READ) await this.store.batch(operations.splice(0));
    }
    if (operations.length > 0) await this.store.batch(operations);
  }

  /** Notes that a room has grown by `bytes` up to `time`, and erases its oldest blocks if it is past `capacity`. */
  async grew(room: string, time: number, bytes: number, capacity: number): Promise<void> {
    let cut: number | undefined;
    await this.store.update<[time: number, bytes: number][]>(`chat-size/${room}`, (before = []) => {
      const steps: typeof before = [...before, [time, bytes]];
      cut = undefined;
      while (steps.length > 1 && steps.reduce((sum, step) => sum + step[1], 0) > capacity) cut = steps.shift()?.[0];
      return steps;
    });
    if (cut !== undefined) await this.eraseUpTo(room, cut);
  }
}
