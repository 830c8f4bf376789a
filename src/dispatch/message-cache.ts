import { randomUUID } from 'node:crypto';
import type { Connection } from '../api/connection.js';
import type { Message, Sender } from '../api/messages.js';
import { compact, MessagePacket } from '../packet/packet.js';
import type { Place } from '../roles/places.js';

const MOST_EDITS = 10;
const MOST_REACTIONS = 100;
const MOST_REACTORS = 1000;
/** A cache of long messages is cut short, so that its memory stays near this many characters for each slot. */
const CHARACTERS_PER_SLOT = 1000;
const NO_EDITS: readonly MessagePacket[] = Object.freeze([]);

/** What is known of a post when it arrives. */
export interface MessageFields {
  where: Place;
  id: string | undefined;
  sender: Sender;
  role: number;
  /** A string stands for its parsed packet. */
  content: MessagePacket | string;
  time: number;
  replyTo: string | undefined;
}

/** The shared object for one post. */
export class MessageRecord implements Message {
  readonly sender: Sender;
  readonly time: number;
  readonly replyTo: string | undefined;
  edits = NO_EDITS;
  deleted = false;
  #id: string | undefined;
  #packet: MessagePacket;
  #role: number | undefined;
  #reactions: Map<string, Set<string>> | undefined;
  readonly #where: Place;
  readonly #cache: MessageCache;

  constructor(cache: MessageCache, { where, id, sender, role, content, time, replyTo }: MessageFields) {
    this.sender = sender;
    this.time = time;
    this.replyTo = replyTo;
    this.#cache = cache;
    this.#where = where;
    this.#id = id;
    this.#packet = typeof content === 'string' ? MessagePacket.parse(content) : content;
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

interface Slot extends MessageFields {
  size: number;
  record: MessageRecord | undefined;
}

/**
 * One adapter's recent messages. Every message is added and few are ever looked up, so it is a ring of reused slots,
 * and a record is made when someone first asks for it. Objects that live this long are what makes collections costly.
 */
export class MessageCache {
  readonly #ring: Slot[] = [];
  /** The serial numbers of the oldest message, and of the next one. */
  #oldest = 0;
  #next = 0;
  #characters = 0;

  constructor(
    private readonly capacity: number,
    private readonly connection: () => Connection | undefined,
  ) {}

  /** Gives the message's serial number. */
  add({ where, id, sender, role, content, time, replyTo }: MessageFields): number {
    const { capacity } = this;
    if (capacity === 0) return -1;
    const size = content.length;
    const most = capacity * CHARACTERS_PER_SLOT;
    while (this.#next - this.#oldest === capacity || (this.#next > this.#oldest && this.#characters + size > most)) {
      const evicted = this.#slot(this.#oldest++);
      this.#characters -= evicted.size;
      evicted.content = '';
      evicted.record = undefined;
    }
    const kept = typeof content === 'string' ? content : compact(content);
    if (this.#next < capacity)
      this.#ring.push({ where, id, sender, role, content: kept, time, replyTo, size, record: undefined });
    else {
      const slot = this.#slot(this.#next);
      slot.where = where;
      slot.id = id;
      slot.sender = sender;
      slot.role = role;
      slot.content = kept;
      slot.time = time;
      slot.replyTo = replyTo;
      slot.size = size;
    }
    this.#characters += size;
    return this.#next++;
  }

  /** The record for a serial number. If that has left the cache, one is made from the posting. */
  record(serial: number, posting: MessageFields): MessageRecord {
    if (serial < this.#oldest) return new MessageRecord(this, posting);
    const slot = this.#slot(serial);
    slot.record ??= new MessageRecord(this, posting);
    return slot.record;
  }

  find(place: string, id: string): MessageRecord | undefined {
    for (let serial = this.#next - 1; serial >= this.#oldest; serial--) {
      const slot = this.#slot(serial);
      if (slot.id === id && slot.where.id === place) return this.record(serial, slot);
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
    const posting = { where, id, sender, role, content: packet, time, replyTo };
    return this.find(where.id, id) ?? this.record(this.add(posting), posting);
  }

  #slot(serial: number): Slot {
    return this.#ring[serial % this.capacity] as Slot;
  }
}
