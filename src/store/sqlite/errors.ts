import { StoreError } from '../../api/errors.js';

const BUSY = 5;
export const CORRUPT = 11;
const NOT_A_DATABASE = 26;

/** SQLite's primary result code. */
function resultCode(error: unknown): number {
  return Number((error as { rawCode?: unknown } | undefined)?.rawCode) & 0xff;
}

export function isBusy(error: unknown): boolean {
  return resultCode(error) === BUSY;
}

export function damaged(file: string, reason: string, cause?: unknown): StoreError {
  const mend = 'Restore a backup, or move the file and its -wal file away to start empty';
  return new StoreError('damaged', `The store ${file} is damaged or is no database (${reason}). ${mend}`, { cause });
}

/** Turns an error of SQLite or of the file system into one that names the file and the mend. */
export function explain(error: unknown, file: string): StoreError {
  if (error instanceof StoreError) return error;
  const reason = error instanceof Error ? error.message : String(error);
  if ([CORRUPT, NOT_A_DATABASE].includes(resultCode(error))) return damaged(file, reason, error);
  const mend = isBusy(error)
    ? 'Close the other program that is writing to it'
    : 'Check that the disk has room, and that this user may write to the file and its folder';
  return new StoreError('unavailable', `The store ${file} cannot be used (${reason}). ${mend}`, { cause: error });
}

/** Closes `resource` if `work` throws. */
export function closingOnError<T>(resource: { close(): void }, work: () => T): T {
  try {
    return work();
  } catch (error) {
    resource.close();
    throw error;
  }
}
