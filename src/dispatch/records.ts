import { randomUUID } from 'node:crypto';
import type { Connection } from '../api/connection.js';
import type { Message, Sender } from '../api/messages.js';
import type { MessagePacket } from '../packet/index.js';
import type { Place } from '../roles/places.js';

const MOST_EDITS = 10;
const MOST_REACTIONS = 100;
const MOST_REACTORS = 1000;
/** A cache of long messages is cut short, so that its memory stays near this many characters for each slot. */
const CHARACTERS_PER_SLOT = 1000;
const NO_EDITS: readonly MessagePacket[] = Object.freeze([]);

/** One post. Most are never looked at again, so all that can wait is made on first use. */
export class MessageRecord implements Message {
  edits = NO_EDITS;
  deleted = false;
  #id: string | undefined;
  #packet: MessagePacket;
  #role: number | undefined;
  #reactions: Map<string, Set<string>> | undefined;
  readonly #where: Place;
  readonly #cache: MessageCache;

  constructor(
    cache: MessageCache,
    where: Place,
    id: string | undefined,
    readonly sender: Sender,
    role: number,
    packet: MessagePacket,
    readonly time: number,
    readonly replyTo: string | undefined,
  ) {
    this.#cache = cache;
    this.#where = where;
    this.#id = id;
    this.#packet = packet;
    this.#role = role;
  }

  get id(): string {
    this.#id ??= `local-${randomUUID()}`;
    return this.#id;
  }

  get place(): string {
    return this.#where.id;
  }

  get packet(): MessagePacket {
    if (this.#role !== undefined) {
      this.#packet = this.#packet.with({ user: this.sender.name, role: this.#role });
      this.#role = undefined;
    }
    return this.#packet;
  }

  get reactions(): Map<string, Set<string>> {
    this.#reactions ??= new Map();
    return this.#reactions;
  }

  is(place: string, id: string): boolean {
    return this.#id === id && this.#where.id === place;
  }

  edit(packet: MessagePacket): void {
    const before = this.packet;
    this.edits = [...this.edits, before].slice(-MOST_EDITS);
    this.#packet = packet.with({ user: before.user, role: before.role });
  }

  react(emoji: string, who: string, removed: boolean): void {
    const people = this.reactions.get(emoji) ?? new Set();
    if (removed) people.delete(who);
    else if (people.size < MOST_REACTORS) people.add(who);
    if (people.size === 0) this.reactions.delete(emoji);
    else if (this.reactions.size < MOST_REACTIONS) this.reactions.set(emoji, people);
  }

  async parent(): Promise<Message | null> {
    return this.replyTo === undefined ? null : this.#cache.load(this.#where, this.replyTo);
  }
}

/** One adapter's recent messages. A ring, as every message is added and few are ever looked up. */
export class MessageCache {
  readonly #ring: (MessageRecord | undefined)[];
  readonly #sizes: Uint32Array;
  #next = 0;
  #count = 0;
  #characters = 0;

  constructor(
    private readonly capacity: number,
    private readonly connection: () => Connection | undefined,
  ) {
    this.#ring = new Array(capacity).fill(undefined);
    this.#sizes = new Uint32Array(capacity);
  }

  add(
    where: Place,
    id: string | undefined,
    sender: Sender,
    role: number,
    packet: MessagePacket,
    time: number,
    replyTo: string | undefined,
  ): MessageRecord {
    const record = new MessageRecord(this, where, id, sender, role, packet, time, replyTo);
    const { capacity } = this;
    if (capacity === 0) return record;
    const size = packet.text.length;
    while (this.#count === capacity || (this.#count > 0 && this.#characters + size > capacity * CHARACTERS_PER_SLOT)) {
      const oldest = (this.#next + capacity - this.#count--) % capacity;
      this.#characters -= this.#sizes[oldest] ?? 0;
      this.#ring[oldest] = undefined;
    }
    this.#ring[this.#next] = record;
    this.#sizes[this.#next] = size;
    this.#characters += size;
    this.#count++;
    this.#next = (this.#next + 1) % capacity;
    return record;
  }

  /** A record for a line that was never posted. */
  unlisted(where: Place, sender: Sender, role: number, packet: MessagePacket, time: number): MessageRecord {
    return new MessageRecord(this, where, undefined, sender, role, packet, time, undefined);
  }

  find(place: string, id: string): MessageRecord | undefined {
    for (let back = 1; back <= this.#count; back++) {
      const record = this.#ring[(this.#next + this.capacity - back) % this.capacity];
      if (record?.is(place, id)) return record;
    }
    return undefined;
  }

  /** From the cache, or else from the platform. */
  async load(where: Place, id: string): Promise<MessageRecord | null> {
    const cached = this.find(where.id, id);
    if (cached || where.target === undefined) return cached ?? null;
    const fetched = await this.connection()?.fetch?.(where.target, id);
    if (!fetched) return null;
    const { sender, packet, time = 0, replyTo } = fetched;
    const { role } = where.roleOf(sender.identity === undefined ? [] : [sender.identity]);
    return this.find(where.id, id) ?? this.add(where, id, sender, role, packet, time, replyTo);
  }
}
