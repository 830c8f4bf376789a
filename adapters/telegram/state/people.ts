import { type Api, GrammyError } from 'grammy';
import type { Chat, User } from 'grammy/types';
import { BoundedCache, type Sender } from 'natterd';
import { claimsOf } from '../claims.js';
import type { Context } from '../config.js';
import { actionError } from '../connection/errors.js';

export const nameOf = ({ first_name, last_name }: User): string => [first_name, last_name].filter(Boolean).join(' ');

export function senderOf(user: User): Sender {
  const { id, username, is_bot } = user;
  return { id: String(id), name: nameOf(user), username, identity: `user:${id}`, ...(is_bot && { bot: true }) };
}

/** Who is who, and who administers each group. */
export class People {
  /** Only a bot that is an administrator hears of a promotion, so these must expire. */
  readonly #statuses = new BoundedCache<number, Map<number, string>>(1000, { ttl: '1m' });

  constructor(
    private readonly context: Context,
    private readonly api: Api,
    private readonly usernames: BoundedCache<string, User>,
  ) {}

  /** The number of someone who has lately been seen with this username. */
  idOf(username: string): number | undefined {
    return this.usernames.get(username.replace(/^@/, '').toLowerCase())?.id;
  }

  note(user: User): void {
    if (user.username) this.usernames.set(user.username.toLowerCase(), user);
  }

  forgetStatuses(chat: Chat): void {
    this.#statuses.delete(chat.id);
  }

  /** Where someone acts as a chat, `user` is a stand-in that all such senders share, and proves nothing. */
  async identify(chat: Chat, user?: User, actingAs?: Chat): Promise<{ sender: Sender; claims: string[] }> {
    if (actingAs || !user) {
      const { id, title = 'Anonymous' } = actingAs ?? chat;
      return { sender: { id: String(id), name: title }, claims: [] };
    }
    this.note(user);
    const statuses = chat.type === 'private' ? undefined : (this.#statuses.get(chat.id) ?? (await this.#load(chat.id)));
    return { sender: senderOf(user), claims: claimsOf(user.id, statuses?.get(user.id)) };
  }

  async #load(chatId: number): Promise<Map<number, string>> {
    const statuses = new Map<number, string>();
    try {
      for (const { user, status } of await this.api.getChatAdministrators(chatId)) statuses.set(user.id, status);
      this.#statuses.set(chatId, statuses);
    } catch (error) {
      // After a failed link the update comes again. One group's refusal must not hold up the others.
      if (!(error instanceof GrammyError)) throw error;
      this.context.log.warn(
        { err: actionError(error) },
        `cannot tell who administers ${chatId}, so for now nobody does`,
      );
      this.#statuses.set(chatId, statuses, (error.parameters.retry_after ?? 2) * 1000);
    }
    return statuses;
  }
}
