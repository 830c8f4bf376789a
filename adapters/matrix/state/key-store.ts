import { createHash, randomUUID } from 'node:crypto';
import { deserialize, serialize } from 'node:v8';
import type { BatchOperation, Store } from 'natterd';
import 'fake-indexeddb/auto';

// The crypto library can keep its keys only in an IndexedDB. These are the parts of that API which are used here.
interface Request<Result> {
  result: Result;
  error: unknown;
  onsuccess(): void;
  onerror(): void;
  onupgradeneeded(): void;
}
interface Index {
  name: string;
  keyPath: string;
  unique: boolean;
  multiEntry: boolean;
}
interface Table {
  keyPath: string | null;
  indexNames: Iterable<string>;
  index(name: string): Index;
  createIndex(name: string, keyPath: string, options: Index): void;
  put(value: unknown, key?: unknown): void;
  getAll(): Request<unknown[]>;
  getAllKeys(): Request<unknown[]>;
}
interface Database {
  name: string;
  version: number;
  objectStoreNames: Iterable<string>;
  createObjectStore(name: string, options: { keyPath: string | null }): Table;
  transaction(tables: string | Iterable<string>, mode?: string): { objectStore(name: string): Table };
  close(): void;
}
declare const IDBDatabase: { prototype: Database };
declare const indexedDB: {
  open(name: string, version?: number): Request<Database>;
  deleteDatabase(name: string): unknown;
};

interface Schema {
  version: number;
  tables: { name: string; keyPath: string | null; indexes: Index[] }[];
}

/** A record is stored in parts of this length, since that of a large room's key can exceed the store's limit on a value. */
const PART = 8000;

/** For each open database, the tables that were opened for writing since its last save. */
const written = new Map<string, Set<string>>();
const { transaction } = IDBDatabase.prototype;
IDBDatabase.prototype.transaction = function (this: Database, ...args) {
  const [tables, mode] = args;
  if (mode === 'readwrite')
    for (const name of typeof tables === 'string' ? [tables] : tables) written.get(this.name)?.add(name);
  return transaction.apply(this, args);
};

function done<Result>(request: Request<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

const digest = (data: string): string => createHash('sha256').update(data).digest('base64url');

/** An IndexedDB in memory with its copy in the store. A save writes only the records that have changed. */
export class KeyStore {
  /** What the crypto library is given. Each connection has a database of its own. */
  readonly name = randomUUID();
  readonly #database = `${this.name}::matrix-sdk-crypto`;
  /** For each table, the digest of each stored part. */
  readonly #saved = new Map<string, Map<string, string>>();
  #version: number | undefined;

  constructor(
    private readonly store: Store,
    private readonly prefix: string,
  ) {}

  async load(): Promise<void> {
    written.set(this.#database, new Set());
    const schema = await this.store.get<Schema>(`${this.prefix}schema`);
    if (!schema) return;
    const records = new Map<string, [key: unknown, value: unknown][]>();
    for (const { name } of schema.tables) {
      const [saved, joined] = [new Map<string, string>(), new Map<string, string>()];
      for await (const { key, value } of this.store.entries<string>(`${this.prefix}${name}:`)) {
        saved.set(key, digest(value));
        const record = key.slice(0, key.lastIndexOf(':'));
        joined.set(record, (joined.get(record) ?? '') + value);
      }
      this.#saved.set(name, saved);
      records.set(
        name,
        [...joined.values()].map((text) => deserialize(Buffer.from(text, 'base64'))),
      );
    }
    const opening = indexedDB.open(this.#database, schema.version);
    opening.onupgradeneeded = () => {
      for (const { name, keyPath, indexes } of schema.tables) {
        const table = opening.result.createObjectStore(name, { keyPath });
        for (const index of indexes) table.createIndex(index.name, index.keyPath, index);
        for (const [key, value] of records.get(name) ?? []) table.put(value, keyPath === null ? key : undefined);
      }
    };
    (await done(opening)).close();
    this.#version = schema.version;
  }

  /** Writes all changes at once. The library must be idle meanwhile. */
  async save(): Promise<void> {
    const changed = written.get(this.#database);
    if (!changed) throw new Error('the connection has ended');
    if (changed.size === 0 && this.#version !== undefined) return;
    const database = await done(indexedDB.open(this.#database));
    const tableOf = (name: string): Table => database.transaction(name).objectStore(name);
    const operations: BatchOperation[] = [];
    const saved = new Map<string, Map<string, string>>();
    try {
      const names = [...database.objectStoreNames];
      if (database.version !== this.#version) {
        for (const name of [...names, ...this.#saved.keys()]) changed.add(name);
        const tables = names.map((name) => {
          const table = tableOf(name);
          const indexes = [...table.indexNames]
            .map((index) => table.index(index))
            .map(({ name, keyPath, unique, multiEntry }) => ({ name, keyPath, unique, multiEntry }));
          return { name, keyPath: table.keyPath, indexes };
        });
        operations.push({ set: `${this.prefix}schema`, value: { version: database.version, tables } });
      }
      for (const name of changed) {
        const table = names.includes(name) ? tableOf(name) : undefined;
        const [keys, values] = table ? await Promise.all([done(table.getAllKeys()), done(table.getAll())]) : [[], []];
        const [before, now] = [this.#saved.get(name), new Map<string, string>()];
        for (const [at, key] of keys.entries()) {
          const record = `${this.prefix}${name}:${digest(JSON.stringify(key))}`;
          const text = serialize([key, values[at]]).toString('base64');
          for (let from = 0; from < text.length; from += PART) {
            const [id, value] = [`${record}:${String(from).padStart(10, '0')}`, text.slice(from, from + PART)];
            now.set(id, digest(value));
            if (before?.get(id) !== now.get(id)) operations.push({ set: id, value });
          }
        }
        for (const id of before?.keys() ?? []) if (!now.has(id)) operations.push({ delete: id });
        saved.set(name, now);
      }
    } finally {
      database.close();
    }
    if (operations.length > 0) await this.store.batch(operations);
    for (const [name, now] of saved) this.#saved.set(name, now);
    this.#version = database.version;
    changed.clear();
  }

  close(): void {
    written.delete(this.#database);
    for (const name of [this.#database, `${this.#database}-meta`]) indexedDB.deleteDatabase(name);
  }
}
