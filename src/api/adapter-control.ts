import type { Content } from '../packet/index.js';
import type { Duration } from './common-types.js';
import type { Sender } from './messages.js';

export interface Member extends Sender {
  readonly claims: readonly string[];
}

/** What a platform tells about a person, beyond a member's fields. */
export interface Profile extends Member {
  readonly realName?: string | undefined;
  readonly away?: string | undefined;
  readonly channels?: readonly string[] | undefined;
}

/** What the platform shows beside the bot's name. */
export interface Presence {
  /** Default `online`. */
  readonly status?: 'online' | 'idle' | 'dnd' | 'invisible' | undefined;
  readonly text?: string | undefined;
}

/**
 * The type of `bot.adapter(label).client` for each adapter, under its usual label. An adapter adds its own by
 * augmenting this interface. For another label, name the type: `bot.adapter<AdapterClients['discord']>('work')`.
 */
export interface AdapterClients {
  discord: import('discord.js').Client;
}

export interface AdapterStatus {
  readonly label: string;
  readonly type: string;
  /** `waiting` is between two attempts, `standby` means that another node holds it, and `failed` is final. */
  readonly state: 'connecting' | 'connected' | 'waiting' | 'standby' | 'failed' | 'stopped';
  /** When it entered this state, in milliseconds since 1970. */
  readonly since: number;
  readonly lastError: string | undefined;
  readonly nextRetry: number | undefined;
  /** The bot's name there. */
  readonly name: string;
  /** Messages in the outbox. */
  readonly waiting: number;
}

/**
 * Actions on one platform. A `channel` is a place or the part after its slash, and a `user` is an id or a name.
 * Each rejects with an `AdapterError`, whose code is `unsupported` where the platform lacks the action.
 *
 * @example
 * await bot.adapter(event.adapter).timeout(event.place, event.sender.id, '10m', 'Spam');
 */
export interface AdapterControl<Client = unknown> {
  /** The platform library's own client. `undefined` without a connection in this process, and in an isolated handler. */
  readonly client: Client | undefined;
  status(): Promise<AdapterStatus>;
  /**
   * Whether the platform has an action, shows which message a reply answers, or has cards or buttons. `false` before its
   * first connection. `files` tells whether people there can get a file, as an upload or by a link.
   */
  supports(
    capability:
      | Exclude<keyof AdapterControl, 'client' | 'status' | 'supports' | 'quit' | 'reconnect'>
      | 'nativeReplies'
      | 'nativeCards'
      | 'nativeButtons'
      | 'files',
  ): Promise<boolean>;
  /** Says goodbye and stays away until `reconnect`, a reload or a restart. */
  quit(reason?: string): Promise<void>;
  reconnect(): Promise<void>;
  join(channel: string, key?: string): Promise<void>;
  part(channel: string, reason?: string): Promise<void>;
  setNick(nick: string): Promise<void>;
  setTopic(channel: string, topic: string): Promise<void>;
  kick(channel: string, user: string, reason?: string): Promise<void>;
  ban(channel: string, user: string, reason?: string): Promise<void>;
  unban(channel: string, user: string): Promise<void>;
  /** Silences someone for a while. A duration of 0 lifts it. */
  timeout(channel: string, user: string, duration: Duration, reason?: string): Promise<void>;
  invite(channel: string, user: string): Promise<void>;
  setMode(channel: string, modes: string, ...parameters: string[]): Promise<void>;
  /** Marks the bot as away, or without a message as back. */
  away(message?: string): Promise<void>;
  /** `null` when nobody is there under that id or name. Pass `channel` to get the claims that hold in it. */
  whois(user: string, channel?: string): Promise<(Profile & { readonly role: number }) | null>;
  members(channel: string): Promise<(Member & { readonly role: number })[]>;
  /** The round trip to a person's client, in milliseconds. */
  ping(user: string): Promise<number>;
  /** Sends one line of the platform's own protocol. */
  raw(line: string): Promise<void>;
  typing(channel: string): Promise<void>;
  react(channel: string, messageId: string, emoji: string): Promise<void>;
  /** Changes one of the bot's messages. Pass the `as` that it was sent with. */
  edit(channel: string, messageId: string, content: Content, options?: { as?: { name: string } }): Promise<void>;
  delete(channel: string, messageId: string): Promise<void>;
  /** Gives one of the platform's own roles, by id or name, in the guild or server that `channel` belongs to. */
  addRole(channel: string, user: string, role: string): Promise<void>;
  removeRole(channel: string, user: string, role: string): Promise<void>;
  /** Gives the thread's place. `from` is the id of the message that it starts from. */
  createThread(channel: string, name: string, options?: { from?: string | undefined }): Promise<string>;
  pin(channel: string, messageId: string): Promise<void>;
  /** A string is the `text`. */
  setPresence(presence: Presence | string): Promise<void>;
}
