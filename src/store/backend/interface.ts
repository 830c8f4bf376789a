import type { Log } from '../../api/common-types.js';
import type { SharedDatabase } from '../postgres/shared-database.js';

/** Names in rows are escaped (see names.ts), values are JSON text, and times are milliseconds since 1970. */
export type KeyId = { owner: string /** Empty outside any space. */; space: string; key: string };
export type KeyRow = KeyId & { value: string; expires: number | null };

export type JobId = { owner: string; name: string; id: string };
/** `revision` changes with every write, so that a run can tell whether its entry was replaced meanwhile. */
export type JobRow = JobId & { due: number; attempt: number; payload: string; revision: string };

export type MessageId = { id: string };
export type MessageRow = MessageId & { adapter: string; body: string };

export type Rows = { keys: KeyRow[]; jobs: JobRow[]; outbox: MessageRow[] };
export type Ids = { keys: KeyId[]; jobs: JobId[]; outbox: MessageId[] };
export type Table = keyof Rows;
export type Cell = string | number | null;
export type Row = Readonly<Record<string, Cell>>;

/** The rows that a transaction locks and reads before it writes, and those of them that exist. */
export type RowsToLock = Pick<Ids, 'keys' | 'jobs'>;
export type LockedRows = Pick<Rows, 'keys' | 'jobs'>;

/** What a transaction writes. Each row appears at most once in all of these lists. */
export interface Changes {
  put: Rows;
  remove: Ids;
}

/** The columns of each table: those of its primary key, and the rest. */
export const COLUMNS = {
  keys: { id: ['owner', 'space', 'key'], data: ['value', 'expires'] },
  jobs: { id: ['owner', 'name', 'id'], data: ['due', 'attempt', 'payload', 'revision'] },
  outbox: { id: ['id'], data: ['adapter', 'body'] },
} as const;

export const TABLES: readonly Table[] = ['keys', 'jobs', 'outbox'];

export function columnsOf(table: Table): string[] {
  return [...COLUMNS[table].id, ...COLUMNS[table].data];
}

/** Asks for the entries of one job that are due, soonest first. */
export interface JobClaim {
  owner: string;
  name: string;
  now: number;
  limit: number;
  /** Ids that are running here. */
  skip: readonly string[];
  /** Only entries whose revision starts with these letters and digits. */
  revisionPrefix: string;
}

/** `read` changes nothing, creates nothing, and works while a daemon has the store. */
export type Access = 'read' | 'write';

/** What `natterd doctor` learns about a database, without locking or changing it. */
export interface Survey extends Pick<Backend, 'select'> {
  readonly name: string;
  readonly format: 'missing' | 'older' | 'current';
  /** Whether a daemon uses it. */
  readonly held: boolean;
}

export interface WatchOptions {
  readonly log: Log;
  /** Keeps all other daemons off the database. */
  readonly alone: boolean;
  /** Another program may have changed these keys; without `ids`, any key. */
  changed(ids?: readonly KeyId[]): void;
  /** The database can no longer be used. */
  lost(error: unknown): void;
}

/** What a database must do. Every method rejects with a `StoreError`. */
export interface Backend {
  /** Whether other processes write to it too. */
  readonly shared: boolean;
  /** Begins to watch for changes and faults. Gives what a cluster needs, if there can be other nodes. */
  watch(options: WatchOptions): Promise<SharedDatabase | undefined>;
  /** Rejects if a fault that was reported to `lost` still lasts. */
  check(): Promise<void>;
  /** Runs a SELECT that both SQL dialects understand, with the parameters `$1`, `$2` and so on. */
  select<T>(sql: string, parameters: readonly Cell[]): Promise<T[]>;
  /** Locks and reads the wanted rows, and applies what `decide` makes of them, all in one transaction. */
  transact(wanted: RowsToLock, decide: (found: LockedRows) => Changes): Promise<void>;
  /** Whether to retry a failed transaction's writes one by one: it surely changed nothing, and one may be the cause. */
  worthSplitting(error: unknown): boolean;
  /** No other process gets these entries until they are released or this process dies. */
  claim(claim: JobClaim): Promise<JobRow[]>;
  /** Never rejects. */
  release(job: JobId): Promise<void>;
  /** Every row, as of one instant. */
  dump(): AsyncIterable<Partial<Rows>>;
  /** Puts all of the rows, or none if the source throws. */
  load(source: AsyncIterable<Rows>): Promise<void>;
  close(): Promise<void>;
}

/** The SELECT for a whole table, in an order that an import keeps. */
export function dumpQuery(table: Table): string {
  const order = table === 'jobs' ? 'owner, name, due, revision' : COLUMNS[table].id.join(', ');
  return `SELECT ${columnsOf(table).join(', ')} FROM natterd.${table} ORDER BY ${order}`;
}

/** The clause that makes an INSERT replace the row with the same primary key. */
export function replaceClause(table: Table): string {
  const { id, data } = COLUMNS[table];
  return `ON CONFLICT (${id.join(', ')}) DO UPDATE SET ${data.map((name) => `${name} = excluded.${name}`).join(', ')}`;
}
