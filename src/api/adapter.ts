import type { z } from 'zod';
import type { MessagePacket } from '../packet/index.js';
import type { CommandInfo } from './commands.js';
import type { Awaitable, Duration, Json, Log } from './common-types.js';
import type { ConfigReport } from './config.js';
import type { Connection } from './connection.js';
import type { DoctorContext } from './doctor.js';
import type { Files } from './files.js';
import type { Sender } from './messages.js';
import type { Store } from './store.js';

/** Where an event happened and who caused it. */
export interface Origin {
  /** The part of the place after the slash: `#lab`, or `@ann` in private. Absent for the whole connection. */
  target?: string | undefined;
  /** The target as people know it, if that differs. */
  targetName?: string | undefined;
  /** For a thread, the channel whose space and role map it shares. */
  parent?: string | undefined;
  /** The guild or server that the target belongs to. */
  group?: string | undefined;
  /** Absent where nobody caused it. */
  sender?: Sender | undefined;
  /** What the platform vouches for. In private, leave out any channel's standing. */
  claims?: readonly string[] | undefined;
  raw?: unknown;
  /** Not everyone in the place can see it. It is `blocked`, so relays and archives pass it over. */
  hidden?: boolean | undefined;
  /** It happened too long ago to be acted on, as in a backlog after downtime. Only observers get it. */
  history?: boolean | undefined;
  /** Called once, when the chain is through with the event. */
  done?: ((outcome: { readonly handled: boolean; readonly replied: boolean }) => void) | undefined;
}

export interface IncomingMessage extends Origin {
  kind: 'message' | 'notice';
  target: string;
  sender: Sender;
  packet: MessagePacket;
  id?: string | undefined;
  replyTo?: string | undefined;
  /** `replyTo` is one of the bot's own messages. Without this, the engine knows only those that are in its cache. */
  replyToMe?: boolean | undefined;
  /** Set by `context.press`. */
  press?: boolean | undefined;
  /** A command line that only its sender has seen. As with a press, its answers are relayed and it is not. */
  unseen?: boolean | undefined;
  /** A native command, such as a slash command. Arguments are checked and converted like typed ones. */
  command?: { name: string; args: Record<string, MessagePacket> } | undefined;
}

/** Someone has pressed one of the bot's buttons. */
export interface Press extends Origin {
  target: string;
  sender: Sender;
  /** What `buttonKey` gave, or the button's line where the platform has room for any. */
  key: string;
  /** The platform's id for the press. Answers have it as their `cause`. */
  id?: string | undefined;
  /** The message that has the button. */
  replyTo?: string | undefined;
}

/** What an adapter emits. It leaves out the bot's own messages and replayed history. */
export type Incoming =
  | IncomingMessage
  | (Origin &
      (
        | { kind: 'edit'; target: string; sender: Sender; id: string; packet: MessagePacket }
        | { kind: 'delete'; target: string; id: string }
        | { kind: 'reaction'; target: string; id: string; emoji: string; removed?: boolean }
        | { kind: 'join' | 'invite' }
        | { kind: 'leave'; how: 'part' | 'quit' | 'kick'; reason?: string; by?: Sender; netsplit?: boolean }
        | { kind: 'rename'; previous: Sender }
        | { kind: 'topic'; topic: string }
        | { kind: `${string}:${string}`; data: unknown }
      ));

/** Someone is typing an argument of a command. */
export interface CompletionRequest extends Pick<Origin, 'targetName' | 'parent' | 'group' | 'claims'> {
  target: string;
  sender: Sender;
  /** The command's name or an alias, such as `quote add`. */
  command: string;
  parameter: string;
  typed: string;
  /** The other arguments so far. */
  args?: Record<string, string> | undefined;
}

/** The connection's share of the flood budget. Protocol traffic draws on it ahead of the outbox. */
export interface Pacer {
  /** Counts a line that was sent without waiting, such as a PONG. */
  spend(): void;
  /** Resolves when one more line may go, and counts it. Never resolves once the connection has ended. */
  turn(): Promise<void>;
  /** While paused, neither the outbox nor `turn` gets a line, as when the platform has fallen behind in reading. */
  setPaused(paused: boolean): void;
}

/** What the engine gives to one attempt at connecting. After `signal` aborts, its calls have no effect. */
export interface AdapterContext<Config = unknown> {
  readonly label: string;
  /** The adapter's own keys. It follows a reload that `reconfigure` accepted. */
  readonly config: Config;
  /** The bot's name and command prefix in the config. */
  readonly name: string;
  readonly prefix: string;
  /** natterd's version. */
  readonly version: string;
  /** The folder that relative paths start from. */
  readonly directory: string;
  /** The config's limits on one message. */
  readonly limits: { readonly messageLength: number; readonly chunks: number; readonly fileBytes: number };
  readonly log: Log;
  /** Durable, and this adapter's own. */
  readonly store: Store;
  /** Aborts when this attempt is over, for whatever reason. Release all that it holds, also in mid-connect. */
  readonly signal: AbortSignal;
  /** For an adapter that declares `shards`, the one to open. Absent outside a cluster, where it opens them all. */
  readonly shard: { readonly id: number; readonly count: number } | undefined;
  /** In a cluster, the same adapter on the other nodes, if it declares `everywhere`. */
  readonly peers: { publish(message: Json): void; subscribe(receive: (message: Json) => void): void } | undefined;
  emit(event: Incoming): void;
  /** What to put in a button's field of `maxBytes`, 23 or more: its line, or a short key under which that is stored. */
  buttonKey(line: string, maxBytes: number): Promise<string>;
  /** Runs a button's command line as if the sender had typed it. */
  press(press: Press): void;
  readonly files: Files;
  /** Tells who the bot is here. People can address it by `name` and by each of `aliases`. */
  identify(self: { id: string; name: string; aliases?: readonly string[] }): void;
  /** The link is gone. The engine closes the connection, backs off and calls `connect` again. */
  lost(error: Error): void;
  /** The link is gone, but the platform's library is mending it. The outbox holds back until `resumed`. */
  interrupted(error: Error): void;
  resumed(): void;
  /** Makes the outbox try again after `ready` has said no. */
  wake(): void;
  /** Limits the outbox to a burst, then one piece for each `every`. */
  pace(rate: { burst: number; every: Duration } | false): Pacer;
  /** State that outlives this attempt, such as the channels to rejoin. `create` runs on first use. */
  remember<T>(create: () => T): T;
  /** The role that these claims give. */
  roleOf(claims: readonly string[], where?: Pick<Origin, 'target' | 'parent' | 'group'>): number;
  /** The keys of the role maps and grants that give at least this role somewhere. `commandsChanged` tells of a change. */
  claimsFor(role: number): string[];
  /** The names of the roles, for display. */
  roleNames(): Readonly<Record<string, number>>;
  /** Whether the config lists this channel or guild. */
  lists(target: string): boolean;
  /** Whether any adapter's config makes someone the owner. */
  hasOwner(): boolean;
  /** The commands that apply at a target; without one, those of all spaces that apply anywhere on this adapter. */
  commands(target?: string): CommandInfo[];
  /**
   * At most 25 values for an argument, from its `complete` or its `choices`. It never rejects: the list is empty if the
   * sender may not run the command, or if the handler fails or takes over 2.5 seconds.
   */
  complete(request: CompletionRequest): Promise<string[]>;
  /** Masks a value in logs and chat from now on. */
  secret(value: string): void;
  /** Shows a line to whoever started the daemon in a terminal. It never reaches the JSON log. */
  announce(line: string): void;
}

/** What `natterd login` gives to an adapter. No bot runs meanwhile. */
export interface LoginContext<Config = unknown>
  extends Pick<AdapterContext<Config>, 'label' | 'config' | 'store' | 'secret'> {
  /** Shows a line to whoever runs the command. */
  print(line: string): void;
}

/** How the keys of an adapter's role maps are read. */
export interface ClaimRules<Config = unknown> {
  /** Apply unless the map overrides them. None counts for more than 50, but for `trusted` adapters. */
  defaults?: Readonly<Record<string, number>>;
  /** Lets defaults exceed 50, where the sender already controls the process, as in a terminal. */
  trusted?: boolean;
  /** The forms of a proved identity, for commands that name someone absent. Default: `account:NAME`, `user:ID`. */
  identities?: readonly string[];
  /** For a key that can never match or must not give this role, what is wrong with it and the mend. */
  check?(key: string, role?: number, config?: Config): string | undefined;
  /** For a key that is valid but risky with this role, the risk and the mend. */
  warn?(key: string, role: number, config?: Config): string | undefined;
  /** Brings a key to the spelling in which the adapter reports claims. */
  normalize?(key: string): string;
  /** For a key that is a pattern, its test. Other keys match by equality. */
  pattern?(key: string): ((claim: string) => boolean) | undefined;
  /** Whether anyone can get this by founding a channel. Where the config does not list the place, it gives 50 at most. */
  standing?(key: string): boolean;
}

export interface AdapterDefinition<Config = unknown> {
  type: string;
  /** The adapter's own keys. `type`, `enabled`, `roles` and `channelRoles` are the engine's. */
  config?: z.ZodType<Config>;
  /** Resolves when messages can be sent. If it rejects, the engine backs off and calls it again. */
  connect(context: AdapterContext<Config>): Awaitable<Connection<Config>>;
  /** For `natterd login`: gets credentials with a person's help, and keeps them in the store for `connect`. */
  login?(context: LoginContext<Config>): Awaitable<void>;
  /** For `natterd doctor`: checks the address, the login and the channels without speaking or disturbing a daemon. */
  doctor?(context: DoctorContext<Config>): Awaitable<void>;
  /** Remarks on a config that has passed the schema, such as warnings. */
  review?(config: Config, report: ConfigReport): void;
  claims?: ClaimRules<NoInfer<Config>>;
  /** For a normalized target in the config that can never be a place here, what is wrong with it and the mend. */
  checkTarget?(target: string, config: Config): string | undefined;
  /** The channels and guilds that the config lists. They are in the space `default`. */
  listed?(config: Config): readonly string[];
  /** Brings a target as someone wrote it to the spelling in which the adapter reports it. */
  normalize?(target: string): string;
  /**
   * For a thread that everyone in its channel can read, the channel's target and the id of the thread's first message.
   * The bridge then relays it as the channel, so message ids must be unique across a channel and its threads.
   */
  openThread?(target: string): { channel: string; first?: string | undefined } | undefined;
  /** In a cluster, run on every node instead of on one. */
  everywhere?(config: Config): boolean;
  /** In a cluster, how many connections the nodes share out. */
  shards?(config: Config): Awaitable<number>;
}

/**
 * Declares an adapter, and types `context.config` from its schema.
 *
 * @example
 * export default defineAdapter({
 *   type: 'stdout',
 *   connect: () => ({ send: ({ packet }) => console.log(packet.text), close() {} }),
 * });
 */
export function defineAdapter<Config = unknown>(definition: AdapterDefinition<Config>): AdapterDefinition<Config> {
  return definition;
}
