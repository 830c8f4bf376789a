import type { Duration } from '../api/common-types.js';
import { AdapterError } from '../api/errors.js';
import type { AskOptions } from '../api/events.js';
import type { Message, Receipt, ReplyOptions, Sender } from '../api/messages.js';
import type { Store } from '../api/store.js';
import type { Chunk, Content, MessagePacket } from '../packet/index.js';
import { personKey } from '../roles/people.js';
import type { ChatEvent } from './chat-event.js';
import type { HandlerCall } from './handler-call.js';

export type WaitOptions = { timeout?: Duration };
export type EventTest = (event: EventView) => unknown;

const USUAL_HISTORY = 20;

/** What an event's methods do. */
export interface EventActions {
  reply(event: ChatEvent, call: HandlerCall, content: Content, options?: ReplyOptions): Promise<Receipt>;
  ask(event: ChatEvent, call: HandlerCall, question: Content, options?: AskOptions): Promise<MessagePacket | null>;
  run(event: ChatEvent, call: HandlerCall, line: Content): Promise<boolean>;
  capture(event: ChatEvent, call: HandlerCall, line: Content): Promise<string | null>;
  waitFor(event: ChatEvent, call: HandlerCall, test: EventTest, options?: WaitOptions): Promise<EventView | null>;
}

/**
 * The event that one listener gets: the `ChatEvent`, seen by one handler. One class serves all kinds, and the public types
 * say which members a kind has. Methods are getters, so that they can be destructured and cost nothing until used.
 */
export class EventView {
  readonly kind: string;
  readonly adapter: string;
  readonly place: string;
  readonly space: string;
  readonly private: boolean;
  readonly sender: Sender;
  readonly role: number;
  readonly text: string;
  readonly addressed: boolean;
  /** Only a command has the first two, and only `hear` the third. */
  declare args?: Record<string, unknown>;
  declare command?: string;
  declare match?: RegExpExecArray;
  readonly #event: ChatEvent;
  readonly #call: HandlerCall;
  readonly #actions: EventActions;

  constructor(event: ChatEvent, call: HandlerCall, actions: EventActions) {
    const { place } = event;
    this.kind = event.kind;
    this.adapter = place.label;
    this.place = place.id;
    this.space = place.space;
    this.private = place.private;
    this.sender = event.sender;
    this.role = event.role;
    this.text = event.text;
    this.addressed = event.addressed;
    this.#event = event;
    this.#call = call;
    this.#actions = actions;
    if (event.details !== undefined) Object.assign(this, event.details);
  }

  get placeName(): string {
    const { targetName, target, label } = this.#event.place;
    return targetName ?? target ?? label;
  }

  get openThread(): ChatEvent['place']['openThread'] {
    return this.#event.place.openThread;
  }

  get person(): string {
    return personKey(this.adapter, this.sender);
  }

  get claims(): readonly string[] {
    return this.#event.claims;
  }

  get claim(): string | undefined {
    return this.#event.claim;
  }

  get raw(): unknown {
    return this.#event.origin.raw;
  }

  get store(): Store {
    return this.#call.instance.storeIn(this.space);
  }

  get packet(): MessagePacket | undefined {
    return this.#event.packet;
  }

  get body(): MessagePacket | undefined {
    return this.#event.body;
  }

  get message(): Message | undefined {
    return this.#event.record;
  }

  get replied(): boolean {
    return this.#event.replied;
  }

  get blocked(): boolean {
    return this.#event.blocked;
  }

  get handled(): boolean {
    return this.#event.handledBy !== undefined;
  }

  get handledBy(): string | undefined {
    return this.#event.handledBy;
  }

  get blockReason(): ChatEvent['blockReason'] {
    return this.#event.blockReason;
  }

  get block(): (reason?: string) => void {
    return (text) => {
      if (typeof text === 'string') this.#event.blockReason = { handler: this.#call.instance.name, text };
      this.#event.blocked = true;
      this.#event.updateHistory();
    };
  }

  get reply(): (content: Content, options?: ReplyOptions) => Promise<Receipt> {
    return (content, options) => this.#actions.reply(this.#event, this.#call, content, options);
  }

  get ask(): (question: Content, options?: AskOptions) => Promise<MessagePacket | null> {
    return (question, options) => this.#actions.ask(this.#event, this.#call, question, options);
  }

  get run(): (line: Content) => Promise<boolean> {
    return (line) => this.#actions.run(this.#event, this.#call, line);
  }

  get capture(): (line: Content) => Promise<string | null> {
    return (line) => this.#actions.capture(this.#event, this.#call, line);
  }

  get signal(): AbortSignal {
    return this.#call.signal;
  }

  get waitFor(): (test: EventTest, options?: WaitOptions) => Promise<EventView | null> {
    return (test, options) => this.#actions.waitFor(this.#event, this.#call, test, options);
  }

  get history(): (count?: number) => Promise<Message[]> {
    return async (count = USUAL_HISTORY) => {
      if (!(count >= 0)) throw new RangeError(`history takes a number of messages, not ${String(count)}`);
      const { source, place, sender, kind, record, blocked, native, depth } = this.#event.root;
      const said = kind === 'message' && !blocked && !native && depth === 0;
      return source.messages.history(place, count, sender, said ? record : undefined);
    };
  }

  get download(): (chunk: Chunk) => Promise<Uint8Array> {
    const { source, place } = this.#event;
    return (chunk) => source.download(place.target ?? '', chunk);
  }

  get react(): (emoji: string) => Promise<void> {
    return async (emoji) => {
      const { record, source, muted } = this.#event;
      if (record === undefined) throw new AdapterError('not-found', 'there is no message to react to');
      if (!muted) await source.control.react(this.place, record.id, emoji);
    };
  }
}
