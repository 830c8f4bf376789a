import { hostname, uptime } from 'node:os';
import type { Log } from '../../api/basics.js';
import { describeError } from '../../log/describe-error.js';
import type { SharedDatabase } from '../../store/index.js';
import type { DedicatedConnection, Query } from '../../store/postgres/connections.js';
import { within } from '../../time/deadline.js';
import { SerialTask } from '../../time/serial-task.js';
import type { Report, View } from './cluster-state.js';
import { enrol, LEASE, readView, reap, renew, resign, startAfresh } from './queries.js';

const BEAT = 500;
/** Counted from before a renewal is sent, so a node always gives up before the others give it up. */
const TRUSTED_FOR = LEASE - 500;
/** A statement that takes longer is abandoned with its connection, which leaves time to renew on a new one. */
const PATIENCE = 2500;
const CHANGED = 'cluster:changed';

export interface Duties {
  report(): Report;
  /** Acts on a fresh view. Tells whether it has changed the tables, in which case it gets another. */
  act(view: View, term: string, query: Query): Promise<boolean>;
  /** The lease has run out. Resolves when nothing is held any more. */
  letGo(): Promise<void>;
}

interface Term {
  readonly id: string;
  /** When it ends by the monotonic clock, by the date, and by the machine's uptime in seconds. */
  steadyEnd: number;
  dateEnd: number;
  uptimeEnd: number;
  timer: NodeJS.Timeout | undefined;
  ending: Promise<void> | undefined;
}

/** This node's lease. An advisory lock would not do: PostgreSQL keeps the session of a frozen node, and its locks. */
export class Membership {
  view: View = { members: [], seats: [], adapters: [] };
  readonly #name = `${hostname()}:${process.pid}`;
  readonly #loop = new SerialTask(() => this.#beat());
  #term: Term | undefined;
  #terms = 0;
  /** A connection of its own, so that no queue of store work delays a renewal. */
  #link: DedicatedConnection | undefined;
  #timer: NodeJS.Timeout | undefined;
  #hasNews = false;
  #closed = false;

  constructor(
    private readonly cluster: SharedDatabase,
    private readonly log: Log,
    private readonly duties: Duties,
  ) {}

  /**
   * The lease has run out, and the node has yet to let go. It reads the clocks, because a thawed process may hear from
   * its sockets before any timer fires.
   */
  get lapsed(): boolean {
    const term = this.#term;
    if (term === undefined) return false;
    if (term.ending !== undefined || performance.now() >= term.steadyEnd) return true;
    // The monotonic clock misses a suspend. The date shows one cheaply, and the uptime tells it from a step of the date.
    return Date.now() >= term.dateEnd && uptime() >= term.uptimeEnd;
  }

  /** The id under which this node holds things, while its lease is good. */
  get term(): string | undefined {
    return this.lapsed ? undefined : this.#term?.id;
  }

  async start(): Promise<void> {
    const { database, bus, node } = this.cluster;
    await startAfresh((sql, parameters) => database.query(sql, parameters));
    const follow = (): void => void this.#loop.run();
    bus.subscribe(CHANGED, (_, from) => from === node || follow());
    bus.listener.on('restored', follow);
    this.#timer = setInterval(follow, BEAT);
    await this.announce();
  }

  /** Reports and acts now, and has the other nodes look too. Tells whether the database was reached. */
  announce(): Promise<boolean> {
    this.#hasNews = true;
    return this.#loop.run();
  }

  /** Hands back all that the node holds, at once. */
  async close(): Promise<void> {
    const { database, node } = this.cluster;
    this.#closed = true;
    clearInterval(this.#timer);
    await this.#loop.run();
    clearTimeout(this.#term?.timer);
    this.#term = undefined;
    this.#link?.destroy();
    try {
      await resign((sql, parameters) => database.query(sql, parameters), node);
      await this.cluster.bus.publish(CHANGED, null);
    } catch (error) {
      this.log.warn(`the other nodes take over only when this one's lease ends: ${describeError(error)}`);
    }
  }

  readonly #query: Query = async <T>(sql: string, parameters?: readonly unknown[]): Promise<T[]> => {
    this.#link ??= await this.cluster.database.connect();
    const answer = this.#link.query<T>(sql, parameters);
    if (await within(PATIENCE, answer)) return answer;
    throw new Error(`no answer in ${PATIENCE} ms`);
  };

  async #beat(): Promise<boolean> {
    try {
      if (this.lapsed) await this.#end();
      if (this.#closed) return false;
      const term = await this.#renew();
      for (let changed = true; changed; ) {
        const view = await readView(this.#query);
        if (this.term !== term || this.#closed) return false;
        this.view = view;
        changed = (await this.#reap(view)) || (await this.duties.act(view, term, this.#query));
        this.#hasNews ||= changed;
      }
      // The others look at every beat anyway.
      if (this.#hasNews) this.cluster.bus.publish(CHANGED, null).catch(() => {});
      this.#hasNews = false;
      return true;
    } catch (error) {
      this.log.debug(`cannot reach the cluster: ${describeError(error)}`);
      this.#link?.destroy();
      this.#link = undefined;
      return false;
    }
  }

  async #renew(): Promise<string> {
    const { node } = this.cluster;
    const ends = {
      steadyEnd: performance.now() + TRUSTED_FOR,
      dateEnd: Date.now() + TRUSTED_FOR,
      uptimeEnd: uptime() + TRUSTED_FOR / 1000,
    };
    let term = this.#term;
    if (term === undefined) {
      term = { id: `${node}:${++this.#terms}`, ...ends, timer: undefined, ending: undefined };
      await enrol(this.#query, node, term.id, this.#name, this.duties.report());
      this.#term = term;
      this.#hasNews = true;
      this.log.info({ node: this.#name }, 'joined the cluster');
    } else {
      const stands = await renew(this.#query, term.id, this.duties.report());
      // Events may have been turned away meanwhile, so a term that has lapsed here never comes back.
      if (!stands || this.term !== term.id) {
        await this.#end();
        return term.id;
      }
      Object.assign(term, ends);
    }
    clearTimeout(term.timer);
    term.timer = setTimeout(() => void this.#end(), term.steadyEnd - performance.now());
    return term.id;
  }

  async #reap({ members }: View): Promise<boolean> {
    const names = members.some(({ silence }) => silence > LEASE) ? await reap(this.#query) : [];
    for (const node of names) this.log.warn({ node }, 'a node has gone silent, so the others take over its work');
    return names.length > 0;
  }

  async #end(): Promise<void> {
    const term = this.#term;
    if (term === undefined) return;
    term.ending ??= Promise.resolve().then(async () => {
      clearTimeout(term.timer);
      this.log.warn('lease lost: this node was cut off from the database or stood still, so it lets go of its links');
      await this.duties.letGo();
      this.#term = undefined;
    });
    await term.ending;
  }
}
