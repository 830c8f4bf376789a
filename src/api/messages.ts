import type { Content, MessagePacket } from '../packet/index.js';
import type { Duration, Json } from './common-types.js';

/** Someone on a platform. */
export interface Sender {
  /** The platform's handle. The place `<adapter>/@<id>` reaches this person in private. */
  readonly id: string;
  /** What others see. Anyone can pick any name, so hang no right on it. */
  readonly name: string;
  /** Their unique name on the platform, where it has one beside the name that others see. */
  readonly username?: string | undefined;
  /** The claim that proves who this is, such as `account:ann`. Absent for guests and nicks that are not logged in. */
  readonly identity?: string | undefined;
  /** The platform marks this sender as a bot. */
  readonly bot?: boolean | undefined;
  readonly avatar?: string | undefined;
}

export interface SendOptions {
  /** Send it as an action, like `/me`. */
  action?: boolean;
  /** Send it as a notice, which other bots do not answer. */
  notice?: boolean;
  /** The id of the message that this answers. */
  replyTo?: string;
  /** Speak for someone else: under their name where the platform can, otherwise behind `<name> `. */
  as?: { name: string; avatar?: string | undefined };
  /** The most pieces that it may be split into, such as lines on IRC; 2 or more. The last says how much is left out. */
  maxPieces?: number;
  /** Let mention chunks notify crowds. Without this, only mentions of single users notify. */
  notify?: readonly ('everyone' | 'here' | 'roles')[];
  /** How long it may wait in the outbox. */
  expires?: Duration;
  /** Comes back in the `sent` event, also when the message goes out after a restart. */
  tag?: Json;
  /** Let the place's other messages go first, as a relay should. Background messages keep their order among themselves. */
  background?: boolean;
  /** The handler vouches for this text, so its lines may open with a trigger such as `!`. Never set it on users' text. */
  verbatim?: boolean;
  /** It says why a command did not run, as a usage error does. The answer to a native command is for its caller alone. */
  refusal?: boolean;
  /** `ask` waits for a typed answer to it, in the place that it is sent to. */
  question?: boolean;
}

export interface ReplyOptions extends SendOptions {
  /** Answer in another place. */
  to?: string;
  /** Answer the sender in private. */
  private?: boolean;
  /** Address the sender. The default is to do so when they addressed the bot. */
  address?: boolean;
}

/** Proof that the platform has a message. */
export class Receipt {
  constructor(
    readonly place: string,
    /** The platform's id for each piece that the message was split into, where it gives ids. */
    readonly ids: readonly string[],
    /** Nothing was sent: the content was blank, or a filter or the loop guard dropped it. */
    readonly dropped: boolean = false,
  ) {}
}

/** An outgoing message, as filters see it. */
export interface Draft {
  readonly place: string;
  readonly packet: MessagePacket;
  readonly options: SendOptions;
  /** The name of the handler that sends it. */
  readonly handler: string;
}

/** Returns the fields to change, `null` to drop the message, or nothing to leave it as it is. */
export type Filter = (draft: Draft) => FilterResult | Promise<FilterResult>;
// biome-ignore lint/suspicious/noConfusingVoidType: a filter that only looks has no return statement
export type FilterResult = { place?: string; packet?: Content; options?: SendOptions } | null | undefined | void;

/** The one record of a post. Its edits, reactions and deletion all reach this object while it is in the cache. */
export interface Message {
  /** The platform's id, or one that natterd made up where the platform has none. */
  readonly id: string;
  readonly place: string;
  readonly sender: Sender;
  /** The content as it stands now. */
  readonly packet: MessagePacket;
  /** When it was posted, in milliseconds since 1970. */
  readonly time: number;
  /** Earlier contents, oldest first; the last 10 are kept. */
  readonly edits: readonly MessagePacket[];
  /** For each emoji, the ids of those who reacted with it. */
  readonly reactions: ReadonlyMap<string, ReadonlySet<string>>;
  readonly deleted: boolean;
  /** The bot said it, and not for someone else as a relay does. */
  readonly own: boolean;
  /** The id of the message that this one answers. */
  readonly replyTo: string | undefined;
  /** What it replied to, from the cache or else from the platform; `null` if there is none to be had. */
  parent(): Promise<Message | null>;
}
