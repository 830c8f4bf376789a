import type { Duration } from '../api/basics.js';
import { AdapterError } from '../api/errors.js';
import type { Message, Receipt, ReplyOptions, Sender } from '../api/messages.js';
import type { Store } from '../api/store.js';
import type { Content, MessagePacket } from '../packet/index.js';
import { personKey } from '../roles/people.js';
import type { Run } from './run.js';
import type { Turn } from './turn.js';

export type AskOptions = ReplyOptions & { timeout?: Duration };

/** What an event's methods do. */
export interface EventActions {
  reply(turn: Turn, run: Run, content: Content, options?: ReplyOptions): Promise<Receipt>;
  ask(turn: Turn, run: Run, question: Content, options?: AskOptions): Promise<MessagePacket | null>;
  run(turn: Turn, run: Run, line: Content): Promise<boolean>;
}

/**
 * The event that one listener gets: the turn, seen by one handler. One class serves all kinds, and the public types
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
  declare match?: RegExpExecArray;
  declare args?: Record<string, unknown>;
  declare command?: string;
  readonly #turn: Turn;
  readonly #run: Run;
  readonly #actions: EventActions;

  constructor(turn: Turn, run: Run, actions: EventActions) {
    const { place } = turn;
    this.kind = turn.kind;
    this.adapter = place.label;
    this.place = place.id;
    this.space = place.space;
    this.private = place.private;
    this.sender = turn.sender;
    this.role = turn.role;
    this.text = turn.text;
    this.addressed = turn.addressed;
    this.#turn = turn;
    this.#run = run;
    this.#actions = actions;
    if (turn.details !== undefined) Object.assign(this, turn.details);
  }

  get placeName(): string {
    const { targetName, target, label } = this.#turn.place;
    return targetName ?? target ?? label;
  }

  get person(): string {
    return personKey(this.adapter, this.sender);
  }

  get claims(): readonly string[] {
    return this.#turn.claims;
  }

  get claim(): string | undefined {
    return this.#turn.claim;
  }

  get raw(): unknown {
    return this.#turn.raw;
  }

  get store(): Store {
    return this.#run.owner.storeIn(this.space);
  }

  get packet(): MessagePacket | undefined {
    return this.#turn.packet;
  }

  get body(): MessagePacket | undefined {
    const { packet, bodyStart } = this.#turn;
    return bodyStart === 0 ? packet : packet?.slice(bodyStart);
  }

  get message(): Message | undefined {
    return this.#turn.record;
  }

  get replied(): boolean {
    return this.#turn.replied;
  }

  get blocked(): boolean {
    return this.#turn.blocked;
  }

  get handled(): boolean {
    return this.#turn.handledBy !== undefined;
  }

  get handledBy(): string | undefined {
    return this.#turn.handledBy;
  }

  get blockReason(): Turn['blockReason'] {
    return this.#turn.blockReason;
  }

  get block(): (reason?: string) => void {
    return (text) => {
      if (typeof text === 'string') this.#turn.blockReason = { handler: this.#run.owner.name, text };
      this.#turn.blocked = true;
    };
  }

  get reply(): (content: Content, options?: ReplyOptions) => Promise<Receipt> {
    return (content, options) => this.#actions.reply(this.#turn, this.#run, content, options);
  }

  get ask(): (question: Content, options?: AskOptions) => Promise<MessagePacket | null> {
    return (question, options) => this.#actions.ask(this.#turn, this.#run, question, options);
  }

  get run(): (line: Content) => Promise<boolean> {
    return (line) => this.#actions.run(this.#turn, this.#run, line);
  }

  get react(): (emoji: string) => Promise<void> {
    return async (emoji) => {
      const { record, source, muted } = this.#turn;
      if (record === undefined) throw new AdapterError('not-found', 'there is no message to react to');
      if (!muted) await source.control.react(this.place, record.id, emoji);
    };
  }
}
