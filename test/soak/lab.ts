import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_HANDLERS } from '../../src/config/schema.js';
import { type Daemon, startDaemon, tempFolder, writeFiles } from '../support/daemon.js';
import { type Database, startDatabase } from './database.js';
import { Ledger, type Sample } from './ledger.js';
import { startMatrix } from './matrix.js';
import type { Order, PlanOptions, PlatformName, Target } from './plan.js';
import { type DiscordPlatform, type Platform, type Setting, startFakeDiscord, startIrc } from './platforms.js';
import type { Arrival } from './tally.js';
import { startWebSocket } from './websocket.js';

export interface LabOptions extends PlanOptions {
  /** The built command to run, in place of this project's. */
  readonly cli?: string | undefined;
  /** Each of these ends every wait. */
  readonly deadline: number;
  readonly signal?: AbortSignal;
}

/** What people say while the bot is away is not heard, so they ask again after this long. */
const ASK_AGAIN = 2000;

const STARTS: Record<PlatformName, (setting: Setting) => Promise<Platform>> = {
  ngircd: (setting) => startIrc('ngircd', setting),
  inspircd: (setting) => startIrc('inspircd', setting),
  discord: startFakeDiscord,
  matrix: startMatrix,
  websocket: startWebSocket,
};

/** The daemon, its platforms and database, and the record of what went in and what came out. */
export class Lab {
  readonly dir = tempFolder();
  readonly ledger = new Ledger(join(this.dir, 'ledger'));
  readonly arrivals: Arrival[] = [];
  readonly orders = new Map<number, Order>();
  /** Each of the daemon's lives. */
  readonly daemons: Daemon[] = [];
  /** It has those of `names`. */
  readonly platforms = {} as Record<PlatformName, Platform> & { discord: DiscordPlatform };
  database: Database | undefined;
  /** Called as a witness sees a message for the first time. */
  onArrival: ((arrival: Arrival) => void) | undefined;
  /** By number, when an order that the bot has not yet taken was last said. */
  readonly #unheard = new Map<number, number>();
  readonly #unseen = new Set<Order>();
  readonly #closers: (() => unknown)[] = [];
  #expectExit = false;

  constructor(private readonly options: LabOptions) {}

  get daemon(): Daemon {
    return this.daemons.at(-1) as Daemon;
  }

  get names(): readonly PlatformName[] {
    return this.options.platforms;
  }

  get allHeard(): boolean {
    return this.#unheard.size === 0;
  }

  async open(): Promise<void> {
    for (const name of this.names) Object.assign(this.platforms, { [name]: await STARTS[name](this.#setting(name)) });
    if (this.options.store === 'postgres')
      this.database = await startDatabase({ onClose: (close) => void this.#closers.push(close) });
    const store = this.database ? { store: this.database.url, cluster: false } : { store: 'store.db' };
    const each = (key: 'config' | 'places'): object =>
      Object.fromEntries(this.names.map((name) => [name, this.platforms[name][key]]));
    const soak = { use: './soak.mjs', config: { messages: this.options.messages, places: each('places') } };
    writeFiles(this.dir, {
      'config.json': { ...store, adapters: each('config'), handlers: [...DEFAULT_HANDLERS, soak] },
      'soak.mjs': readFileSync(new URL('handler.mjs', import.meta.url)),
    });
    const timer = setInterval(() => this.#speak(), 100);
    this.#closers.push(() => clearInterval(timer));
    this.start();
  }

  start(): void {
    this.#expectExit = false;
    this.daemons.push(startDaemon({ dir: this.dir, cli: this.options.cli, nodeArgs: ['--expose-gc'] }));
  }

  /** Sends the signal at once, and gives the exit code. */
  async end(signal: 'SIGTERM' | 'SIGKILL'): Promise<number | null> {
    this.#expectExit = true;
    if (signal === 'SIGKILL') this.daemon.signal(signal);
    const code = await (signal === 'SIGKILL' ? this.daemon.exited : this.daemon.stop());
    this.ledger.ended(signal === 'SIGKILL');
    for (const name of this.names) this.platforms[name].listening = false;
    return code;
  }

  ready(name: Target): boolean {
    return this.ledger.up.has(name) && (name === 'postgres' || this.platforms[name].listening);
  }

  ask(orders: readonly Order[]): void {
    for (const order of orders) {
      this.orders.set(order.number, order);
      this.#unheard.set(order.number, 0);
      this.#unseen.add(order);
    }
    this.#speak();
  }

  /** How many messages the running bot has accepted, and no witness has seen. The database has a part in them all. */
  underWay(name: Target): number {
    const { handed, unsafeAtKill } = this.ledger.read();
    return [...this.#unseen].filter(
      ({ to, number }) => (to === name || name === 'postgres') && handed.has(number) && !unsafeAtKill.has(number),
    ).length;
  }

  /** Waits for a condition, and tells whether it came within `patience`. Throws if the run cannot go on. */
  async until(what: string, condition: () => boolean, patience = Number.POSITIVE_INFINITY): Promise<boolean> {
    for (const end = Date.now() + patience; Date.now() < end; await sleep(10)) {
      const { process, stderr } = this.daemon;
      if (this.options.signal?.aborted) throw new Error('it was interrupted');
      if (Date.now() > this.options.deadline) throw new Error(`the time was up while waiting for ${what}`);
      if ((process.exitCode !== null || process.signalCode !== null) && !this.#expectExit)
        throw new Error(`the daemon ended by itself: ${stderr.slice(-2000)}`);
      this.ledger.read();
      if (condition()) return true;
    }
    return false;
  }

  /** The daemon's memory after forced collections, once it is connected and its outboxes are empty. */
  async measure(): Promise<Sample> {
    const { samples } = this.ledger;
    for (; ; await sleep(500)) {
      await this.until('all connections', () => this.allHeard && this.names.every((name) => this.ready(name)));
      const { length } = samples;
      this.daemon.signal('SIGUSR2');
      await this.until('the outboxes to empty', () => samples.length > length);
      const sample = samples.at(-1) as Sample;
      if (sample.waiting === 0) return sample;
    }
  }

  async close(): Promise<void> {
    if (this.daemons.length > 0) await this.end('SIGKILL');
    for (const close of this.#closers.reverse()) await close();
    this.ledger.close();
    rmSync(this.dir, { recursive: true, force: true });
  }

  #speak(): void {
    const { handed } = this.ledger.read();
    for (const [number, said] of this.#unheard) {
      const { from, to, lane, pieces, reply } = this.orders.get(number) as Order;
      if (handed.has(number)) this.#unheard.delete(number);
      else if (Date.now() - said >= ASK_AGAIN && this.ready(from)) {
        this.#unheard.set(number, Date.now());
        this.platforms[from].say(`sender${number}`, lane % 2, `!order ${number} ${to} ${lane} ${pieces} ${reply}`);
      }
    }
  }

  #setting(platform: PlatformName): Setting {
    return {
      onClose: (close) => void this.#closers.push(close),
      witness: (lane, text) => {
        for (const [, number, piece] of text.matchAll(/\bn(\d+)\.(\d)\b/g)) {
          const arrival = { platform, lane, number: Number(number), piece: Number(piece) };
          this.arrivals.push(arrival);
          if (this.#unseen.delete(this.orders.get(arrival.number) as Order)) this.onArrival?.(arrival);
        }
      },
    };
  }
}
