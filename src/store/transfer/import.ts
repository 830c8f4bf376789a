import { type FileHandle, open } from 'node:fs/promises';
import { StoreError } from '../../api/errors.js';
import { type Rows, TABLES } from '../backend/interface.js';
import { openBackend } from '../backend/open.js';
import { Revisions } from '../job-table.js';
import { ChangeSet } from '../transactions/change-set.js';
import { addRecord, checkHeader, parseRecord, type TransferCounts } from './format.js';
import { readLines } from './read-lines.js';

const CHARACTERS_AT_ONCE = 256 * 1024;

function unreadable(file: string, cause: unknown): StoreError {
  return new StoreError('unavailable', `Cannot read the export ${file} (${(cause as Error).message})`, { cause });
}

function checkCounts(stated: TransferCounts, found: TransferCounts): void {
  for (const table of TABLES) {
    if (stated[table] === found[table]) continue;
    const mend = 'If you added or removed lines, correct the count';
    throw new StoreError('invalid', `"${table}" is ${stated[table]}, but the file has ${found[table]}. ${mend}`);
  }
}

/** Gives the file's rows in batches, and adds them to `counts`. It throws unless the file is whole. */
async function* readRows(input: FileHandle, file: string, counts: TransferCounts): AsyncGenerator<Rows, void> {
  const revisions = new Revisions();
  let expecting: 'header' | 'records' | 'nothing' = 'header';
  let changeSet = new ChangeSet();
  let characters = 0;
  let number = 1;
  try {
    for await (const untrimmed of readLines(input)) {
      const line = untrimmed.trim();
      if (line !== '') {
        if (expecting === 'nothing') throw new StoreError('invalid', 'nothing may follow the "end" record');
        if (expecting === 'header') {
          checkHeader(line, file);
          expecting = 'records';
        } else {
          const record = parseRecord(line);
          if (record.type === 'end') {
            checkCounts(record, counts);
            expecting = 'nothing';
          } else counts[addRecord(record, changeSet, revisions)]++;
        }
      }
      number++;
      characters += line.length;
      if (characters < CHARACTERS_AT_ONCE) continue;
      yield changeSet.changes().put;
      changeSet = new ChangeSet();
      characters = 0;
    }
    if (expecting === 'header') throw new StoreError('invalid', 'the file is empty');
    if (expecting === 'records') throw new StoreError('invalid', 'the "end" record is missing: the file was cut short');
  } catch (error) {
    if (!(error instanceof StoreError)) throw unreadable(file, error);
    if (error.code === 'newer') throw error;
    throw new StoreError(error.code, `${file}:${number}: ${error.message}. Nothing was imported`);
  }
  yield changeSet.changes().put;
}

/** Adds all of an export to the store, or nothing. A record replaces the one with its key or id; others stay. */
export async function importStore(location: string, file: string): Promise<TransferCounts> {
  if (location === ':memory:') {
    throw new StoreError('invalid', 'A store in memory keeps nothing. Set "store" to a file or a PostgreSQL URL');
  }
  const input = await open(file).catch((error: unknown) => {
    throw unreadable(file, error);
  });
  try {
    const counts = { keys: 0, jobs: 0, outbox: 0 };
    const batches = readRows(input, file, counts);
    // Read before the store is opened, so that the wrong file does not create one.
    const first = await batches.next();
    async function* all(): AsyncIterable<Rows> {
      if (first.value) yield first.value;
      yield* batches;
    }
    const backend = await openBackend(location, 'write');
    await backend.load(all()).finally(() => backend.close());
    return counts;
  } finally {
    await input.close();
  }
}
