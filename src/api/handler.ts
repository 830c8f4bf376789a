import type { z } from 'zod';
import type { Content } from '../packet/index.js';
import type { AdapterClients, AdapterControl } from './adapter-control.js';
import type { Args, CommandEvent, CommandInfo, CommandOptions } from './commands.js';
import type { Awaitable, Duration, Json, Log, Registration } from './common-types.js';
import type { ConfigReport } from './config.js';
import type { EventKind, EventOf, MessageEvent, Observed, ObservedKind } from './events.js';
import type { Filter, Receipt, Sender, SendOptions } from './messages.js';
import type { Daemon, People, Roles } from './roles-people-daemon.js';
import type { Mirror, MirrorChange, Store } from './store.js';

/** Returned by a listener to pass the event on to the next one. */
export const NEXT: unique symbol = Symbol.for('natterd.next');

/** What a listener may return, or its promise give. */
export type Result =
  // This is `NEXT`, whose type TypeScript widens to `symbol` in a function that returns nothing else.
  | symbol
  | Content
  | readonly Content[]
  | AsyncIterable<Content>
  | Receipt
  | boolean
  | null
  | undefined
  // biome-ignore lint/suspicious/noConfusingVoidType: a listener without a return statement has handled the event
  | void;

export type Listener<Event> = (event: Event) => Awaitable<Result>;

export interface ListenOptions {
  /** Hear other bots too. */
  bots?: boolean;
  /** This listener's own place in the chain, as a guard needs. Default: its handler's priority. */
  priority?: number;
  /**
   * How long it may work, in place of `handlerTimeout`. The time stands still while it awaits a delivery, `ask`,
   * `waitFor` or `run`, but not for a promise that only has a `.then`. An iterable gets the time anew for each item.
   */
  timeout?: Duration;
}

export interface HearEvent extends MessageEvent {
  readonly match: RegExpExecArray;
}

export interface JobOptions {
  /**
   * How often a failing job is tried before it is removed and `job given up` is logged. Default 10. A run that ends with
   * an isolated handler's worker counts as failed, and at least 10 of those are allowed.
   */
  attempts?: number;
}

export interface ScheduledJob<Payload> {
  readonly id: string;
  /** In milliseconds since 1970. */
  readonly due: number;
  readonly payload: Payload;
  /** How many runs have failed so far. */
  readonly attempt: number;
}

/** `cancel()` stops running this job's entries. They stay in the store. */
export interface Job<Payload> extends Registration {
  /** Stores one run, at a date or after a delay, and gives its id. An `id` of your own replaces the entry that has it. */
  schedule(when: Date | Duration, payload: Payload, options?: { id?: string }): Promise<string>;
  /** Tells whether the entry existed. */
  unschedule(id: string): Promise<boolean>;
  /** The entries still to run, soonest first; with `prefix`, those whose id starts so. */
  list(prefix?: string): Promise<ScheduledJob<Payload>[]>;
}

export type RouteMethod = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

export interface RouteContext {
  /** For the path `/say/:room`, the decoded `room`. */
  readonly params: Readonly<Record<string, string>>;
}

/** Returning nothing answers 204. */
// biome-ignore lint/suspicious/noConfusingVoidType: most webhooks have nothing to answer
export type Route = (request: Request, context: RouteContext) => Awaitable<Response | undefined | void>;

/** What a handler's `setup` works with. Its methods are bound, and all that they register is undone on unload. */
export interface Bot<Config = unknown> {
  readonly config: Config;
  readonly log: Log;
  /** The bot's name and command prefix in the config. */
  readonly name: string;
  readonly prefix: string;
  /** The folder that relative paths start from. */
  readonly directory: string;
  readonly roles: Roles;
  readonly people: People;
  readonly daemon: Daemon;
  /** Aborts when the handler is unloaded or the bot stops, just before `onStop` runs. */
  readonly signal: AbortSignal;

  /**
   * Registers a command. Names are compared with `foldText`, and the longest name that fits a line wins. A command
   * without arguments ignores further words, and any other refuses them.
   *
   * @example bot.command('roll [sides:int]', ({ args }) => `${1 + Math.floor(Math.random() * (args.sides ?? 6))}`);
   */
  command<const Signature extends string>(
    signature: Signature,
    run: Listener<CommandEvent<Args<Signature>>>,
  ): Registration;
  command<const Signature extends string>(
    signature: Signature,
    options: CommandOptions<keyof Args<Signature>>,
    run: Listener<CommandEvent<Args<Signature>>>,
  ): Registration;
  /** @example bot.hear(/\bbug (\d+)/, ({ match }) => `https://bugs.example.org/${match[1]}`); */
  hear(pattern: RegExp, listener: Listener<HearEvent>): Registration;
  hear(pattern: RegExp, options: ListenOptions, listener: Listener<HearEvent>): Registration;
  /**
   * Listens to one kind of event. A listener that handles a message keeps later commands from running, so return `NEXT`
   * for messages that are not yours.
   *
   * @example bot.on('join', ({ sender }) => `Welcome, ${sender.name}`);
   */
  on<Kind extends EventKind>(kind: Kind, listener: Listener<EventOf<Kind>>): Registration;
  on<Kind extends EventKind>(kind: Kind, options: ListenOptions, listener: Listener<EventOf<Kind>>): Registration;
  /** Sees every event of a kind after the chain, other bots' and banned senders' too, and cannot stop it. */
  observe<Kind extends ObservedKind>(kind: Kind, observer: (event: Observed<Kind>) => unknown): Registration;
  /**
   * Sees every outgoing message, and may rewrite, redirect or drop it. It may be async, and order still holds. At the
   * start, messages wait until each `setup` has ended or awaits a delivery, for 5 s at most.
   */
  filter(filter: Filter): Registration;

  /** Resolves when the platform has the message, and rejects with a `DeliveryError` when it never will. */
  send(place: string, content: Content, options?: SendOptions): Promise<Receipt>;
  /** Like `send`, but resolves as soon as the message is safe: delivered, or in the stored outbox. */
  post(place: string, content: Content, options?: SendOptions): Promise<void>;
  /** Runs a command line, without prefix, in a place; by default as the bot, with the role `user`. Tells if it exists. */
  run(place: string, line: Content, options?: { sender?: Sender; role?: number; space?: string }): Promise<boolean>;
  /** The commands that apply in a place, in alphabetical order; without a place, all of them. */
  commands(place?: string): Promise<CommandInfo[]>;
  adapter<Label extends keyof AdapterClients>(label: Label): AdapterControl<AdapterClients[Label]>;
  adapter<Client = unknown>(label: string): AdapterControl<Client>;
  /** A place in its adapter's own spelling, and its space. `null` if no running adapter has that label. */
  locate(place: string): Promise<{ place: string; space: string } | null>;

  /** This handler's own store. */
  readonly store: Store;
  /** This handler's store within a space: what `event.store` is there. */
  storeIn(space: string): Store;
  /** Keeps the keys under a prefix in memory. `onChange` gets each stored entry first, then each change. */
  mirror<T = Json>(prefix: string, onChange?: (change: MirrorChange<T>) => void): Promise<Mirror<T>>;

  /** Milliseconds since 1970. Use it in place of `Date.now()`, so that tests can move the clock. */
  now(): number;
  /** Milliseconds from an arbitrary start, for cooldowns and other intervals. Unlike `now`, it never steps. */
  monotonic(): number;
  /**
   * Runs once. Like `every`, it counts the time that the machine is awake, whatever the wall clock does. One that falls
   * due in a reload's `setup` is put off until that version has taken over, for 5 s at most.
   */
  after(delay: Duration, run: () => unknown): Registration;
  /**
   * Runs at each multiple of the period, without drift. A run that is still going when the next falls due makes that one
   * lapse. Every node of a cluster runs it.
   */
  every(period: Duration, run: () => unknown): Registration;
  /**
   * Runs at the times of a cron expression of five fields, or six with seconds first, by default in the system's zone.
   * A bad expression or zone throws at once. Runs may overlap, and a reload neither misses nor repeats one.
   *
   * A daily time that daylight saving skips runs when the clocks change, and one that it repeats runs once. A step of
   * the wall clock is noticed within a minute. Times that a step forward or a sleep skips run as one. After a step back,
   * times that have passed do not come again, unless the step was over 3 hours or the bot has restarted.
   *
   * In a cluster, each occurrence runs on one node only. Nodes match their timers by handler, expression, zone and
   * order, so register them in `setup`, and use a job for a schedule that a command makes.
   *
   * @example bot.cron('0 9 * * MON', { timezone: 'Europe/Berlin' }, () => bot.send('libera/#lab', 'Stand-up!'));
   */
  cron(expression: string, run: () => unknown): Registration;
  cron(expression: string, options: { timezone?: string }, run: () => unknown): Registration;
  /**
   * Work that survives restarts, and runs at least once. It runs late if overdue, and waits while its handler is not
   * loaded. A run that throws is tried again after 5 to 10 s, and then after twice as long each time, up to an hour.
   * A run that a stop or a crash cuts short starts again, and does not count as an attempt. Up to 1,000 entries of a
   * job run at a time, but never two with the same id.
   */
  job<Payload = Json>(name: string, run: (payload: Payload, job: ScheduledJob<Payload>) => unknown): Job<Payload>;
  job<Payload = Json>(
    name: string,
    options: JobOptions,
    run: (payload: Payload, job: ScheduledJob<Payload>) => unknown,
  ): Job<Payload>;

  /** Serves `/hooks/<handler name><path>` on the `http` listener. It needs the token unless it is `public`. A segment such as `:room` is a parameter. */
  route(method: RouteMethod, path: string, route: Route): Registration;
  route(method: RouteMethod, path: string, options: { public?: boolean }, route: Route): Registration;
  /** Runs when the handler is unloaded or the bot stops. A stop waits 1.5 s for it. The store and `send` still work. */
  onStop(run: () => unknown): Registration;
}

export interface HandlerDefinition<Config = unknown> {
  /** Names its data in the store, its log lines and its webhooks. Letters, digits, `-`, `_` and `.`. */
  name: string;
  /** Lower runs first; ties go by the order in the config. Default 0. */
  priority?: number;
  config?: z.ZodType<Config>;
  /** Remarks on a config that has passed the schema, such as warnings. */
  review?(config: Config, report: ConfigReport): void;
  setup(bot: Bot<Config>): unknown;
}

/**
 * Declares a handler, and types `bot.config` from its schema.
 *
 * @example
 * export default defineHandler({ name: 'hello', setup: (bot) => bot.command('hello', () => 'Hello!') });
 */
export function defineHandler<Config = unknown>(definition: HandlerDefinition<Config>): HandlerDefinition<Config> {
  return definition;
}
