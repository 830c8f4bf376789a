import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type APIMessage, type Client, SnowflakeUtil } from 'discord.js';
import type { Outgoing } from 'natterd';
import { BoundedCache } from 'natterd';
import type { Context } from '../config.js';
import { CODES } from '../connection/errors.js';
import { ignoreCodes, type Request, refusalCode } from '../connection/rest-requests.js';

/** A post that Discord may or may not have. */
interface UnconfirmedPost {
  channel: string;
  webhook: string;
  /** The post, if it exists, has a greater id than this. */
  after: string;
  digest: string;
}

/** One try at sending a message. */
export interface SendAttempt extends Outgoing {
  /** When the outbox handed it over, by `performance.now()`. */
  readonly started: number;
}

/** Stores written by earlier versions use this prefix, so it stays. */
const PREFIX = 'doubt:';
/** The outbox stores an unconfirmed message after 100 ms. Only a stored one can come again after a crash. */
const STORE_AFTER = 80;
/** A store that hangs must not silence the bot. */
const STORE_TIMEOUT = 1000;
const LIMIT = 10_000;

function digest(content: string): string {
  return createHash('sha256').update(content.trim()).digest('base64url').slice(0, 16);
}

/** Webhooks and interactions take no nonce. So before such a post is tried again, the channel is searched for it. */
export class UnconfirmedPosts {
  readonly #posts = new BoundedCache<string, UnconfirmedPost>(LIMIT);
  /** The id of the last post without a nonce in each channel. */
  readonly #lastPostIds = new BoundedCache<string, string>(LIMIT);

  constructor(
    private readonly context: Context,
    private readonly client: Client,
    private readonly request: Request,
  ) {}

  /** Loads the unconfirmed posts of earlier connections and processes. */
  async load(): Promise<void> {
    try {
      for await (const { key, value } of this.context.store.entries<UnconfirmedPost>(PREFIX)) {
        this.#posts.set(key.slice(PREFIX.length), value);
      }
    } catch (err) {
      this.context.log.warn({ err }, 'cannot read which webhook posts were unconfirmed, so one may be repeated');
    }
  }

  has(nonce: string): boolean {
    return this.#posts.get(nonce) !== undefined;
  }

  /** The id of the message, if an earlier try did arrive. */
  async findDelivered(nonce: string): Promise<string | undefined> {
    const record = this.#posts.get(nonce);
    if (!record) return undefined;
    const history = await this.request<APIMessage[]>('GET', `/channels/${record.channel}/messages`, {
      query: { after: record.after, limit: '100' },
    }).catch(ignoreCodes(CODES.missingAccess, CODES.missingPermissions));
    const found = history?.findLast(
      (post) => post.webhook_id === record.webhook && digest(post.content) === record.digest,
    );
    if (found) this.#lastPostIds.set(record.channel, found.id);
    this.#forget(nonce, true);
    return found?.id;
  }

  /** Makes a post, and keeps it as unconfirmed until Discord accepts or refuses it. */
  async post(
    attempt: SendAttempt,
    where: { channel: string; webhook: string; content: string },
    send: () => Promise<string>,
  ): Promise<string> {
    const { nonce } = attempt;
    const { channel, webhook, content } = where;
    const record: UnconfirmedPost = { channel, webhook, after: this.#newest(channel), digest: digest(content) };
    let stored: Promise<void> | undefined;
    const store = (): Promise<void> => {
      // The store logs its own faults, and the copy in memory still serves.
      stored ??= this.context.store.set(PREFIX + nonce, record, { ttl: '7d' }).catch(() => {});
      return stored;
    };
    // The outbox's 100 ms have been running while the channel, the mentions and the webhook were looked up.
    const left = attempt.stored ? 0 : attempt.started + STORE_AFTER - performance.now();
    const timer = left > 0 ? setTimeout(store, left) : undefined;
    this.#posts.set(nonce, record);
    try {
      if (!timer) await Promise.race([store(), sleep(STORE_TIMEOUT, undefined, { ref: false })]);
      const id = await send();
      this.#lastPostIds.set(channel, id);
      this.#forget(nonce, stored !== undefined);
      return id;
    } catch (error) {
      if (refusalCode(error) === undefined) await store();
      else this.#forget(nonce, stored !== undefined);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** The newest id known in a channel, so that an earlier post with the same text is not taken for the unconfirmed one. */
  #newest(channelId: string): string {
    const channel = this.client.channels.cache.get(channelId);
    const [one, other] = [this.#lastPostIds.get(channelId), channel?.isTextBased() ? channel.lastMessageId : undefined];
    if (one && other) return BigInt(one) > BigInt(other) ? one : other;
    return one ?? other ?? String(SnowflakeUtil.generate({ timestamp: Date.now() - 10_000 }));
  }

  /** The stored record is kept a little longer, since a crash can come before the outbox has dropped the message. */
  #forget(nonce: string, stored: boolean): void {
    this.#posts.delete(nonce);
    if (!stored) return;
    this.context.store
      .update<UnconfirmedPost | undefined>(PREFIX + nonce, (record) => record, { ttl: '10m' })
      .catch(() => {});
  }
}
