import { randomInt } from 'node:crypto';
import { OLDEST_COMMAND, type StoredCursor } from 'natterd';
import type { Inbound } from '../inbound/events.js';
import { type Fields, path, type RoomEvent, refusalOf } from './api.js';
import type { KeyChanges } from './encryption.js';
import type { Session } from './session.js';

type Events = { events?: RoomEvent[] };

interface RoomUpdate {
  state?: Events;
  timeline?: Events & { limited?: boolean; prev_batch?: string };
}

interface Batch extends KeyChanges {
  next_batch: string;
  account_data?: { events?: { type: string; content: Fields }[] };
  rooms?: {
    join?: Record<string, RoomUpdate>;
    leave?: Record<string, RoomUpdate>;
    invite?: Record<string, { invite_state?: Events }>;
  };
}

const FILTER = JSON.stringify({
  presence: { types: [] },
  account_data: { types: ['m.direct'] },
  room: { timeline: { limit: 50 }, ephemeral: { types: [] }, account_data: { types: [] } },
});
/** The most events of one room that are fetched after downtime. */
const LONGEST_GAP = 5000;
const MOST_UNDECRYPTED = 200;

/** A room that the bot has just joined comes with its past. What counts starts at the invitation, or else the join. */
function sinceArrival(events: RoomEvent[], self: string): RoomEvent[] {
  const own = events.filter(({ type, state_key }) => type === 'm.room.member' && state_key === self);
  const at = own.findLastIndex(
    ({ content, unsigned }) => content.membership === 'join' && unsigned?.prev_content?.membership !== 'join',
  );
  const start = own[at - 1]?.content.membership === 'invite' ? own[at - 1] : own[at];
  return start ? events.slice(events.indexOf(start)) : events;
}

/** Polls `/sync`, and hands on what is new. */
export class Sync {
  constructor(
    private readonly session: Session,
    private readonly inbound: Inbound,
    private readonly cursor: StoredCursor<string>,
  ) {}

  /** Gets the state of all rooms, and what has happened since the bot was last here. */
  async catchUp(): Promise<void> {
    const { context, api, rooms } = this.session;
    // A sync that goes on from a position brings this only when it has changed.
    rooms.direct = await api.call('GET', path`/user/${context.config.user}/account_data/m.direct`).catch((error) => {
      if (refusalOf(error) !== 'not-found') throw error;
      return {};
    });
    // Synapse repeats its answer to the same request for 2 minutes, and an old position would bring old commands again.
    // The time-out makes this one differ, and has no effect with `full_state`.
    const query = `&full_state=true&timeout=${randomInt(30_000)}`;
    const poll = (): Promise<Batch> => this.#poll(query, 8 * context.config.requestTimeout);
    const batch = await poll().catch((error) => {
      if (refusalOf(error) !== 'invalid' || this.cursor.position === undefined) throw error;
      context.log.warn('the homeserver no longer knows where the bot left off, so what was said since then is skipped');
      this.cursor.position = undefined;
      return poll();
    });
    await this.#handle(batch);
    this.cursor.caughtUp();
  }

  /** Rejects when the link fails or the connection ends. */
  async run(): Promise<never> {
    const { requestTimeout } = this.session.context.config;
    for (;;) await this.#handle(await this.#poll(`&timeout=${Math.round(2 * requestTimeout)}`, 3 * requestTimeout));
  }

  #poll(more: string, timeout: number): Promise<Batch> {
    const since = this.cursor.position === undefined ? '' : path`&since=${this.cursor.position}`;
    return this.session.api.call<Batch>('GET', path`/sync?filter=${FILTER}` + since + more, undefined, { timeout });
  }

  /** All that can fail comes before the position is saved, and all that is emitted after it. */
  async #handle(batch: Batch): Promise<void> {
    const { context, rooms, encryption, joins, memory } = this.session;
    const since = this.cursor.position;
    await encryption?.receive(batch, since === undefined);
    const late = batch.to_device?.events?.length ? [...memory.undecrypted] : [];
    for (const [, waiting] of late) waiting.event = await this.inbound.prepare(waiting.room, waiting.event);
    const updates = [];
    for (const [id, update] of Object.entries({ ...batch.rooms?.leave, ...batch.rooms?.join })) {
      const timeline = update.timeline?.events ?? [];
      const missed = since === undefined ? [] : await this.#missed(id, update, since);
      const recent = since === undefined ? [] : sinceArrival([...missed, ...timeline], context.config.user);
      const fresh = new Map<string, RoomEvent>();
      for (const event of recent) fresh.set(event.event_id, await this.inbound.prepare(id, event));
      updates.push({ id, state: update.state?.events ?? [], timeline, missed, fresh });
    }
    context.signal.throwIfAborted();
    await this.cursor.save(batch.next_batch);

    for (const { content } of batch.account_data?.events ?? []) rooms.direct = { ...rooms.direct, ...content };
    for (const [id, { room, event, since: arrived, history }] of late) {
      if (event.type === 'm.room.encrypted') continue;
      memory.undecrypted.delete(id);
      this.#emit(room, event, history || Date.now() - arrived > OLDEST_COMMAND);
    }
    for (const { id, state, timeline, missed, fresh } of updates) {
      const room = rooms.enter(id);
      const emit = ({ event_id }: RoomEvent): void => {
        const event = fresh.get(event_id);
        if (!event || !memory.seen.isNew(event_id)) return;
        // Between an invitation and the join, any time may have passed.
        const stale =
          !room.members.get(context.config.user)?.joined && Date.now() - event.origin_server_ts > OLDEST_COMMAND;
        this.#emit(id, event, stale || this.cursor.isHistory(event.origin_server_ts));
      };
      for (const event of state) room.apply(event);
      for (const event of missed) emit(event);
      for (const event of timeline) {
        emit(event);
        room.apply(event);
      }
      if (!batch.rooms?.join?.[id]) rooms.joined.delete(id);
    }
    for (const [id, { invite_state }] of Object.entries(batch.rooms?.invite ?? {}))
      joins.invited(id, invite_state?.events ?? []);
  }

  #emit(id: string, event: RoomEvent, history: boolean): void {
    const { context, rooms, memory, encryption } = this.session;
    const room = rooms.joined.get(id);
    if (!room) return;
    if (event.type !== 'm.room.encrypted') {
      this.inbound.emit(room, event, history);
      return;
    }
    if (event.sender === context.config.user || event.content.ciphertext === undefined) return;
    const cause = encryption ? 'its key has not come yet' : 'encryption is off';
    if (memory.seen.isNew(`${id} ${event.sender} ${encryption && event.content.session_id}`))
      context.log.warn({ room: id, from: event.sender }, `cannot read an encrypted message: ${cause}`);
    if (!encryption) return;
    memory.undecrypted.set(event.event_id, { room: id, event, since: Date.now(), history });
    const [oldest] = memory.undecrypted.keys();
    if (memory.undecrypted.size > MOST_UNDECRYPTED) memory.undecrypted.delete(oldest as string);
  }

  /** The events that a `limited` timeline leaves out, oldest first. */
  async #missed(id: string, { timeline }: RoomUpdate, since: string): Promise<RoomEvent[]> {
    const { api, context } = this.session;
    const events: RoomEvent[] = [];
    let from = timeline?.limited ? timeline.prev_batch : undefined;
    while (from !== undefined && events.length < LONGEST_GAP) {
      const route = path`/rooms/${id}/messages?dir=b&limit=500&from=${from}&to=${since}`;
      const page = await api.call<{ chunk: RoomEvent[]; end?: string }>('GET', route).catch((error) => {
        if (refusalOf(error) === undefined) throw error;
        return { chunk: [], end: undefined };
      });
      events.push(...page.chunk);
      from = page.end === from ? undefined : page.end;
    }
    if (from !== undefined) context.log.warn({ room: id }, `skipped all but the last ${events.length} missed events`);
    return events.reverse();
  }
}
