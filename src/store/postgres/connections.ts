import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { within } from '../../time/deadline.js';
import { type DatabaseUrl, sqlState } from './url.js';

// In milliseconds. The server ends a frozen node's transaction before those that wait for its locks give up.
const IDLE_IN_TRANSACTION = 3000;
const STATEMENT_TIMEOUT = 6000;
const ANSWER_TIMEOUT = 7000;
const CONNECT_TIMEOUT = 5000;
/** For migration, export and import. */
const LONG_WORK_TIMEOUT = 600_000;
/** Work waits this long from the start of an outage, which covers a quick restart. After that it fails at once. */
const RETRY_FOR = 3000;
const RETRY_EVERY = 100;
const CLOSE_TIMEOUT = 500;

/** These are statements, because a pooler refuses start parameters that it does not know. */
const SESSION_LIMITS = `SET statement_timeout = ${STATEMENT_TIMEOUT};
  SET idle_in_transaction_session_timeout = ${IDLE_IN_TRANSACTION}`;

const BIGINT = 20;
/** The connection or the server went away, or the transaction was ended for a reason that may not recur. */
const TRANSIENT = /^(08|57P|40|25P03|53300)/;

/** Runs one statement and gives its rows. Without parameters, `sql` may hold several statements. */
export type Query = <T>(sql: string, parameters?: readonly unknown[]) => Promise<T[]>;

/** A connection outside the pool. */
export interface DedicatedConnection {
  readonly client: pg.Client;
  readonly query: Query;
  /** Drops it at once, also when the other end is silent. */
  destroy(): void;
}

function isTransient(error: unknown): boolean {
  const state = sqlState(error);
  if (state !== undefined) return TRANSIENT.test(state);
  if (!(error instanceof Error)) return false;
  return /^E[A-Z_]+$|^Connection terminated un|not queryable/.test(
    (error as NodeJS.ErrnoException).code ?? error.message,
  );
}

function queryOn(client: pg.ClientBase, limit: number): Query {
  return async <T>(sql: string, parameters?: readonly unknown[]): Promise<T[]> => {
    const answer = client.query(sql, parameters && [...parameters]);
    if (!(await within(limit, answer))) throw new Error(`no answer in ${limit / 1000} s`);
    return (await answer).rows ?? [];
  };
}

/** The connections to one database. No call waits for ever, and each rejects with a `StoreError`. */
export class Database {
  readonly #pool: pg.Pool;
  readonly #sockets = new Set<Socket>();
  #downSince: number | undefined;
  #closed = false;

  constructor(readonly url: DatabaseUrl) {
    this.#pool = new pg.Pool({
      ...this.#config(() => this.#socket()),
      max: 5,
      onConnect: (client) => {
        client.on('error', () => undefined);
        return queryOn(client, ANSWER_TIMEOUT)(SESSION_LIMITS);
      },
    });
    // A lost connection fails its next query, and the pool drops an idle one.
    this.#pool.on('error', () => undefined);
  }

  /** Runs a statement that is safe to repeat. For any other, use `transaction`. */
  readonly query: Query = (sql, parameters) =>
    this.#retrying((client) => queryOn(client, ANSWER_TIMEOUT)(sql, parameters));

  /**
   * Commits at most once, though `work` may start more than once. It must not pause between its statements. If the
   * connection fails during the commit, the call rejects although the transaction may have been applied.
   */
  transaction<T>(work: (query: Query) => Promise<T>): Promise<T> {
    return this.#retrying(async (client) => {
      const query = queryOn(client, ANSWER_TIMEOUT);
      await query('BEGIN ISOLATION LEVEL READ COMMITTED');
      const result = await work(query);
      await query('COMMIT').catch((error: Error) => {
        // Only these two show that the commit did not happen, so that another try is safe.
        const rolledBack = sqlState(error) === '25P03' || error.message.includes('not queryable');
        throw rolledBack ? error : this.url.explain(error);
      });
      return result;
    });
  }

  /** Opens a connection outside the pool, and runs `setup` on it. The caller destroys it. */
  async connect({ setup = SESSION_LIMITS, timeout = ANSWER_TIMEOUT } = {}): Promise<DedicatedConnection> {
    const socket = this.#socket();
    try {
      const client = new pg.Client(this.#config(() => socket)).on('error', () => undefined);
      const query: Query = <T>(sql: string, parameters?: readonly unknown[]) =>
        queryOn(client, timeout)<T>(sql, parameters).catch((error: unknown) => Promise.reject(this.url.explain(error)));
      await client.connect();
      await query(setup);
      return { client, query, destroy: () => socket.destroy() };
    } catch (error) {
      socket.destroy();
      throw this.url.explain(error);
    }
  }

  /** Like `connect`, inside a transaction whose time limits suit work on whole tables. */
  beginLongWork(isolation: string, idle: number = IDLE_IN_TRANSACTION): Promise<DedicatedConnection> {
    const limits = `SET LOCAL statement_timeout = ${LONG_WORK_TIMEOUT}; SET LOCAL idle_in_transaction_session_timeout = ${idle}`;
    return this.connect({ setup: `BEGIN ISOLATION LEVEL ${isolation}; ${limits}`, timeout: LONG_WORK_TIMEOUT });
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    await within(CLOSE_TIMEOUT, this.#pool.end());
    for (const socket of this.#sockets) socket.destroy();
  }

  async #retrying<T>(work: (client: pg.PoolClient) => Promise<T>): Promise<T> {
    for (;;) {
      let client: pg.PoolClient | undefined;
      try {
        client = await this.#pool.connect();
        const result = await work(client);
        client.release();
        this.#downSince = undefined;
        return result;
      } catch (error) {
        // Dropping the connection rolls its transaction back.
        client?.release(true);
        if (this.#closed || !isTransient(error)) throw this.url.explain(error);
        this.#downSince ??= performance.now();
        if (performance.now() - this.#downSince >= RETRY_FOR) throw this.url.explain(error);
        await sleep(RETRY_EVERY);
      }
    }
  }

  #socket(): Socket {
    const socket = new Socket();
    this.#sockets.add(socket);
    return socket.once('close', () => this.#sockets.delete(socket));
  }

  #config(stream: () => Socket): pg.ClientConfig {
    return {
      connectionString: this.url.reveal(),
      fallback_application_name: 'natterd',
      stream,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      connectionTimeoutMillis: CONNECT_TIMEOUT,
      // Times are bigints, and all of them fit a number.
      types: { getTypeParser: (id, format) => (id === BIGINT ? Number : pg.types.getTypeParser(id, format)) },
    };
  }
}
