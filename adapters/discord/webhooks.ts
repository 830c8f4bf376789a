import type { APIMessage, APIWebhook } from 'discord.js';
import type { SendOptions } from 'natterd';
import type { Try } from './doubts.js';
import { CODES } from './errors.js';
import type { Parts } from './parts.js';
import { type Place, postingPermissions } from './places.js';
import { Recent } from './recent.js';
import type { Rendered } from './render.js';
import { refusal, tolerate } from './rest.js';

interface Hook {
  id: string;
  token: string;
}

/** How long a channel that gave no webhook is left alone. Too many refusals get an address banned. */
const ASK_AGAIN = 300_000;
const CHANNELS = 5000;
const GONE = [CODES.unknownWebhook, CODES.invalidWebhookToken];
const REPLY_LINE = /^-# ↪ https:\/\/discord\.com\/channels\/\d+\/\d+\/\d+\n/;
/** The most that `replyLine` can take. */
export const REPLY_LINE_LENGTH = replyLine('0'.repeat(20), '0'.repeat(20), '0'.repeat(20)).length;

/** A webhook cannot reply, so its post begins with a link to the message, in small print. */
export function replyLine(guildId: string, channelId: string, messageId: string): string {
  return `-# ↪ https://discord.com/channels/${guildId}/${channelId}/${messageId}\n`;
}

/** The line with which a webhook's post replies, or nothing. */
export function replyLineOf(content: string): string {
  return REPLY_LINE.exec(content)?.[0] ?? '';
}

/** A name that Discord accepts for a webhook's post, as close to the wish as can be. */
export function webhookName(wish: string): string {
  const name = wish
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .replace(/\p{Cs}/gu, '')
    .trim()
    .replace(/dis(?=cord)|cl(?=yde)|``(?=`)|^every(?=one$)|^he(?=re$)/gi, '$&·');
  const kept = [...name].slice(0, 80).join('').trim();
  return /[^\p{Z}\p{Default_Ignorable_Code_Point}]/u.test(kept) ? kept : 'unnamed';
}

/** Posts under other people's names, through one webhook in each channel. Tokens are kept in memory only. */
export class Webhooks {
  readonly #hooks = new Recent<string, { hook: Promise<Hook | undefined>; until: number }>(CHANNELS);
  readonly #ids = new Recent<string, true>(CHANNELS);

  constructor(private readonly parts: Parts) {}

  /** Whether the bot made this post. Discord marks the posts of an application's webhooks, so no record is needed. */
  owns({ webhook_id, application_id }: Pick<APIMessage, 'webhook_id' | 'application_id'>): boolean {
    if (!webhook_id) return false;
    return application_id === this.parts.client.application?.id || this.#ids.get(webhook_id) === true;
  }

  /** Gives the post's id, or `undefined` if it has to go out under the bot's own name. */
  async post(
    place: Place,
    attempt: Try,
    body: Rendered,
    as: NonNullable<SendOptions['as']>,
  ): Promise<string | undefined> {
    const avatar_url = as.avatar && /^https?:\/\/\S{1,2000}$/.test(as.avatar) ? as.avatar : undefined;
    const request = {
      body: { ...body, username: webhookName(as.name), avatar_url },
      query: { wait: 'true', ...inThread(place) },
    };
    // The second round replaces a webhook that someone has deleted.
    for (let round = 0; round < 2; round++) {
      const hook = await this.#hook(place, true);
      if (!hook) return undefined;
      try {
        return await this.parts.doubts.post(
          attempt,
          { channel: place.target, webhook: hook.id, content: body.content },
          async () => {
            return (await this.parts.request<APIMessage>('POST', `/webhooks/${hook.id}/${hook.token}`, request)).id;
          },
        );
      } catch (error) {
        // Discord has more rules for names than it publishes.
        if (refusal(error) === CODES.invalidBody) return undefined;
        tolerate(...GONE)(error);
        this.forget(place.parent ?? place.target);
      }
    }
    return undefined;
  }

  /** Edits a post, and keeps its reply line. Tells whether it was one of the bot's webhook's. */
  async edit(place: Place, id: string, body: (lead: string) => Rendered): Promise<boolean> {
    const hook = await this.#hook(place, false);
    if (!hook) return false;
    const [route, query] = [`/webhooks/${hook.id}/${hook.token}/messages/${id}`, inThread(place)] as const;
    const old = await this.parts
      .request<APIMessage>('GET', route, { query })
      .catch(tolerate(CODES.unknownMessage, ...GONE));
    if (old) await this.parts.request('PATCH', route, { query, body: body(replyLineOf(old.content)) });
    return old !== undefined;
  }

  /** Tells whether it was a post of the bot's webhook. */
  async delete(place: Place, id: string): Promise<boolean> {
    const hook = await this.#hook(place, false);
    if (!hook) return false;
    const deleted = await this.parts
      .request('DELETE', `/webhooks/${hook.id}/${hook.token}/messages/${id}`, { query: inThread(place) })
      .then(() => true, tolerate(CODES.unknownMessage, ...GONE));
    return deleted === true;
  }

  forget(channelId: string): void {
    this.#hooks.delete(channelId);
  }

  /** A webhook ignores the bot's permissions, so one is used only where the bot could speak itself. */
  #permitted(place: Place): boolean {
    const { places, context } = this.parts;
    if (!context.config.webhooks || place.group === undefined) return false;
    return !places.lacking(place, 'ManageWebhooks', ...postingPermissions(place));
  }

  async #hook(place: Place, create: boolean): Promise<Hook | undefined> {
    if (!this.#permitted(place)) return undefined;
    const channelId = place.parent ?? place.target;
    const known = this.#hooks.get(channelId);
    if (known && known.until > performance.now()) return known.hook;
    if (!create) {
      const found = await this.#fetch(channelId, false);
      if (found) this.#hooks.set(channelId, { hook: Promise.resolve(found), until: Number.POSITIVE_INFINITY });
      return found;
    }
    const entry = { hook: this.#fetch(channelId, true), until: Number.POSITIVE_INFINITY };
    this.#hooks.set(channelId, entry);
    try {
      const hook = await entry.hook;
      if (!hook) entry.until = performance.now() + ASK_AGAIN;
      return hook;
    } catch (error) {
      this.forget(channelId);
      throw error;
    }
  }

  async #fetch(channelId: string, create: boolean): Promise<Hook | undefined> {
    const { request, client, context } = this.parts;
    const route = `/channels/${channelId}/webhooks` as const;
    try {
      const all = await request<APIWebhook[]>('GET', route);
      let hook = all.find(({ application_id, token }) => token && application_id === client.application?.id);
      if (!hook && create)
        hook = await request<APIWebhook>('POST', route, { body: { name: webhookName(context.name) } });
      if (!hook?.token) return undefined;
      this.#ids.set(hook.id, true);
      return { id: hook.id, token: hook.token };
    } catch (err) {
      if (refusal(err) === undefined) throw err;
      context.log.info({ err, channel: channelId }, 'no webhook in this channel, so names go before the text');
      return undefined;
    }
  }
}

function inThread({ parent, target }: Place): { thread_id?: string } {
  return parent ? { thread_id: target } : {};
}
