import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type APIMessage, type Client, SnowflakeUtil } from 'discord.js';
import type { Outgoing } from 'natterd';
import type { Context } from './config.js';
import { CODES } from './errors.js';
import { Recent } from './recent.js';
import { type Request, refusal, tolerate } from './rest.js';

/** A post that Discord may or may not have. */
interface Doubt {
  channel: string;
  webhook: string;
  /** The post, if it exists, has a greater id than this. */
  after: string;
  digest: string;
}

/** One try at sending a message. */
export interface Try extends Outgoing {
  /** When the outbox handed it over, by `performance.now()`. */
  readonly started: number;
}

const PREFIX = 'doubt:';
/** The outbox stores an unconfirmed message after 100 ms. Only a stored one can come again after a crash. */
const STORE_AFTER = 80;
/** A store that hangs must not silence the bot. */
const STORE_PATIENCE = 1000;
const LIMIT = 10_000;

function digest(content: string): string {
  return createHash('sha256').update(content.trim()).digest('base64url').slice(0, 16);
}

/** Webhooks and interactions take no nonce. So before such a post is tried again, the channel is searched for it. */
export class Doubts {
  readonly #open = new Recent<string, Doubt>(LIMIT);
  /** The id of the last post without a nonce in each channel. */
  readonly #last = new Recent<string, string>(LIMIT);

  constructor(
    private readonly context: Context,
    private readonly client: Client,
    private readonly request: Request,
  ) {}

  /** Takes over the doubts of earlier connections and processes. */
  async load(): Promise<void> {
    try {
      for await (const { key, value } of this.context.store.entries<Doubt>(PREFIX)) {
        this.#open.set(key.slice(PREFIX.length), value);
      }
    } catch (err) {
      this.context.log.warn({ err }, 'cannot read which webhook posts were unconfirmed, so one may be repeated');
    }
  }

  has(nonce: string): boolean {
    return this.#open.get(nonce) !== undefined;
  }

  /** The id of the message, if an earlier try did arrive. */
  async settle(nonce: string): Promise<string | undefined> {
    const doubt = this.#open.get(nonce);
    if (!doubt) return undefined;
    const history = await this.request<APIMessage[]>('GET', `/channels/${doubt.channel}/messages`, {
      query: { after: doubt.after, limit: '100' },
    }).catch(tolerate(CODES.missingAccess, CODES.missingPermissions));
    const found = history?.findLast(
      (post) => post.webhook_id === doubt.webhook && digest(post.content) === doubt.digest,
    );
    if (found) this.#last.set(doubt.channel, found.id);
    this.#forget(nonce, true);
    return found?.id;
  }

  /** Makes a post, and keeps the doubt unless Discord answers either way. */
  async post(
    attempt: Try,
    where: { channel: string; webhook: string; content: string },
    send: () => Promise<string>,
  ): Promise<string> {
    const { nonce } = attempt;
    const { channel, webhook, content } = where;
    const doubt: Doubt = { channel, webhook, after: this.#newest(channel), digest: digest(content) };
    let stored: Promise<void> | undefined;
    const store = (): Promise<void> => {
      // The store logs its own faults, and the copy in memory still serves.
      stored ??= this.context.store.set(PREFIX + nonce, doubt, { ttl: '7d' }).catch(() => {});
      return stored;
    };
    // The outbox's time has been running while the channel, the mentions and the webhook were looked up.
    const left = attempt.stored ? 0 : attempt.started + STORE_AFTER - performance.now();
    const timer = left > 0 ? setTimeout(store, left) : undefined;
    this.#open.set(nonce, doubt);
    try {
      if (!timer) await Promise.race([store(), sleep(STORE_PATIENCE, undefined, { ref: false })]);
      const id = await send();
      this.#last.set(channel, id);
      this.#forget(nonce, stored !== undefined);
      return id;
    } catch (error) {
      if (refusal(error) === undefined) await store();
      else this.#forget(nonce, stored !== undefined);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** The newest id known in a channel, so that an earlier post with the same text is not taken for the one in doubt. */
  #newest(channelId: string): string {
    const channel = this.client.channels.cache.get(channelId);
    const [one, other] = [this.#last.get(channelId), channel?.isTextBased() ? channel.lastMessageId : undefined];
    if (one && other) return BigInt(one) > BigInt(other) ? one : other;
    return one ?? other ?? String(SnowflakeUtil.generate({ timestamp: Date.now() - 10_000 }));
  }

  /** The stored doubt lingers a little, since a crash can come before the outbox has dropped the message. */
  #forget(nonce: string, stored: boolean): void {
    this.#open.delete(nonce);
    if (!stored) return;
    this.context.store.update<Doubt | undefined>(PREFIX + nonce, (doubt) => doubt, { ttl: '10m' }).catch(() => {});
  }
}
