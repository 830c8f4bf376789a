import { setTimeout as sleep } from 'node:timers/promises';
import type { Frame } from './event-socket.js';
import { isRefusal, reasonOf, WHISPER_SCOPE } from './oauth.js';
import type { Session } from './session.js';

const CHANNEL_TYPES = ['channel.chat.message', 'channel.chat.notification', 'channel.chat.message_delete'];
/** Twitch allows 20 joins in 10 seconds. */
const JOINS = { count: 20, per: 10_500 };

/** Asks Twitch for the events of each channel, and for whispers. */
export class Subscriptions {
  /** The channels that the bot does not hear. */
  readonly #missing: Map<string, string>;

  constructor(
    private readonly session: Session,
    private readonly sessionId: () => string,
  ) {
    this.#missing = new Map(session.channels);
  }

  async start(): Promise<void> {
    const { self } = this.session;
    const whispers = self.scopes.some((scope) => scope === WHISPER_SCOPE || scope === 'user:read:whispers');
    await Promise.all([this.joinMissing(), whispers && this.#subscribe('whispers', ['user.whisper.message'], {})]);
  }

  /** Resolves after the first 20 channels. The others follow as fast as Twitch allows. */
  async joinMissing(channels = [...this.#missing]): Promise<void> {
    const { context } = this.session;
    await Promise.all(
      channels.slice(0, JOINS.count).map(async ([login, id]) => {
        if (await this.#subscribe(login, CHANNEL_TYPES, { broadcaster_user_id: id })) this.#missing.delete(login);
      }),
    );
    if (channels.length <= JOINS.count) return;
    sleep(JOINS.per, undefined, { signal: context.signal })
      .then(() => this.joinMissing(channels.slice(JOINS.count)))
      .catch(context.lost);
  }

  revoked({ type, status, condition }: NonNullable<Frame['payload']['subscription']>): void {
    const { context, channels } = this.session;
    const channel = [...channels].find(([, id]) => id === condition.broadcaster_user_id);
    if (channel) this.#missing.set(...channel);
    // The next attempt finds out whether the token can be renewed.
    if (status === 'authorization_revoked') context.lost(new Error("Twitch has revoked the bot's authorization"));
    else context.log.warn({ channel: channel?.[0], type }, `Twitch no longer sends these events: ${status}`);
  }

  async #subscribe(name: string, types: readonly string[], condition: object): Promise<boolean> {
    const { helix, self, context } = this.session;
    for (const type of types) {
      const transport = { method: 'websocket', session_id: this.sessionId() };
      const json = { type, version: '1', condition: { ...condition, user_id: self.id }, transport };
      try {
        await helix('POST', 'eventsub/subscriptions', { json });
      } catch (error) {
        if (!isRefusal(error) || (error.status !== 403 && error.status !== 409)) throw error;
        // 409 tells that the subscription is already there.
        if (error.status === 409) continue;
        context.log.warn(`Twitch does not let the bot hear ${name} (${reasonOf(error)}). It may be banned there`);
        return false;
      }
    }
    return true;
  }
}
