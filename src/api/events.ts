import type { Chunk, Content, MessagePacket } from '../packet/index.js';
import type { Duration } from './common-types.js';
import type { DeliveryError } from './errors.js';
import type { Message, Receipt, ReplyOptions, Sender, SendOptions } from './messages.js';
import type { Store } from './store.js';

/** What every event has. Its methods are bound, so they can be destructured. */
export interface BaseEvent<Kind extends string = string> {
  readonly kind: Kind;
  /** The adapter's label in the config. */
  readonly adapter: string;
  /** `libera/#lab`; `libera/@ann` in private; the bare label for an event of the whole connection. */
  readonly place: string;
  /** The place as people know it, such as `#lab`. */
  readonly placeName: string;
  /** In a thread that its adapter vouches is open to all in its channel: that channel's place, and the first message's id. */
  readonly openThread?: { readonly channel: string; readonly first?: string | undefined } | undefined;
  readonly space: string;
  readonly private: boolean;
  /** Who caused it; the bot itself where nobody did. */
  readonly sender: Sender;
  /** A key for the sender's data: `libera/account:ann` when proved, else `libera/@ann`. See `bot.people`. */
  readonly person: string;
  readonly role: number;
  /** All that the adapter reports about the sender here. */
  readonly claims: readonly string[];
  /** The entry of the role map that gave `role`, if one did. */
  readonly claim: string | undefined;
  /** The platform library's own object. */
  readonly raw: unknown;
  /** This handler's store within the event's space. */
  readonly store: Store;
  /** Aborts when this listener times out, or is still at work 3 s into a stop, but not at a reload. Pass it to `fetch`. */
  readonly signal: AbortSignal;
  /** Something has been said in answer. */
  readonly replied: boolean;
  /** The sender is banned, a listener called `block()`, or the place did not see it. Relays and archives should pass it over. */
  readonly blocked: boolean;
  /** For observers, the last reason that was given to `block`, and by which handler. */
  readonly blockReason?: { readonly handler: string; readonly text: string } | undefined;
  /**
   * Marks the event as unwanted, for observers. The listener's return value still decides the chain. With a `reason`,
   * the handler `moderate` puts it in the mod log.
   */
  block(reason?: string): void;
  /** Speaks at once, and resolves when the platform has the message. */
  reply(content: Content, options?: ReplyOptions): Promise<Receipt>;
  /**
   * The next message in this place, from anyone, that passes `test`; or `null` after `timeout` (default 1 minute).
   * Listeners see the message first, and one that they block does not count.
   *
   * @example const winner = await event.waitFor(({ text }) => text === '42', { timeout: '30s' });
   */
  waitFor(test: (event: MessageEvent) => unknown, options?: { timeout?: Duration }): Promise<MessageEvent | null>;
  /**
   * The place's latest messages, oldest first, with the bot's own and with this one. It comes from the cache, and holds
   * nothing that was hidden, blocked or deleted. `count` is 20 by default. In private it ends where the name passed to
   * another identity. It is empty after a restart, or once the connection has moved to another node.
   */
  history(count?: number): Promise<Message[]>;
}

export interface AskOptions extends ReplyOptions {
  timeout?: Duration;
  /**
   * Up to 25, offered as buttons or as a numbered list. Only a choice or its number answers, and `ask` gives the choice.
   * If any choice is itself a number, the list has bullets and positions do not count.
   */
  choices?: readonly string[];
}

interface Spoken<Kind extends string> extends BaseEvent<Kind> {
  readonly packet: MessagePacket;
  /** The packet's text, without the bot's address. */
  readonly text: string;
  /** The packet, without the bot's address. */
  readonly body: MessagePacket;
  readonly message: Message;
  /** It begins with `nick:`, `nick,` or a mention of the bot. */
  readonly addressed: boolean;
  /** Reacts with a Unicode emoji or an emoji's name. */
  react(emoji: string): Promise<void>;
  /** The bytes of a chunk that has `file`, up to `limits.fileBytes`. Rejects with an `AdapterError`. */
  download(chunk: Chunk): Promise<Uint8Array>;
}

export interface MessageEvent extends Spoken<'message'> {
  /**
   * Gives this sender's next packet in the place of the question, which then does not enter the chain. Gives `null`
   * after `timeout` (default 1 minute), if the question cannot be delivered, or when the bot stops. Where the bot cannot
   * see a name change hands, as with an IRC nick that shares no channel with it, the answer needs the asker's role.
   */
  ask(question: Content, options?: AskOptions): Promise<MessagePacket | null>;
  /** Runs a command line, without prefix, as this sender. Tells whether there is such a command. Runs nest 8 deep. */
  run(line: Content): Promise<boolean>;
  /**
   * Like `run`, but gives what the command answers here, a refusal included, as text in place of saying it; `null` if
   * there is no such command. Its questions, and what it says in private or elsewhere, are sent as usual. Secrets are
   * masked, and a command that has said 100,000 characters is cut off.
   */
  capture(line: Content): Promise<string | null>;
}

/** What a listener returns for a notice is never sent. */
export interface NoticeEvent extends Spoken<'notice'> {}

export interface EditEvent extends Spoken<'edit'> {
  /** The content before, if the message was in the cache. */
  readonly previous: MessagePacket | undefined;
}

export interface DeleteEvent extends BaseEvent<'delete'> {
  readonly messageId: string;
  /** Absent when the message is not in the cache. */
  readonly message: Message | undefined;
}

export interface ReactionEvent extends BaseEvent<'reaction'> {
  readonly messageId: string;
  /** Absent when the message is not in the cache. */
  readonly message: Message | undefined;
  /** The Unicode emoji, or a custom emoji's name. */
  readonly emoji: string;
  readonly removed: boolean;
}

export interface JoinEvent extends BaseEvent<'join'> {}

export interface LeaveEvent extends BaseEvent<'leave'> {
  readonly how: 'part' | 'quit' | 'kick';
  readonly reason: string | undefined;
  /** Who kicked them. */
  readonly by: Sender | undefined;
  /** They were cut off by a split between servers, and will probably be back. */
  readonly netsplit: boolean | undefined;
}

/** `sender` has the new name. */
export interface RenameEvent extends BaseEvent<'rename'> {
  readonly previous: Sender;
}

export interface TopicEvent extends BaseEvent<'topic'> {
  readonly topic: string;
}

/** `sender` invites the bot to `place`. */
export interface InviteEvent extends BaseEvent<'invite'> {}

export interface ConnectedEvent extends BaseEvent<'connected'> {}

export interface DisconnectedEvent extends BaseEvent<'disconnected'> {
  readonly reason: string;
}

/** The platform has one of the bot's messages. For a reply, this follows the observers of what it answers. */
export interface SentEvent extends BaseEvent<'sent'> {
  readonly packet: MessagePacket;
  readonly options: SendOptions;
  /** The name of the handler that sent it. */
  readonly handler: string;
  readonly ids: readonly string[];
  /** It answers a blocked event. */
  readonly blocked: boolean;
}

/** The outbox has given up one of the bot's messages, perhaps long after `post` resolved, or after a restart. */
export interface UndeliveredEvent extends BaseEvent<'undelivered'> {
  readonly packet: MessagePacket;
  readonly options: SendOptions;
  /** The name of the handler that sent it. */
  readonly handler: string;
  readonly error: DeliveryError;
}

/**
 * The `data` of adapters' own kinds. An adapter adds its kinds by augmenting this interface.
 *
 * @example
 * declare module 'natterd' {
 *   interface AdapterEvents { 'matrix:receipt': { eventId: string } }
 * }
 */
// biome-ignore lint/suspicious/noEmptyInterface: adapters fill it in
export interface AdapterEvents {}

export interface AdapterEvent<Kind extends string = `${string}:${string}`> extends BaseEvent<Kind> {
  readonly data: Kind extends keyof AdapterEvents ? AdapterEvents[Kind] : unknown;
}

export type AnyEvent =
  | MessageEvent
  | NoticeEvent
  | EditEvent
  | DeleteEvent
  | ReactionEvent
  | JoinEvent
  | LeaveEvent
  | RenameEvent
  | TopicEvent
  | InviteEvent
  | ConnectedEvent
  | DisconnectedEvent
  | AdapterEvent;

/** The kinds that `bot.on` takes, and the event of each. The narrower forms of `message` keep `kind: 'message'`. */
export interface EventKinds {
  message: MessageEvent;
  action: MessageEvent;
  addressed: MessageEvent & { readonly addressed: true };
  mentioned: MessageEvent;
  private: MessageEvent & { readonly private: true };
  toMe: MessageEvent;
  /** A native reply to one of the bot's messages, other than a relayed one. It is `mentioned` too, but not `addressed`. */
  replyToMe: MessageEvent;
  notice: NoticeEvent;
  edit: EditEvent;
  delete: DeleteEvent;
  reaction: ReactionEvent;
  join: JoinEvent;
  leave: LeaveEvent;
  rename: RenameEvent;
  topic: TopicEvent;
  invite: InviteEvent;
  connected: ConnectedEvent;
  disconnected: DisconnectedEvent;
  any: AnyEvent;
}

export type EventKind = keyof EventKinds | `${string}:${string}`;
export type ObservedKind = EventKind | 'sent' | 'undelivered';

export type EventOf<Kind extends ObservedKind> = Kind extends keyof EventKinds
  ? EventKinds[Kind]
  : Kind extends 'sent'
    ? SentEvent
    : Kind extends 'undelivered'
      ? UndeliveredEvent
      : AdapterEvent<Kind>;

/** An event after the chain. Observers of `any` see `sent` too, but not `undelivered`. */
export type Observed<Kind extends ObservedKind> = (Kind extends 'any' ? AnyEvent | SentEvent : EventOf<Kind>) & {
  /** In an isolated handler, this and `blocked` are as they were when the event reached its worker. */
  readonly handled: boolean;
  /** The name of the handler that handled it. */
  readonly handledBy: string | undefined;
};
