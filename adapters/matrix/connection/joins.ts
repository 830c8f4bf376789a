import { ROLES, type SeenIds } from 'natterd';
import { claimsOf, serverOf } from '../claims.js';
import type { Context } from '../config.js';
import { senderOf } from '../state/room.js';
import type { Rooms } from '../state/rooms.js';
import { type Api, path, type RoomEvent, refusalOf } from './api.js';

/** Enters the config's rooms, and those to which the right people invite the bot. */
export class Joins {
  /** Joins that failed for a passing reason, as when the room's server is down. */
  readonly #failed = new Map<string, () => Promise<unknown>>();

  constructor(
    private readonly context: Context,
    private readonly api: Api,
    private readonly rooms: Rooms,
    private readonly seen: SeenIds,
  ) {
    const timer = setInterval(() => {
      for (const [name, join] of [...this.#failed]) void this.#attempt(name, join);
    }, 2 * context.config.requestTimeout);
    context.signal.addEventListener('abort', () => clearInterval(timer));
  }

  /** Looks the aliases up. The last answer is kept, so a room keeps its place while the alias's server is down. */
  async resolveListed(): Promise<void> {
    const { config, store } = this.context;
    for (const name of config.rooms) {
      const last = await store.get<string>(`alias:${name}`);
      const id = await this.rooms.resolve(name).catch(() => last);
      if (id === undefined) continue;
      this.rooms.listed.set(name, id);
      if (id !== last && id !== name) await store.set(`alias:${name}`, id);
    }
  }

  async joinListed(): Promise<void> {
    for (const name of this.context.config.rooms) {
      if (!this.rooms.known(name)) await this.#attempt(name, () => this.join(name));
    }
  }

  async join(name: string): Promise<void> {
    const via = name.startsWith('!') && name.includes(':') ? path`?via=${serverOf(name)}` : '';
    const { room_id: id } = await this.api.call<{ room_id: string }>('POST', path`/join/${name}` + via, {});
    if (this.context.config.rooms.includes(name)) this.rooms.listed.set(name, id);
    await this.rooms.load(id);
  }

  /** An invitation that is not accepted stays open, and is looked at again on each new connection. */
  invited(id: string, state: readonly RoomEvent[]): void {
    const { context, rooms } = this;
    const invite = state.findLast(
      ({ type, state_key }) => type === 'm.room.member' && state_key === context.config.user,
    );
    if (!invite) return;
    const { sender: from } = invite;
    const [claims, direct] = [claimsOf(from), invite.content.is_direct === true];
    const role = context.roleOf(claims);
    const anywhere =
      rooms.listedAs(id) !== undefined ||
      role >= ROLES.moderator ||
      context.config.invitesFrom.some((entry) => ['*', from, serverOf(from)].includes(entry));
    const member = [...rooms.listed.keys()].some((name) => rooms.known(name)?.members.get(from)?.joined);
    if (role !== ROLES.banned && (anywhere || (direct && member))) {
      void this.#attempt(id, async () => {
        // This comes first, so that no message in the chat is taken for one in a group.
        if (direct) await rooms.markDirect(from, id);
        await this.join(id);
        const isGroup = (rooms.joined.get(id)?.members.size ?? 0) > 2;
        if (isGroup && !anywhere) await this.api.call('POST', path`/rooms/${id}/leave`, {});
      });
    } else if (this.seen.isNew(`${id} ${from}`)) {
      context.log.info(
        { room: id, from },
        'invitation not accepted; add the room to rooms, or its sender to invitesFrom',
      );
      context.emit({ kind: 'invite', target: id, sender: senderOf(from), claims, raw: invite });
    }
  }

  async #attempt(name: string, join: () => Promise<unknown>): Promise<void> {
    this.#failed.delete(name);
    try {
      await join();
    } catch (error) {
      if (this.context.signal.aborted) return;
      if (refusalOf(error) === undefined) this.#failed.set(name, join);
      const mend = this.#failed.has(name) ? 'trying again soon' : 'check its name, and invite the bot if it is private';
      this.context.log.warn(`cannot join ${name}; ${mend}: ${(error as Error).message}`);
    }
  }
}
