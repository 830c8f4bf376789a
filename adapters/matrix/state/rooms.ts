import { AdapterError, BoundedCache, type Origin } from 'natterd';
import { claimsOf } from '../claims.js';
import { type Context, splitTarget, USER_ID } from '../config.js';
import { type Api, type Fields, path, type RoomEvent, refusalOf, stringOf } from '../connection/api.js';
import { Room } from './room.js';

/** The rooms that the bot is in, and the targets that stand for them. */
export class Rooms {
  readonly joined = new Map<string, Room>();
  /** The id for each entry of the config's `rooms`. What a room says of its own aliases proves nothing. */
  readonly listed = new Map<string, string>();
  /** The account data `m.direct`: each user's direct chats. */
  direct: Fields = {};
  readonly #opening = new BoundedCache<string, Promise<Room>>(1000);
  /** Someone may have several direct chats with the bot, and expects it in the one where they last wrote. */
  readonly #lastChat = new BoundedCache<string, string>(10_000);
  #marking: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly context: Context,
    private readonly api: Api,
    private readonly encrypts: boolean,
  ) {}

  /** The room with this id, which is empty if it is new. */
  enter(id: string): Room {
    const room = this.joined.get(id) ?? new Room(id);
    this.joined.set(id, room);
    return room;
  }

  /** Gets a room that the bot has just entered, ahead of the sync. Of one it has `created`, the sync may have only a part. */
  async load(id: string, { created = false } = {}): Promise<Room> {
    const events = await this.api.call<RoomEvent[]>('GET', path`/rooms/${id}/state`);
    if (created || !this.joined.has(id)) for (const event of events) this.enter(id).apply(event);
    return this.enter(id);
  }

  listedAs(id: string): string | undefined {
    return [...this.listed].find(([, listed]) => listed === id)?.[0];
  }

  /** The other person, if this is a direct chat that nobody else is in or invited to. */
  partner({ id, members }: Room): string | undefined {
    if (members.size !== 2 || this.listedAs(id)) return undefined;
    const other = [...members.keys()].find((user) => user !== this.context.config.user);
    return other !== undefined && this.#chatsWith(other).includes(id) ? other : undefined;
  }

  /** A listed room goes by the config's spelling. Its id is then its group, so that spaces and role maps take either. */
  place(room: Room, thread?: string): Pick<Origin, 'parent' | 'group'> & { target: string; targetName?: string } {
    const partner = this.partner(room);
    if (partner !== undefined) return { target: partner };
    const target = this.listedAs(room.id) ?? room.id;
    const targetName = target === room.id ? stringOf(room.state('m.room.name').name) : undefined;
    return {
      ...(thread === undefined ? { target } : { target: `${target}/${thread}`, parent: target }),
      ...(target !== room.id && { group: room.id }),
      ...(targetName && { targetName }),
    };
  }

  heardIn(room: Room): void {
    const partner = this.partner(room);
    if (partner !== undefined) this.#lastChat.set(partner, room.id);
  }

  claims(room: Room, user: string): string[] {
    return claimsOf(user, this.partner(room) === undefined ? room.powerOf(user) : undefined);
  }

  known(name: string): Room | undefined {
    return this.joined.get(this.listed.get(name) ?? name);
  }

  async resolve(name: string): Promise<string> {
    if (!name.startsWith('#')) return name;
    return (await this.api.call<{ room_id: string }>('GET', path`/directory/room/${name}`)).room_id;
  }

  /** The room for a target. For a person without a direct chat, it makes one. */
  async open(target: string): Promise<Room> {
    if (target.startsWith('@')) {
      const chat = [...this.#chatsWith(target), this.#lastChat.get(target) ?? '']
        .map((id) => this.joined.get(id))
        .findLast((room) => room && this.partner(room) === target);
      return (
        chat ?? this.#opening.load(target, () => this.#createChat(target)).finally(() => this.#opening.delete(target))
      );
    }
    const { room: name } = splitTarget(target);
    const room = this.known(name) ?? this.joined.get(await this.resolve(name));
    if (room) return room;
    throw new AdapterError('not-found', `the bot is not in the room ${name}; list it in rooms, and invite the bot`);
  }

  /** Notes a direct chat. The list is written whole, so one write goes at a time, each on the server's copy. */
  markDirect(user: string, id: string): Promise<void> {
    const route = path`/user/${this.context.config.user}/account_data/m.direct`;
    const marked = this.#marking.then(async () => {
      this.direct = await this.api.call('GET', route).catch((error) => {
        if (refusalOf(error) !== 'not-found') throw error;
        return {};
      });
      const direct = { ...this.direct, [user]: [...this.#chatsWith(user).filter((other) => other !== id), id] };
      await this.api.call('PUT', route, direct);
      this.direct = direct;
    });
    this.#marking = marked.catch(() => {});
    return marked;
  }

  #chatsWith(user: string): string[] {
    const chats = this.direct[user];
    return Array.isArray(chats) ? chats : [];
  }

  async #createChat(user: string): Promise<Room> {
    const { config } = this.context;
    if (!USER_ID.test(user) || user === config.user)
      throw new AdapterError('not-found', `${user} is not another user's id, such as @ann:example.org`);
    const encrypted = { type: 'm.room.encryption', state_key: '', content: { algorithm: 'm.megolm.v1.aes-sha2' } };
    const { room_id: id } = await this.api.call<{ room_id: string }>('POST', '/createRoom', {
      preset: 'trusted_private_chat',
      is_direct: true,
      invite: [user],
      initial_state: this.encrypts ? [encrypted] : [],
    });
    await this.markDirect(user, id);
    return this.load(id, { created: true });
  }
}
