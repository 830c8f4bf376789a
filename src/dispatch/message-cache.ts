import { randomUUID } from 'node:crypto';
import type { Connection } from '../api/connection.js';
import type { Message, Sender, SendOptions } from '../api/messages.js';
import type { MessagePacket } from '../packet/index.js';
import type { Place } from '../roles/places.js';

const MOST_EDITS = 10;
const MOST_REACTIONS = 100;
const MOST_REACTORS = 1000;
/** A cache of long messages is cut short, so that its memory stays near this many characters for each message. */
const CHARACTERS_PER_MESSAGE = 1000;
const NO_EDITS: readonly MessagePacket[] = Object.freeze([]);

/** What is known of a message when it arrives. */
export interface MessageFields {
  readonly place: Place;
  /** Absent where the platform has no ids. */
  readonly id?: string | undefined;
  readonly sender: Sender;
  readonly role: number;
  readonly packet: MessagePacket;
  readonly time: number;
  readonly replyTo?: string | undefined;
  readonly own?: boolean;
}

/** What the other nodes need of a new message, beyond its record. */
export interface Arrival {
  readonly kind: string;
  readonly claims: readonly string[];
}

/** The one object that handlers get for a message. Its edits, reactions and deletion all reach it. */
export class MessageRecord implements Message {
  readonly sender: Sender;
  readonly time: number;
  readonly replyTo: string | undefined;
  readonly own: boolean;
  edits = NO_EDITS;
  deleted = false;
  /** It has been through the chain unblocked, or the bot has said it openly. */
  inHistory = false;
  /** The length that it came with, which counts against the cache's room. */
  readonly size: number;
  #id: string | undefined;
  #packet: MessagePacket;
  #reactions: Map<string, Set<string>> | undefined;
  readonly #role: number;
  readonly #place: Place;
  readonly #cache: MessageCache;

  constructor(cache: MessageCache, { place, id, sender, role, packet, time, replyTo, own = false }: MessageFields) {
    this.sender = sender;
    this.time = time;
    this.replyTo = replyTo;
    this.own = own;
    this.size = packet.length;
    this.#id = id;
    this.#packet = packet;
    this.#role = role;
    this.#place = place;
    this.#cache = cache;
  }

  get id(): string {
    this.#id ??= `local-${randomUUID()}`;
    return this.#id;
  }

  get place(): string {
    return this.#place.id;
  }

  get packet(): MessagePacket {
    const [user, role] = [this.sender.name, this.#role];
    if (this.#packet.user !== user || this.#packet.role !== role) this.#packet = this.#packet.with({ user, role });
    return this.#packet;
  }

  get reactions(): Map<string, Set<string>> {
    this.#reactions ??= new Map();
    return this.#reactions;
  }

  is(place: string, id: string): boolean {
    return this.#id === id && this.#place.id === place;
  }

  edit(packet: MessagePacket): void {
    this.edits = [...this.edits, this.packet].slice(-MOST_EDITS);
    this.#packet = packet;
  }

  react(emoji: string, who: string, removed: boolean): void {
    const people = this.reactions.get(emoji) ?? new Set();
    if (removed) people.delete(who);
    else if (people.size < MOST_REACTORS) people.add(who);
    if (people.size === 0) this.reactions.delete(emoji);
    else if (this.reactions.size < MOST_REACTIONS) this.reactions.set(emoji, people);
  }

  async parent(): Promise<Message | null> {
    return this.replyTo === undefined ? null : this.#cache.load(this.#place, this.replyTo);
  }
}

/** One adapter's recent messages, oldest first. */
export class MessageCache {
  /** Those before `#oldest` have been dropped. `shift` would move the thousands after them each time. */
  readonly #records: (MessageRecord | undefined)[] = [];
  #oldest = 0;
  #characters = 0;
  /** In a cluster, tells the other nodes of a record. `arrival` is given for one that is new. */
  share: ((record: MessageRecord, arrival?: Arrival) => void) | undefined;

  constructor(
    private readonly capacity: number,
    private readonly connection: () => Connection | undefined,
  ) {}

  /** Makes a message's record, and keeps it. */
  add(fields: MessageFields): MessageRecord {
    const record = new MessageRecord(this, fields);
    const { capacity } = this;
    const room = capacity * CHARACTERS_PER_MESSAGE;
    this.#characters += record.size;
    const newest = this.#records.push(record) - 1;
    while (this.#oldest < newest && (newest - this.#oldest >= capacity || this.#characters > room)) {
      this.#characters -= this.#records[this.#oldest]?.size ?? 0;
      this.#records[this.#oldest++] = undefined;
    }
    if (this.#oldest > capacity) this.#oldest -= this.#records.splice(0, this.#oldest).length;
    return record;
  }

  /** Keeps a message from another node, which may come later than ones that followed it. */
  addLate(fields: MessageFields): MessageRecord {
    const record = this.add(fields);
    const later = ({ time, own }: MessageRecord): boolean =>
      time > record.time || (time === record.time && own && !record.own);
    this.#records.pop();
    this.#records.splice(this.#records.findLastIndex((other) => !other || !later(other)) + 1, 0, record);
    return record;
  }

  /** Keeps one of the bot's messages under the id of each piece, and shows it in the history once if the place has `seen` it. */
  addSent(fields: MessageFields, ids: readonly string[], { as, replyTo }: SendOptions, seen: boolean): void {
    // What the bot says for someone else, as a relay does, is that person's.
    const sender = as ? { ...fields.sender, name: as.name } : fields.sender;
    const { place, role, packet, time } = fields;
    const add = (id: string | undefined): MessageRecord =>
      this.add({ place, id, sender, role, packet, time, replyTo, own: !as });
    const first = add(ids[0]);
    first.inHistory = seen;
    if (seen) this.share?.(first, { kind: 'sent', claims: [] });
    for (const id of ids.slice(1)) add(id);
  }

  find(place: string, id: string): MessageRecord | undefined {
    return this.#records.findLast((record) => record?.is(place, id));
  }

  /** A place's latest messages as `reader` may see them, oldest first. `current` counts although it is still in the chain. */
  history(place: Place, count: number, reader: Sender, current: MessageRecord | undefined): MessageRecord[] {
    const found: MessageRecord[] = [];
    for (let index = this.#records.length - 1; index >= this.#oldest; index--) {
      const record = this.#records[index];
      if (record?.place !== place.id) continue;
      // A nick can change hands. What its earlier holder said in private, and was told, is not the new one's to see.
      if (place.private && !record.sender.bot && record.sender.identity !== reader.identity) {
        found.length = found.findLastIndex(({ sender }) => !sender.bot) + 1;
        break;
      }
      if ((record.inHistory || record === current) && !record.deleted) found.push(record);
      if (found.length >= count && !place.private) break;
    }
    return found.slice(0, count).reverse();
  }

  /** From the cache, or else from the platform. */
  async load(place: Place, id: string): Promise<MessageRecord | null> {
    const cached = this.find(place.id, id);
    if (cached || place.target === undefined) return cached ?? null;
    const fetched = await this.connection()?.fetch?.(place.target, id);
    if (!fetched) return null;
    const { sender, time = 0, replyTo } = fetched;
    const packet = fetched.packet.plain();
    const { role } = place.roleOf(sender.identity === undefined ? [] : [sender.identity]);
    return this.find(place.id, id) ?? this.add({ place, id, sender, role, packet, time, replyTo });
  }
}
