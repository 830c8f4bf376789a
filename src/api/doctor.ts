import type { Awaitable } from './common-types.js';
import type { Store } from './store.js';

/** Why a place or a key of a role map does not work. */
export interface Finding {
  readonly problem: string;
  /** What the operator should do, as a sentence. */
  readonly mend: string;
  /** It may work all the same, so it does not change the exit code. */
  readonly warning?: boolean | undefined;
}

/** `undefined` for an entry that works, and `skip` for one that could not be judged. */
export type Judgement = Finding | undefined | 'skip';

/** A place that the config names outside its adapter's own keys. */
export interface NamedPlace {
  /** Normalized. */
  readonly target: string;
  /** The handler whose own config names it. Otherwise it is in a rule, and a finding is only a warning. */
  readonly handler: string | undefined;
  /** The handler will send there. */
  readonly sends: boolean;
}

/**
 * What `natterd doctor` gives to an adapter. Each call of `ok`, `warn`, `fail` and `skip` prints a line, with secrets
 * masked. A daemon may be running, so a check says nothing in any channel, takes no events and changes nothing.
 * An error that it throws is printed as a failure, so its message should name the mend.
 *
 * @example
 * async doctor({ config, ok, fail, checkPlaces }) {
 *   const rooms = await fetchRooms(config.token);
 *   if (!rooms) return fail('login', 'the token is refused', 'Copy it again from the settings page');
 *   ok('login', `a member of ${rooms.length} rooms`);
 *   await checkPlaces((room) => (rooms.includes(room) ? undefined : { problem: 'no member', mend: 'Invite the bot' }));
 * }
 */
export interface DoctorContext<Config = unknown> {
  readonly label: string;
  readonly config: Config;
  /** The bot's name in the config. */
  readonly name: string;
  /** The folder that relative paths start from. */
  readonly directory: string;
  /** The names of the config's handlers. */
  readonly handlers: readonly string[];
  /** What `checkPlaces` will ask about. */
  readonly places: readonly NamedPlace[];
  /** What the adapter has stored. It is empty if the store cannot be read. */
  readonly store: Pick<Store, 'get'>;
  /** A daemon holds the store. One with a store in memory cannot be seen, so `false` does not make a risk safe. */
  readonly running: boolean;
  /** Aborts after 20 seconds, or when the check has returned. Later lines are dropped. */
  readonly signal: AbortSignal;
  /** Masks a value in the output from now on. */
  secret(value: string): void;
  ok(subject: string, text: string): void;
  /** The bot will run, but perhaps not as the operator expects. */
  warn(subject: string, problem: string, mend: string): void;
  /** Something that the config asks for will not work. The command exits with 1. */
  fail(subject: string, problem: string, mend: string): void;
  /**
   * The bot may not send in a channel that the adapter's config lists. That is a failure, or a warning if a handler only
   * reads there, as at the source of a one-way link. `isThere` tells whether a target of `places` is in that channel.
   */
  cannotSend(subject: string, finding: Finding, isThere: (target: string) => boolean): void;
  /** Says what was not checked, and why. */
  skip(subject: string, reason: string): void;
  /** A failure that explains an error of DNS, TCP or TLS. `keys` names what to correct, such as `"host" and "port"`. */
  unreachable(address: string, error: unknown, keys: string): void;
  /** Judges each of `places`: a bridge's links, `only`, `except`, `spaces` and `channelRoles`. */
  checkPlaces(check: (target: string, place: NamedPlace) => Awaitable<Judgement>): Promise<void>;
  /** Judges each normalized key of the role maps. `target` is its channel, for a key in `channelRoles`. */
  checkRoles(check: (key: string, target: string | undefined) => Awaitable<Judgement>): Promise<void>;
}
