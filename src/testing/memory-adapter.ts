import { type AdapterContext, type AdapterDefinition, defineAdapter, type Incoming } from '../api/adapter.js';
import { AdapterError, DeliveryError } from '../api/errors.js';
import { ACTIONS, type Action } from '../connections/capabilities.js';
import { roleValue } from '../roles/scale.js';
import {
  type Capability,
  FEATURES,
  memoryConnection,
  type PlatformState,
  type Transcript,
} from './memory-connection.js';

/** An in-memory adapter's entry in `adapters`. */
export interface TestAdapterOptions {
  /** The channels that its config lists. Users speak in the first. Default `['#lab']`. */
  channels?: readonly string[];
  /** The capabilities that it lacks. */
  without?: readonly Capability[];
  /** Splits messages at line breaks and at this length. By default each arrives whole. */
  limit?: number;
  roles?: Record<string, string | number>;
  channelRoles?: Record<string, Record<string, string | number>>;
}

/** One in-memory adapter. The methods with a promise give the texts that the bot sent as a result. */
export interface TestAdapter {
  readonly label: string;
  /** Emits any event, such as one of an adapter's own kinds. */
  emit(event: Incoming): Promise<string[]>;
  /** Cuts the link, and refuses new ones until `reconnect`. */
  disconnect(): Promise<string[]>;
  /** Lets the link come back at once, and the outbox drain. */
  reconnect(): Promise<string[]>;
  /**
   * Makes sending or an action fail until `heal`, by default as `forbidden`. The outbox retries a send that fails with
   * anything but a `DeliveryError`, once the clock moves.
   */
  fail(operation: Action | 'send', options?: { error?: Error; times?: number; target?: string }): void;
  heal(): void;
}

/** What a platform and its users need of the test bot. */
export interface TestDriver {
  readonly transcript: Transcript;
  /** Runs a step, waits until the bot is through with it, and gives the texts sent meanwhile. */
  act(step: () => unknown): Promise<string[]>;
  /** Stops waiting for handlers until the function that it gives is called. */
  leaveRunning(): () => void;
  reconnect(label: string): Promise<void>;
}

const DEFAULT_CHANNEL = '#lab';
const levels = (prefix: string): [string, number][] =>
  Array.from({ length: 101 }, (_, role) => [`${prefix}:${role}`, role]);
const DEFAULT_ROLES = Object.fromEntries([...levels('role'), ...levels('standing')]);

/** A chat platform in memory. It outlives the bot's connections and restarts. */
export class MemoryAdapter implements TestAdapter {
  readonly definition: AdapterDefinition;
  readonly state: PlatformState;
  #channels: readonly string[] = [];
  #context: AdapterContext | undefined;
  #down = false;
  #failures: { operation: string; error: Error; times: number; target: string | undefined }[] = [];

  constructor(
    readonly label: string,
    readonly driver: TestDriver,
  ) {
    const check = (operation: string, target: unknown): void => this.#check(operation, target);
    const { transcript } = driver;
    this.state = {
      transcript,
      people: new Set(),
      posts: new Map(),
      uploads: new Map(),
      without: [],
      limit: undefined,
      check,
    };
    this.definition = defineAdapter({
      type: 'memory',
      claims: { defaults: DEFAULT_ROLES, trusted: true, standing: (key) => key.startsWith('standing:') },
      listed: () => this.#channels,
      connect: (context) => {
        if (this.#down) throw new Error('The test has cut this link');
        this.#context = context;
        context.identify({ id: context.name, name: context.name });
        return memoryConnection(this.state, context);
      },
    });
  }

  /** `without` and `limit` apply from the next connection on. */
  configure({ channels = [DEFAULT_CHANNEL], without = [], limit }: TestAdapterOptions): void {
    const known = [...ACTIONS, ...FEATURES];
    const unknown = without.find((name) => !known.includes(name));
    if (unknown) throw new TypeError(`adapters.${this.label}.without: '${unknown}' is none of ${known.join(', ')}`);
    this.#channels = channels;
    Object.assign(this.state, { without, limit });
  }

  get home(): string {
    return this.#channels[0] ?? DEFAULT_CHANNEL;
  }

  get connected(): boolean {
    return this.#context?.signal.aborted === false;
  }

  /** The live connection's context. */
  get context(): AdapterContext {
    if (this.connected) return this.#context as AdapterContext;
    throw new Error(`The adapter '${this.label}' is not connected, so nothing there can reach the bot`);
  }

  /** The number for a role, which may be one of the config's own. */
  roleNumber(role: string | number): number {
    const names = (this.#context as AdapterContext).roleNames();
    const value = roleValue(names, role);
    if (value !== undefined) return value;
    throw new RangeError(`'${role}' is no role: use 0 to 100, or one of ${Object.keys(names).join(', ')}`);
  }

  /** Takes a place or a target. */
  targetOf(place: string): string {
    if (place.startsWith(`${this.label}/`)) return place.slice(this.label.length + 1);
    if (/^[\w-]+\//.test(place)) throw new RangeError(`'${place}' is not a place of the adapter '${this.label}'`);
    return place;
  }

  emit(event: Incoming): Promise<string[]> {
    return this.driver.act(() => this.context.emit(event));
  }

  disconnect(): Promise<string[]> {
    return this.driver.act(() => {
      this.#down = true;
      if (this.connected) this.context.lost(new Error('The test has cut this link'));
    });
  }

  reconnect(): Promise<string[]> {
    return this.driver.act(() => {
      this.#down = false;
      return this.driver.reconnect(this.label);
    });
  }

  fail(operation: Action | 'send', options: { error?: Error; times?: number; target?: string } = {}): void {
    const Refusal = operation === 'send' ? DeliveryError : AdapterError;
    const { error = new Refusal('forbidden', `The test refuses ${operation}`), times = Number.POSITIVE_INFINITY } =
      options;
    this.#failures.push({ operation, error, times, target: options.target && this.targetOf(options.target) });
  }

  heal(): void {
    this.#failures = [];
  }

  #check(operation: string, target: unknown): void {
    const failure = this.#failures.find(
      (one) => one.operation === operation && one.times > 0 && (one.target ?? target) === target,
    );
    if (!failure) return;
    failure.times--;
    throw failure.error;
  }
}
