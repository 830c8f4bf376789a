import type { Chat, User } from 'grammy/types';
import { AdapterError, BoundedCache } from 'natterd';
import { type Context, TARGET } from '../config.js';

export interface PlaceRef {
  target: string;
  targetName?: string;
  parent?: string;
}

export interface Address {
  chat_id: number;
  message_thread_id?: number;
}

/** The ids of supergroups and channels lie below this, and those of basic groups above. */
export const SUPERGROUPS = -1e12;

/** Translates between targets and Telegram's chats. It outlasts a reconnect. */
export class Chats {
  /** By `chat:message`. A reaction does not tell its topic, nor an edit whether anything has changed. */
  readonly messages = new BoundedCache<string, { target: string; content?: string }>(2000);
  /** By username in lower case. The Bot API cannot look one up. */
  readonly usernames = new BoundedCache<string, User>(10_000, { ttl: '1d' });
  readonly #titles = new BoundedCache<string, string>(1000);
  /** The new id of each group that has become a supergroup, by its old one. */
  #upgrades: Record<string, number> = {};
  #context!: Context;

  async open(context: Context): Promise<void> {
    this.#context = context;
    this.#upgrades = (await context.store.get<Record<string, number>>('upgrades')) ?? {};
  }

  /** The place keeps its old id, and with that its roles, links and stored data, unless the config lists the new one. */
  async upgrade(from: number, to: number): Promise<void> {
    if (this.#upgrades[from] === to) return;
    this.#upgrades[from] = to;
    const { log, store } = this.#context;
    log.info(`the group ${from} is now the supergroup ${to}; the config can keep the old id`);
    await store.set('upgrades', this.#upgrades).catch((err: unknown) => log.warn({ err }, 'cannot store the new id'));
  }

  placeOf(chat: Chat, topic?: number): PlaceRef {
    if (chat.type === 'private') return { target: `@${chat.id}` };
    const { label, log } = this.#context;
    const old = Object.keys(this.#upgrades).find((id) => this.#upgrades[id] === chat.id);
    const id = old === undefined || this.#context.lists(String(chat.id)) ? String(chat.id) : old;
    if (this.#titles.get(id) === undefined && !this.#context.lists(id))
      log.info(
        { place: `${label}/${id}`, title: chat.title },
        `the chat ${id} is not in chats, so it has its own space`,
      );
    this.#titles.set(id, chat.title);
    return this.locate(topic === undefined ? id : `${id}:${topic}`);
  }

  locate(target: string): PlaceRef {
    const [id = '', topic] = target.split(':');
    const targetName = this.#titles.get(id);
    return { target, ...(targetName && { targetName }), ...(topic && { parent: id }) };
  }

  /** `undefined` for a target of no valid form. One with `@` never leads to a group. */
  find(target: string): Address | undefined {
    const [, user, group, topic] = TARGET.exec(target) ?? [];
    const id = user ?? group;
    if (id === undefined) return undefined;
    return { chat_id: this.#upgrades[id] ?? Number(id), ...(topic && { message_thread_id: Number(topic) }) };
  }

  address(target: string): Address {
    const address = this.find(target);
    if (!address)
      throw new AdapterError('not-found', `Telegram has no place '${target}': write a chat's id, or @ and a user's id`);
    return address;
  }
}
