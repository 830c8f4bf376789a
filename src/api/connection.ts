import type { Chunk, MessagePacket } from '../packet/index.js';
import type { Member, Presence, Profile } from './adapter-control.js';
import type { Awaitable } from './common-types.js';
import type { Sender, SendOptions } from './messages.js';

/** A message on its way to a platform. */
export interface Outgoing {
  /** At most 25 characters, different for each piece, and the same on every retry, also after a restart. */
  readonly nonce: string;
  /** The message is in the stored outbox, so a crash makes it come again. Any other is stored after 100 ms unconfirmed. */
  readonly stored?: boolean;
  /** `#lab`, or `@ann` for a person. */
  readonly target: string;
  readonly packet: MessagePacket;
  /** `action` is also set for a packet that is an action. `replyTo` is left off all pieces but the first. */
  readonly options: Readonly<SendOptions>;
  /** The incoming message that led to this one, addressed or not. */
  readonly cause: { readonly id: string; readonly target: string } | undefined;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a platform without ids has nothing to return
export type Sent = { id?: string | undefined } | undefined | void;

/**
 * One live link. `send` and `close` are required; each other member is a capability. Actions get targets without the
 * label, and reject with an `AdapterError`.
 */
export interface Connection<Config = unknown> {
  /**
   * Renders and sends one piece, and returns or resolves when the platform has it. A `DeliveryError` is final; after
   * any other error, or the loss of the link, the outbox sends the piece again.
   */
  send(message: Outgoing): Awaitable<Sent>;
  /** Says goodbye if the link is up, and releases everything. */
  close(reason: string): Awaitable<void>;

  /** Cuts a message into pieces that `send` can take, usually with `splitPacket`. A piece may come here again. */
  split?(message: Outgoing): readonly MessagePacket[];
  /** `false` holds a target's messages back, as while a channel is being joined. Call `wake` when that ends. */
  ready?(target: string): boolean;
  /** How many pieces for one target may await confirmation, on a link that keeps their order. Default 1. */
  readonly window?: number;
  /** `options.replyTo` shows who is answered. Otherwise the engine writes `ann: ` before an addressed reply. */
  readonly nativeReplies?: boolean;
  /** `split` and `send` take care of `options.as`. Otherwise the engine writes `<ann> ` before each line. */
  readonly nativePersonas?: boolean;
  /** The platform library's own client, for `bot.adapter(label).client`. */
  readonly client?: unknown;
  /** It shows a chunk's `card` in place of its text. */
  readonly nativeCards?: boolean;
  /** It shows a chunk's `button` in place of its text, and calls `context.press`. */
  readonly nativeButtons?: boolean;
  /** It uploads the file of a chunk that has `file.id`, up to this size. The engine makes a link of any other. */
  readonly maxFileBytes?: number;
  /** Lets a stream grow by `edit`, once in this many milliseconds. `send` must give ids. */
  readonly editEvery?: number;
  /** Gets the file of a link chunk that this adapter has emitted. It must refuse any address but the platform's own. */
  download?(target: string, chunk: Chunk, signal: AbortSignal): Awaitable<Uint8Array | Response>;
  /**
   * Takes a reloaded config without reconnecting. On `false` the engine reconnects, as it does for a changed config
   * without this member. An edit to the adapter's own files always reconnects, and empties `context.remember`.
   */
  reconfigure?(config: Config): boolean;
  /** The result of `context.commands()` may have changed. */
  commandsChanged?(): void;
  /** Where a target lies, for a place that the bot speaks in before anyone else has. */
  locate?(target: string): { targetName?: string; parent?: string; group?: string } | undefined;
  fetch?(
    target: string,
    id: string,
  ): Awaitable<{ sender: Sender; packet: MessagePacket; time?: number; replyTo?: string } | null>;

  join?(target: string, key?: string): Awaitable<void>;
  part?(target: string, reason?: string): Awaitable<void>;
  setNick?(nick: string): Awaitable<void>;
  setTopic?(target: string, topic: string): Awaitable<void>;
  kick?(target: string, user: string, reason?: string): Awaitable<void>;
  ban?(target: string, user: string, reason?: string): Awaitable<void>;
  unban?(target: string, user: string): Awaitable<void>;
  timeout?(target: string, user: string, milliseconds: number, reason?: string): Awaitable<void>;
  invite?(target: string, user: string): Awaitable<void>;
  setMode?(target: string, modes: string, ...parameters: string[]): Awaitable<void>;
  away?(message?: string): Awaitable<void>;
  whois?(user: string, target?: string): Awaitable<Profile | null>;
  members?(target: string): Awaitable<readonly Member[]>;
  ping?(user: string): Awaitable<number>;
  raw?(line: string): Awaitable<void>;
  typing?(target: string): Awaitable<void>;
  react?(target: string, id: string, emoji: string): Awaitable<void>;
  edit?(target: string, id: string, packet: MessagePacket, options: Pick<SendOptions, 'as'>): Awaitable<void>;
  delete?(target: string, id: string): Awaitable<void>;
  /** `role` is one of the platform's own, by id or name. */
  addRole?(target: string, user: string, role: string): Awaitable<void>;
  removeRole?(target: string, user: string, role: string): Awaitable<void>;
  /** Gives the thread's target. `from` is the id of the message that it starts from. */
  createThread?(target: string, name: string, options: { from?: string | undefined }): Awaitable<string>;
  pin?(target: string, id: string): Awaitable<void>;
  setPresence?(presence: Presence): Awaitable<void>;
}
