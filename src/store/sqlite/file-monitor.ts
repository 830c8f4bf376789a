import { closeSync, fstatSync, openSync, readSync, type Stats, statSync } from 'node:fs';

/** Where the `-shm` file records the log's salt and the frames that checkpoints have copied, and have begun to copy. */
const SHM = { salt: 32, copied: 96, attempted: 128, length: 132 };

/** What another program has done to a store's files. */
export type FileChange = 'replaced' | 'overwritten' | 'log-removed';

function isSameFile(path: string, known: Stats): boolean {
  const found = statSync(path, { throwIfNoEntry: false });
  return found?.ino === known.ino && found.dev === known.dev;
}

/** Notices when the files at a store's path are no longer those that SQLite has open. SQLite itself writes on. */
export class FileMonitor {
  /** It stays open until the store closes, since closing it would drop SQLite's locks on the file. */
  readonly #shm: number;
  readonly #sideFiles: [path: string, known: Stats][];
  #database: Stats;
  #checkpoint: string | undefined;

  constructor(private readonly file: string) {
    this.#database = statSync(file);
    const log = statSync(`${file}-wal`);
    this.#shm = openSync(`${file}-shm`, 'r');
    this.#sideFiles = [
      [`${file}-wal`, log],
      [`${file}-shm`, fstatSync(this.#shm)],
    ];
    this.#checkpoint = this.#lastCheckpoint();
  }

  /** What has happened since the last look that found nothing wrong. */
  look(): FileChange | undefined {
    const before = this.#lastCheckpoint();
    const found = statSync(this.file, { throwIfNoEntry: false });
    if (found?.ino !== this.#database.ino || found.dev !== this.#database.dev) return 'replaced';
    if (!this.#sideFiles.every(([path, known]) => isSameFile(path, known))) return 'log-removed';
    // In WAL mode only a checkpoint writes to the database itself, whichever program runs it.
    if (found.mtimeMs !== this.#database.mtimeMs || found.size !== this.#database.size) {
      if (before !== undefined && before === this.#checkpoint && before === this.#lastCheckpoint())
        return 'overwritten';
    }
    this.#database = found;
    this.#checkpoint = before;
    return undefined;
  }

  close(): void {
    closeSync(this.#shm);
  }

  /** Text that changes with each checkpoint, or `undefined` while one is under way. */
  #lastCheckpoint(): string | undefined {
    const header = Buffer.alloc(SHM.length);
    readSync(this.#shm, header, 0, SHM.length, 0);
    const field = (offset: number): string => header.toString('hex', offset, offset + 4);
    return field(SHM.copied) === field(SHM.attempted) ? field(SHM.salt) + field(SHM.copied) : undefined;
  }
}
