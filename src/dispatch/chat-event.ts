import type { IncomingMessage, Origin } from '../api/adapter.js';
import type { Sender, SendOptions } from '../api/messages.js';
import type { Chunk, MessagePacket } from '../packet/index.js';
import type { Place } from '../roles/places.js';
import type { RoleMatch } from '../roles/role-map.js';
import type { Self } from './address.js';
import type { MessageCache, MessageRecord } from './message-cache.js';

/** An adapter, as the chain knows it. */
export interface SourceAdapter {
  readonly label: string;
  readonly self: Self;
  readonly messages: MessageCache;
  readonly control: { react(channel: string, messageId: string, emoji: string): Promise<void> };
  download(target: string, chunk: Chunk): Promise<Uint8Array>;
}

/** One event on its way through the chain. All of its listeners share it, each through an `EventView`. */
export class ChatEvent {
  readonly sender: Sender;
  readonly claims: readonly string[];
  readonly role: number;
  readonly claim: string | undefined;

  // What it says. These are filled in before it is dispatched.
  /** The fields that only its kind has. */
  details: object | undefined;
  /** The packet as the adapter gave it, where the part after the bot's address starts, and the text of that part. */
  content: MessagePacket | undefined;
  bodyStart = 0;
  text = '';
  native: IncomingMessage['command'];
  /** The message that it is, or is about. */
  record: MessageRecord | undefined;
  /** For a line that a handler runs: how many such runs led to it, and the event that began them. */
  depth = 0;
  root: ChatEvent = this;
  /** For a line that `capture` runs, it takes an answer in place of the outbox, or tells that it is too late for that. */
  capture: ((packet: MessagePacket) => boolean) | undefined;
  /** It calls a private command, so its answers go to the sender alone. */
  confidential = false;
  /** Offers it to the calls of `waitFor` that were open when it began. */
  offerToWaiters: (() => void) | undefined;

  // What has become of it.
  handledBy: string | undefined;
  replied = false;
  /** Whether its first answer went to the place where it happened. */
  answeredHere: boolean | undefined;
  blocked: boolean;
  blockReason: { readonly handler: string; readonly text: string } | undefined;
  /** Replies to it are dropped. */
  muted = false;
  calledCommand = false;
  /** The sender under the name that they took while a question to them was open. */
  renamed: Sender | undefined;
  /** Why the engine did not let it take the ordinary way, for the inspector. */
  note: string | undefined;
  /** Until observers have seen it, the `sent` events of its replies, which they must see after it. */
  unobserved: ChatEvent[] | undefined = [];
  /** The adapter has been told that the chain is through, and the sender's next event may start. */
  released = false;
  #packet: MessagePacket | undefined;

  constructor(
    readonly kind: string,
    readonly source: SourceAdapter,
    readonly place: Place,
    readonly origin: Origin,
    { role, claim }: RoleMatch = place.roleOf(origin.claims ?? []),
  ) {
    this.sender = origin.sender ?? source.self.sender;
    this.claims = origin.claims ?? [];
    this.role = role;
    this.claim = claim;
    this.blocked = origin.hidden === true || this.pressed;
  }

  /** It is the press of a button, or another command line that the place has not seen. */
  get pressed(): boolean {
    const { press, unseen } = this.origin as Partial<IncomingMessage>;
    return press === true || unseen === true;
  }

  /** Its answers are blocked with it, unless it is blocked only for being a press. */
  get blocksAnswers(): boolean {
    return this.blocked && (!this.pressed || this.origin.hidden === true || this.confidential || !!this.blockReason);
  }

  setContent(content: MessagePacket, bodyStart = 0): void {
    this.content = content;
    this.bodyStart = bodyStart;
    this.text = content.text.slice(bodyStart);
  }

  /** Gives it a new record, for a message that was not known before. */
  addRecord(packet: MessagePacket, time: number, id?: string, replyTo?: string): void {
    const { place, sender, role } = this;
    this.record = this.source.messages.add({ place, id, sender, role, packet, time, replyTo });
  }

  get replyToMe(): boolean {
    const { replyTo, replyToMe } = this.origin as Partial<IncomingMessage>;
    return replyToMe ?? (replyTo !== undefined && this.source.messages.find(this.place.id, replyTo)?.own === true);
  }

  /** Whether an answer to it must stay out of the history. The platform shows a refused press or slash command to nobody else. */
  hidesAnswer({ refusal }: SendOptions): boolean {
    return this.blocksAnswers || (refusal === true && (this.pressed || this.native !== undefined));
  }

  /** Lets its message into the place's history, or keeps it out. An edit can only take a message out. */
  updateHistory(): void {
    const { record, kind, blocked, root } = this;
    if (record === undefined || root !== this || this.depth > 0) return;
    const { inHistory: before } = record;
    if (kind === 'message' || kind === 'notice') record.inHistory = !blocked;
    else if (kind === 'edit') record.inHistory &&= !blocked;
    else if (kind !== 'delete') return;
    if (before || record.inHistory) this.source.messages.share?.(record, before ? undefined : this);
  }

  get addressed(): boolean {
    return this.bodyStart > 0;
  }

  get packet(): MessagePacket | undefined {
    this.#packet ??= this.content?.with({ user: this.sender.name, role: this.role });
    return this.#packet;
  }

  get body(): MessagePacket | undefined {
    return this.addressed ? this.packet?.slice(this.bodyStart) : this.packet;
  }

  /** Names the sender in this place. Ids are platforms' handles, so none holds a line break. */
  get key(): string {
    return `${this.place.id}\n${this.sender.id}`;
  }
}
