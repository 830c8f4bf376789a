import { AdapterError, type Registration } from 'natterd';
import { channelsOf, type IrcConfig } from '../config.js';
import { asciiLower, isKey, type Line, lastParam } from '../connection/line.js';
import type { Session } from '../connection/session.js';
import type { Roster } from './roster.js';

/** What handlers have changed, by target. It outlives a reconnect. */
export interface JoinMemory {
  readonly joined: Map<string, { name: string; key?: string | undefined }>;
  readonly parted: Set<string>;
}

interface WantedChannel {
  readonly name: string;
  key?: string | undefined;
  /** Messages are held while `queued`, `joining` or `waiting`, and are rejected while `refused`. */
  state: 'queued' | 'joining' | 'joined' | 'waiting' | 'refused';
  cause: string;
  failures: number;
  timer?: Registration;
  readonly callers: { resolve(): void; reject(error: Error): void }[];
}

/** The refusals that last until someone acts, each with advice for the operator. */
const LASTING_REFUSALS: Readonly<Record<string, string>> = {
  403: 'check the name',
  405: 'leave another channel',
  448: 'check the name',
  473: 'invite the bot',
  474: 'lift the ban',
  475: "set the channel's key",
  476: 'check the name',
  477: 'log in, with sasl or nickserv',
  479: 'check the name',
  489: 'connect with TLS',
  520: 'it is for server operators',
  926: 'the network forbids it',
};
/** Briefly unavailable, too many new targets, forwarded, full, no login yet, throttled, or too soon after a kick. */
const TEMPORARY_REFUSALS = new Set(['437', '439', '470', '471', '477', '480', '495']);
const JOIN_TIMEOUT = 30_000;
const LONGEST_WAIT = 600_000;
const MOST_IN_ONE_JOIN = 10;

/** Keeps the bot in the channels where it is wanted. */
export class ChannelJoins {
  readonly #wanted = new Map<string, WantedChannel>();
  /** Channels that the bot is still in, with a PART under way. */
  readonly #leaving = new WeakSet<object>();
  /** By folded name, the unwanted channels that the server has sent the bot to, until it has left them. */
  readonly #forwarded = new Set<string>();
  #sending = false;

  constructor(
    private readonly session: Session,
    private readonly roster: Roster,
    private readonly memory: JoinMemory,
    /** Whether a login is still to come, which makes a refusal for want of an account temporary. */
    private readonly awaitsLogin: () => boolean,
  ) {
    session.onEnd((cause) => {
      for (const wanted of this.#wanted.values())
        this.#settleCallers(wanted, new AdapterError('disconnected', cause.message));
    });
  }

  start(): void {
    const listed = channelsOf(this.session.context.config).filter(
      ({ name }) => !this.memory.parted.has(asciiLower(name)),
    );
    for (const { name, key } of [...listed, ...this.memory.joined.values()]) this.#want(name, key);
  }

  /** How a channel is reported: as the config or the handler that joined it spells it, in lower case. */
  targetOf(name: string): string {
    return asciiLower(this.#find(name)?.name ?? name);
  }

  holds(name: string): boolean {
    const state = this.#find(name)?.state;
    return state === 'queued' || state === 'joining' || state === 'waiting';
  }

  wasForwardedTo(name: string): boolean {
    return this.#forwarded.size > 0 && this.#forwarded.has(this.session.isupport.fold(name));
  }

  /** Why the bot cannot get into a channel. */
  refusalFor(name: string): string | undefined {
    const wanted = this.#find(name);
    return wanted?.state === 'refused' ? wanted.cause : undefined;
  }

  async join(name: string, key: string | undefined): Promise<void> {
    const listed = channelsOf(this.session.context.config).find((entry) => this.#same(entry.name, name));
    const known = this.#find(name) !== undefined;
    const wanted = this.#want(listed?.name ?? name, key ?? listed?.key);
    try {
      if (wanted.state !== 'joined')
        await new Promise<void>((resolve, reject) => wanted.callers.push({ resolve, reject }));
    } catch (error) {
      if (!known) this.#drop(name);
      throw error;
    }
    this.memory.parted.delete(asciiLower(wanted.name));
    if (!listed || key) this.memory.joined.set(asciiLower(wanted.name), { name: wanted.name, key: wanted.key });
  }

  /** Stays out of a channel from now on, also after a reconnect. Tells whether it was wanted. */
  stayOut(name: string): boolean {
    const target = this.targetOf(name);
    this.memory.joined.delete(target);
    if (this.session.context.lists(target)) this.memory.parted.add(target);
    return this.#drop(name);
  }

  reconfigure(before: IrcConfig, after: IrcConfig): void {
    const [old, fresh] = [channelsOf(before), channelsOf(after)];
    for (const { name } of old) {
      if (fresh.some((entry) => this.#same(entry.name, name))) continue;
      const state = this.#find(name)?.state;
      this.memory.joined.delete(asciiLower(name));
      this.memory.parted.delete(asciiLower(name));
      this.#drop(name);
      if (state === 'joined' || state === 'joining') this.session.background(this.session.command(`PART ${name}`));
    }
    for (const { name, key } of fresh) {
      if (old.some((entry) => this.#same(entry.name, name) && entry.key === key)) continue;
      this.memory.joined.delete(asciiLower(name));
      this.memory.parted.delete(asciiLower(name));
      this.#want(name, key);
    }
  }

  joined(name: string): void {
    if (this.wasForwardedTo(name)) this.#leave(name);
    const wanted = this.#find(name);
    if (!wanted) return;
    wanted.failures = 0;
    this.#setState(wanted, 'joined');
    this.#settleCallers(wanted);
  }

  /** The bot is out of a channel. That matters only if it is still wanted there. */
  removed(name: string, cause: string): void {
    this.#forwarded.delete(this.session.isupport.fold(name));
    const wanted = this.#find(name);
    if (wanted?.state !== 'joined') return;
    const { config, log } = this.session.context;
    log.warn({ channel: wanted.name, cause, rejoin: config.rejoinOnKick }, 'removed from channel');
    wanted.cause = cause;
    if (config.rejoinOnKick) this.#retryLater(wanted, 'waiting');
    else if (this.memory.joined.delete(asciiLower(wanted.name))) this.#drop(name);
    else this.#setState(wanted, 'refused');
  }

  /** Follows a change of key, so that the bot gets back in. */
  keyChanged(name: string, key: string): void {
    const wanted = this.#find(name);
    if (!wanted || !isKey(key)) return;
    wanted.key = key;
    const remembered = this.memory.joined.get(asciiLower(wanted.name));
    if (remembered) remembered.key = key;
  }

  /** An invitation or a login may let the bot in. Without a name, it tries all that have refused. */
  retry(name?: string): void {
    for (const wanted of name === undefined ? this.#wanted.values() : [this.#find(name)]) {
      if (wanted && (name !== undefined || wanted.failures > 0)) this.#want(wanted.name, undefined);
    }
  }

  /** Takes a numeric that refuses a join, and tells whether it was one. */
  refusal(line: Line): boolean {
    const wanted = this.#find(line.params[1] ?? '');
    const advice = line.command === '477' && this.awaitsLogin() ? undefined : LASTING_REFUSALS[line.command];
    const temporary = TEMPORARY_REFUSALS.has(line.command);
    if (line.command === '470') this.#refuseForward(line.params[2] ?? '');
    if (wanted?.state !== 'joining' || !(advice || temporary)) return false;
    const code = advice === 'check the name' ? 'not-found' : 'forbidden';
    this.#refused(
      wanted,
      advice ? 'refused' : 'waiting',
      code,
      advice ? `${lastParam(line)}; ${advice}` : lastParam(line),
    );
    return true;
  }

  /** The server joins the bot to another channel in place of the one that it asked for. */
  #refuseForward(name: string): void {
    if (!this.session.isupport.isValidChannel(name) || this.#find(name)) return;
    this.#forwarded.add(this.session.isupport.fold(name));
    if (this.roster.channel(name)) this.#leave(name);
  }

  #leave(name: string): void {
    this.#drop(name);
    this.session.background(this.session.command(`PART ${name}`));
  }

  #refused(wanted: WantedChannel, state: WantedChannel['state'], code: AdapterError['code'], cause: string): void {
    wanted.cause = cause;
    const retryIn = this.#retryLater(wanted, state);
    this.session.context.log.warn({ channel: wanted.name, cause, retryIn }, 'join refused');
    this.#settleCallers(wanted, new AdapterError(code, `Cannot join ${wanted.name}: ${cause}`));
  }

  #retryLater(wanted: WantedChannel, state: WantedChannel['state']): number {
    const { rejoinDelay } = this.session.context.config;
    const delay = Math.min(rejoinDelay * 2 ** wanted.failures++, Math.max(rejoinDelay, LONGEST_WAIT));
    this.#setState(wanted, state);
    wanted.timer = this.session.after(delay, () => this.#want(wanted.name, undefined));
    return delay;
  }

  #want(name: string, key: string | undefined): WantedChannel {
    const wanted = this.#find(name) ?? { name, state: 'waiting', cause: '', failures: 0, callers: [] };
    this.#wanted.set(this.session.isupport.fold(name), wanted);
    this.#forwarded.delete(this.session.isupport.fold(name));
    wanted.key = key || wanted.key;
    if (wanted.state !== 'waiting' && wanted.state !== 'refused') return wanted;
    // A bouncer, or a server that joins clients by itself, does not answer a JOIN for a channel that the bot is in.
    const present = this.roster.channel(name);
    this.#setState(wanted, present && !this.#leaving.has(present) ? 'joined' : 'queued');
    if (!this.#sending) this.session.background(this.#sendJoins());
    return wanted;
  }

  /** A JOIN costs the same for several channels as for one. */
  async #sendJoins(): Promise<void> {
    const queued = (): WantedChannel[] => [...this.#wanted.values()].filter(({ state }) => state === 'queued');
    const most = Number(/\bJOIN:(\d+)/.exec(this.session.isupport.get('TARGMAX') ?? '')?.[1]) || MOST_IN_ONE_JOIN;
    this.#sending = true;
    while (queued().length > 0) {
      await this.session.turn();
      // A JOIN's keys belong to its first channels, so those with a key come first.
      const batch = queued().sort((one, other) => Number(!one.key) - Number(!other.key));
      batch.length = Math.min(batch.length, most, MOST_IN_ONE_JOIN);
      const list = (part: 'name' | 'key'): string => batch.flatMap((wanted) => wanted[part] || []).join(',');
      while (batch.length > 1 && Buffer.byteLength(list('name') + list('key')) > 400) batch.pop();
      if (batch.length > 0) this.session.writeInTurn(`JOIN ${list('name')} ${list('key')}`.trimEnd());
      for (const wanted of batch) {
        this.#setState(wanted, 'joining');
        wanted.timer = this.session.after(JOIN_TIMEOUT, () => this.#refused(wanted, 'waiting', 'timeout', 'no answer'));
      }
    }
    this.#sending = false;
  }

  #setState(wanted: WantedChannel, state: WantedChannel['state']): void {
    wanted.timer?.cancel();
    wanted.state = state;
    if (state === 'joined' || state === 'refused') this.session.context.wake();
  }

  #drop(name: string): boolean {
    const [wanted, present] = [this.#find(name), this.roster.channel(name)];
    if (present) this.#leaving.add(present);
    if (!wanted) return false;
    this.#wanted.delete(this.session.isupport.fold(name));
    this.#setState(wanted, 'refused');
    this.#settleCallers(wanted, new AdapterError('invalid', `The bot was told to leave ${name}`));
    return true;
  }

  #settleCallers(wanted: WantedChannel, error?: Error): void {
    for (const { resolve, reject } of wanted.callers.splice(0)) {
      if (error) reject(error);
      else resolve();
    }
  }

  #find(name: string): WantedChannel | undefined {
    return this.#wanted.get(this.session.isupport.fold(name));
  }

  #same(one: string, other: string): boolean {
    return this.session.isupport.fold(one) === this.session.isupport.fold(other);
  }
}
