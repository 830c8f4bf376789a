import type { Sender } from 'natterd';
import { USER_ID } from '../config.js';
import { type Fields, fieldsOf, type RoomEvent, stringOf } from '../connection/api.js';

/** What the bot needs of one room's state. */
export class Room {
  /** Those who have joined or are invited, by user id. */
  readonly members = new Map<string, { name: string | undefined; joined: boolean }>();
  /** Once set it stays, so that no later event can make the bot write in the clear. */
  encryption: Fields | undefined;
  readonly #state = new Map<string, RoomEvent>();

  constructor(readonly id: string) {}

  apply(event: RoomEvent): void {
    const { type, state_key: key, content } = event;
    if (type === 'm.room.member' && key !== undefined) {
      const joined = content.membership === 'join';
      if (joined || content.membership === 'invite')
        this.members.set(key, { name: stringOf(content.displayname), joined });
      else this.members.delete(key);
    } else if (key === '' && type.startsWith('m.room.')) {
      this.#state.set(type, event);
      if (type === 'm.room.encryption') this.encryption ??= content;
    }
  }

  state(type: string): Fields {
    return this.#state.get(type)?.content ?? {};
  }

  powerOf(user: string): number {
    const { room_version: version, additional_creators: more } = this.state('m.room.create');
    const founded = this.#state.get('m.room.create')?.sender === user;
    // From version 12 on, creators outrank everyone and are absent from the levels.
    if (Number(version) >= 12 && (founded || (Array.isArray(more) && more.includes(user))))
      return Number.MAX_SAFE_INTEGER;
    if (!this.#state.has('m.room.power_levels')) return founded ? 100 : 0;
    const { users, users_default: usual } = this.state('m.room.power_levels');
    return Math.trunc(Number(fieldsOf(users)[user] ?? usual)) || 0;
  }

  sender(user: string): Sender {
    return senderOf(user, this.members.get(user)?.name);
  }

  /** The user with this id, with or without its `@`, or else the one member who has this name. */
  find(who: string): string | undefined {
    const id = who.replace(/^@?/, '@');
    if (USER_ID.test(id)) return id;
    const wanted = id.slice(1).toLowerCase();
    const found = [...this.members].filter(
      ([user, { name }]) => name?.toLowerCase() === wanted || localPart(user) === wanted,
    );
    return found.length === 1 ? found[0]?.[0] : undefined;
  }
}

export const localPart = (user: string): string => user.slice(1, user.indexOf(':'));

/** A sender's id lacks the `@`, so that their private place is `matrix/@ann:example.org`. */
export function senderOf(user: string, name?: string): Sender {
  return {
    id: user.slice(1),
    name: name?.trim() || localPart(user),
    username: user.slice(1),
    identity: `user:${user}`,
  };
}
