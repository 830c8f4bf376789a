import type { IncomingMessage, Origin } from '../api/adapter.js';
import type { Sender } from '../api/messages.js';
import type { MessagePacket } from '../packet/index.js';
import type { Place } from '../roles/places.js';
import type { RoleMatch } from '../roles/role-map.js';
import { addressEnd, type Self } from './address.js';
import type { MessageCache, MessageFields, MessageRecord } from './message-cache.js';

/** An adapter, as the chain knows it. */
export interface SourceAdapter {
  readonly label: string;
  readonly self: Self;
  readonly messages: MessageCache;
  readonly control: { react(channel: string, messageId: string, emoji: string): Promise<void> };
}

const NO_CLAIMS: readonly string[] = Object.freeze([]);

/** One event on its way through the chain: what all of its listeners share. */
export class ChatEvent {
  readonly sender: Sender;
  readonly claims: readonly string[];
  readonly role: number;
  readonly claim: string | undefined;
  readonly raw: unknown;
  readonly history: boolean;
  done: Origin['done'];
  /** The fields that only its kind has. */
  details: object | undefined;

  /** What was said, as the adapter gave it, and where the part after the bot's address starts. */
  content: MessagePacket | undefined;
  bodyStart = 0;
  text = '';
  native: IncomingMessage['command'];
  /** For a line that a handler runs: how many such runs led to it, and the event that began them. */
  depth = 0;
  origin: ChatEvent | undefined;

  /** The sender under the name that they took while a question to them was open. */
  renamed: Sender | undefined;

  handledBy: string | undefined;
  replied = false;
  /** The platform has shown it to only some of those in its place. */
  readonly hidden: boolean;
  blocked: boolean;
  blockReason: { readonly handler: string; readonly text: string } | undefined;
  /** Whether its first answer went to the place where it happened. */
  answeredHere: boolean | undefined;
  /** It gets no reply. */
  muted = false;
  /** It has called a command. */
  commanded = false;
  /** Why the engine did not let it take the ordinary way, for the inspector. */
  note: string | undefined;
  observed = false;
  released = false;
  /** Announcements of its replies, held until its own observers have run. */
  held: (() => void)[] | undefined;
  #packet: MessagePacket | undefined;
  #record: MessageRecord | undefined;
  #posting: MessageFields | undefined;
  #serial = -1;

  constructor(
    readonly kind: string,
    readonly source: SourceAdapter,
    readonly place: Place,
    origin: Origin,
    standing?: RoleMatch,
  ) {
    this.sender = origin.sender ?? source.self.sender;
    this.claims = origin.claims ?? NO_CLAIMS;
    const { role, claim } = standing ?? place.roleOf(this.claims);
    this.role = role;
    this.claim = claim;
    this.raw = origin.raw;
    this.history = origin.history === true;
    this.done = origin.done;
    this.hidden = origin.hidden === true;
    this.blocked = this.hidden;
  }

  say(content: MessagePacket): void {
    this.content = content;
    this.bodyStart = addressEnd(content, this.source.self);
    this.text = this.bodyStart === 0 ? content.text : content.text.slice(this.bodyStart);
  }

  /** Makes it a new post, which enters the cache unless it is only a line that a handler runs. */
  post(content: MessagePacket, id: string | undefined, time: number, replyTo?: string): void {
    this.#posting = { where: this.place, id, sender: this.sender, role: this.role, content, time, replyTo };
    if (this.depth === 0) this.#serial = this.source.messages.add(this.#posting);
  }

  /** The message that it is, or is about. */
  get record(): MessageRecord | undefined {
    this.#record ??= this.#posting && this.source.messages.record(this.#serial, this.#posting);
    return this.#record;
  }

  set record(record: MessageRecord | undefined) {
    this.#record = record;
  }

  get messageId(): string | undefined {
    return this.#posting?.id ?? this.record?.id;
  }

  get addressed(): boolean {
    return this.bodyStart > 0;
  }

  get packet(): MessagePacket | undefined {
    this.#packet ??= this.content?.with({ user: this.sender.name, role: this.role });
    return this.#packet;
  }

  /** Names the sender in this place. Ids are platforms' handles, so none holds a line break. */
  get key(): string {
    return `${this.place.id}\n${this.sender.id}`;
  }
}
