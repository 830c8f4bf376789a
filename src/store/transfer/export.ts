import { randomBytes } from 'node:crypto';
import { type FileHandle, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { StoreError } from '../../api/errors.js';
import { type Rows, TABLES } from '../backend/interface.js';
import { isPostgres, openBackend } from '../backend/open.js';
import { type ExportRecord, HEADER, type TransferCounts, toRecords, versionOf } from './format.js';
import { readLines } from './read-lines.js';

type RowSource = AsyncIterable<Partial<Rows>> | Iterable<Partial<Rows>>;

const SIDE_FILES = ['', '-wal', '-shm', '-journal', '.lock'];

/** The path with its links followed, also where the file does not exist yet. */
async function resolved(file: string): Promise<string> {
  return realpath(file).catch(async () => join(await realpath(dirname(file)), basename(file)));
}

/** Whether a file starts like an export of any version, in any encoding that an import reads. */
async function isExport(file: string): Promise<boolean> {
  const input = await open(file);
  try {
    for await (const line of readLines(input)) if (line.trim() !== '') return versionOf(line) !== undefined;
    return false;
  } catch {
    return false;
  } finally {
    await input.close();
  }
}

/** The real path to write to. Only an earlier export or an empty file may be replaced. */
async function targetOf(file: string, location: string): Promise<string> {
  const refuse = (what: string): never => {
    throw new StoreError('invalid', `${file} is ${what}. Export to a new file, such as backup.jsonl`);
  };
  const existing = await stat(file).catch(() => undefined);
  if (existing && !existing.isFile()) refuse('not an ordinary file');
  const target = await resolved(file);
  const store = isPostgres(location) ? undefined : await resolved(location);
  // This comes before `isExport`, which opens and closes the file, and so would drop SQLite's locks on it.
  if (store && SIDE_FILES.some((suffix) => store + suffix === target)) refuse('a file of the store itself');
  if (existing?.size && !(await isExport(target))) refuse('there already and is no export, so it stays as it is');
  return target;
}

function lines(records: Iterable<ExportRecord | typeof HEADER>): string {
  return Array.from(records, (record) => `${JSON.stringify(record)}\n`).join('');
}

async function writeRecords(source: RowSource, output: FileHandle): Promise<TransferCounts> {
  const counts = { keys: 0, jobs: 0, outbox: 0 };
  await output.appendFile(lines([HEADER]));
  for await (const rows of source) {
    for (const table of TABLES) counts[table] += rows[table]?.length ?? 0;
    await output.appendFile(lines(toRecords(rows)));
  }
  await output.appendFile(lines([{ type: 'end', ...counts }]));
  await output.sync();
  return counts;
}

/** Writes rows to a file of JSON Lines. It writes beside the target and renames, so the target is never half written. */
export async function writeExport(rows: RowSource, file: string, location: string): Promise<TransferCounts> {
  try {
    const target = await targetOf(file, location);
    const partial = join(dirname(target), `.natterd-${randomBytes(6).toString('hex')}.partial`);
    const output = await open(partial, 'wx', 0o600);
    try {
      const counts = await writeRecords(rows, output).finally(() => output.close());
      await rename(partial, target);
      return counts;
    } finally {
      await rm(partial, { force: true });
    }
  } catch (cause) {
    if (cause instanceof StoreError) throw cause;
    const mend = 'Check that its folder exists, can be written to and has room';
    throw new StoreError('unavailable', `Cannot write ${file} (${(cause as Error).message}). ${mend}`, { cause });
  }
}

/** Exports the store as of one instant, through a connection of its own. It is safe while the bot runs. */
export async function exportStore(location: string, file: string): Promise<TransferCounts> {
  const backend = await openBackend(location, 'read');
  return writeExport(backend.dump(), file, location).finally(() => backend.close());
}
