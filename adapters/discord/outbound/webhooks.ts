import type { APIMessage, APIWebhook } from 'discord.js';
import type { SendOptions } from 'natterd';
import { BoundedCache } from 'natterd';
import type { Dependencies } from '../connection/connection-dependencies.js';
import { CODES } from '../connection/errors.js';
import { ignoreCodes, refusalCode } from '../connection/rest-requests.js';
import type { PlaceRef } from '../state/channels.js';
import { postingPermissions } from '../state/permissions.js';
import type { Payload } from './payload.js';
import type { SendAttempt } from './unconfirmed-posts.js';

interface Webhook {
  id: string;
  token: string;
}

/** How long a channel that gave no webhook is left alone. Too many refusals get an address banned. */
const RETRY_AFTER = 300_000;
const CHANNELS = 5000;
const GONE = [CODES.unknownWebhook, CODES.invalidWebhookToken];
const REPLY_LINE = /^-# ↪ https:\/\/discord\.com\/channels\/\d+\/\d+\/\d+(?:\n|$)/;
/** The most that `replyLine` can take. */
export const REPLY_LINE_LENGTH = replyLine('0'.repeat(20), '0'.repeat(20), '0'.repeat(20)).length;

/** A webhook cannot reply, so its post begins with a link to the message, in small print. */
export function replyLine(guildId: string, channelId: string, messageId: string): string {
  return `-# ↪ https://discord.com/channels/${guildId}/${channelId}/${messageId}\n`;
}

/** The line with which a webhook's post replies, or nothing. */
export function replyLineOf(content: string): string {
  // Discord trims the line break if only a card or a file follows.
  return REPLY_LINE.exec(content)?.[0].replace(/\n?$/, '\n') ?? '';
}

/** A name that Discord accepts for a webhook's post, as close to the wanted one as can be. */
export function webhookName(wanted: string): string {
  const name = wanted
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .replace(/\p{Cs}/gu, '')
    .trim()
    .replace(/dis(?=cord)|cl(?=yde)|``(?=`)|^every(?=one$)|^he(?=re$)/gi, '$&·');
  const kept = [...name].slice(0, 80).join('').trim();
  return /[^\p{Z}\p{Default_Ignorable_Code_Point}]/u.test(kept) ? kept : 'unnamed';
}

/** Posts under other people's names, through one webhook in each channel. Tokens are kept in memory only. */
export class Webhooks {
  readonly #hooks = new BoundedCache<string, Promise<Webhook | undefined>>(CHANNELS);
  readonly #ids = new BoundedCache<string, true>(CHANNELS);

  constructor(private readonly deps: Dependencies) {}

  /** Whether the bot made this post. Discord marks the posts of an application's webhooks, so no record is needed. */
  owns({ webhook_id, application_id }: Pick<APIMessage, 'webhook_id' | 'application_id'>): boolean {
    if (!webhook_id) return false;
    return application_id === this.deps.client.application?.id || this.#ids.get(webhook_id) === true;
  }

  /** Gives the post's id, or `undefined` if it has to go out under the bot's own name. */
  async post(
    place: PlaceRef,
    attempt: SendAttempt,
    { body, files }: Payload,
    as: NonNullable<SendOptions['as']>,
  ): Promise<string | undefined> {
    const avatar_url = as.avatar && /^https?:\/\/\S{1,2000}$/.test(as.avatar) ? as.avatar : undefined;
    const request = {
      body: { ...body, username: webhookName(as.name), avatar_url },
      files,
      query: { wait: 'true', ...inThread(place) },
    };
    // The second round replaces a webhook that someone has deleted.
    for (let round = 0; round < 2; round++) {
      const hook = await this.#hook(place, true);
      if (!hook) return undefined;
      try {
        return await this.deps.unconfirmed.post(
          attempt,
          { channel: place.target, webhook: hook.id, content: body.content },
          async () => {
            return (await this.deps.request<APIMessage>('POST', `/webhooks/${hook.id}/${hook.token}`, request)).id;
          },
        );
      } catch (error) {
        // Discord has more rules for names than it publishes.
        if (refusalCode(error) === CODES.invalidBody) return undefined;
        ignoreCodes(...GONE)(error);
        this.forget(place.parent ?? place.target);
      }
    }
    return undefined;
  }

  /** Edits a post, and keeps its reply line. Tells whether it was one of the bot's webhook's. */
  async edit(place: PlaceRef, id: string, payload: (prefix: string) => Promise<Payload>): Promise<boolean> {
    const hook = await this.#hook(place, false);
    if (!hook) return false;
    const [route, query] = [`/webhooks/${hook.id}/${hook.token}/messages/${id}`, inThread(place)] as const;
    const old = await this.deps
      .request<APIMessage>('GET', route, { query })
      .catch(ignoreCodes(CODES.unknownMessage, ...GONE));
    if (old) await this.deps.request('PATCH', route, { query, ...(await payload(replyLineOf(old.content))) });
    return old !== undefined;
  }

  /** Tells whether it was a post of the bot's webhook. */
  async delete(place: PlaceRef, id: string): Promise<boolean> {
    const hook = await this.#hook(place, false);
    if (!hook) return false;
    const deleted = await this.deps
      .request('DELETE', `/webhooks/${hook.id}/${hook.token}/messages/${id}`, { query: inThread(place) })
      .then(() => true, ignoreCodes(CODES.unknownMessage, ...GONE));
    return deleted === true;
  }

  forget(channelId: string): void {
    this.#hooks.delete(channelId);
  }

  /** A webhook ignores the bot's permissions, so one is used only where the bot could speak itself. */
  #permitted(place: PlaceRef): boolean {
    const { permissions, context } = this.deps;
    if (!context.config.webhooks || place.group === undefined) return false;
    return !permissions.missing(place, 'ManageWebhooks', ...postingPermissions(place));
  }

  async #hook(place: PlaceRef, create: boolean): Promise<Webhook | undefined> {
    if (!this.#permitted(place)) return undefined;
    const channelId = place.parent ?? place.target;
    if (!create && !this.#hooks.get(channelId)) {
      const found = await this.#fetch(channelId, false);
      if (found) this.#hooks.set(channelId, Promise.resolve(found));
      return found;
    }
    return this.#hooks.load(channelId, async () => {
      const hook = await this.#fetch(channelId, true);
      if (!hook) this.#hooks.set(channelId, Promise.resolve(undefined), RETRY_AFTER);
      return hook;
    });
  }

  async #fetch(channelId: string, create: boolean): Promise<Webhook | undefined> {
    const { request, client, context } = this.deps;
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
      if (refusalCode(err) === undefined) throw err;
      context.log.info({ err, channel: channelId }, 'no webhook in this channel, so names go before the text');
      return undefined;
    }
  }
}

function inThread({ parent, target }: PlaceRef): { thread_id?: string } {
  return parent ? { thread_id: target } : {};
}
