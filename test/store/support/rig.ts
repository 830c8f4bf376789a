import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, onTestFinished } from 'vitest';
import type { Log } from '../../../src/api/common-types.js';
import { openStorage, type Storage } from '../../../src/store/index.js';
import type { Clock } from '../../../src/time/clock.js';
import { type Postgres, startPostgres } from '../../support/postgres.js';
import { hasSystem } from '../../support/system.js';
import { TestClock } from './clock.js';

export type Line = { level: string; msg: string | undefined; [field: string]: unknown };

export function recordingLog(lines: Line[]): Log {
  const method = (level: string) => (fields: object | string, msg?: string) =>
    void lines.push(typeof fields === 'string' ? { level, msg: fields } : { level, msg, ...fields });
  const [trace, debug, info, warn, error] = ['trace', 'debug', 'info', 'warn', 'error'].map(method);
  return { trace, debug, info, warn, error, child: () => recordingLog(lines) } as Log;
}

export function tempFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'natterd-store-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const tempFile = (name = 'natterd.db'): string => join(tempFolder(), name);

/** Opens a store that is closed when the test ends. */
export async function open<C extends Clock = TestClock>(location: string, clock: C = new TestClock() as Clock as C) {
  const lines: Line[] = [];
  const log = recordingLog(lines);
  const storage: Storage = await openStorage(location, { clock, log, maxValueBytes: 1024 * 1024 });
  onTestFinished(() => storage.close());
  return { storage, store: storage.scope('test'), clock, log, lines, location };
}

/** One server for the tests of the surrounding block. */
export function usePostgres(): () => Postgres {
  let server: Postgres;
  beforeAll(async () => {
    server = await startPostgres();
  });
  afterAll(() => server?.close());
  return () => server;
}

/** Declares the same tests for each database. `fresh` gives the location of an empty store. */
export function onEachDatabase(tests: (fresh: () => Promise<string>) => void): void {
  describe('SQLite', () => tests(async () => tempFile()));
  describe.skipIf(!hasSystem('postgres'))('PostgreSQL', () => {
    const server = usePostgres();
    // A locale whose order is not that of the code points.
    tests(() => server().createDatabase("TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'"));
  });
}

export async function collect<T>(source: AsyncIterable<T>): Promise<T[]> {
  const items: T[] = [];
  for await (const item of source) items.push(item);
  return items;
}

export const range = (length: number): number[] => Array.from({ length }, (_, index) => index);
