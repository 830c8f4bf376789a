import { mkdir, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Log } from 'natterd';

/** In characters: what waits in memory while the disk fails. */
const MOST_WAITING = 8_000_000;
const NEWLINE = 10;

/** Shared by the old and the new version during a reload, so that lines keep their order across it. */
let disk: Promise<void> = Promise.resolve();

/** Runs a step on the disk after all earlier ones. */
export function inTurn(step: () => Promise<void>): Promise<void> {
  const result = disk.then(step);
  disk = result.catch(() => {});
  return result;
}

/** Appends all of the text or none, so that trying again doubles nothing. */
async function append(file: string, text: string): Promise<void> {
  const handle = await open(file, 'a+', 0o600).catch(async () => {
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    return open(file, 'a+', 0o600);
  });
  try {
    const { size } = await handle.stat();
    // A crash may have cut the last line short, which must not spoil the next.
    const torn = size > 0 && (await handle.read(Buffer.alloc(1), 0, 1, size - 1)).buffer[0] !== NEWLINE;
    await handle.appendFile(torn ? `\n${text}` : text).catch(async (error: unknown) => {
      await handle.truncate(size).catch(() => {});
      throw error;
    });
  } finally {
    await handle.close();
  }
}

/** Appends lines to files in order, many at a time. */
export class Writer {
  readonly #waiting = new Map<string, string[]>();
  /** These wait for `retry`, so that a bad disk is not tried for every line. */
  readonly #failing = new Set<string>();
  #size = 0;
  #dropped = 0;
  #planned = false;

  constructor(private readonly log: Log) {}

  add(file: string, line: string): Promise<void> | undefined {
    if (this.#size + line.length > MOST_WAITING) {
      if (this.#dropped++ === 0) this.log.error('too many lines are waiting for the disk, so new ones are lost');
      return undefined;
    }
    this.#size += line.length;
    const lines = this.#waiting.get(file) ?? [];
    this.#waiting.set(file, lines);
    lines.push(line);
    if (this.#planned || this.#failing.has(file)) return undefined;
    this.#planned = true;
    return inTurn(() => this.#write(false));
  }

  /** Writes all that waits, also to the files that failed. */
  retry(): Promise<void> {
    return inTurn(() => this.#write(true));
  }

  async close(): Promise<void> {
    await this.retry();
    const lost = [...this.#waiting.values()].reduce((sum, lines) => sum + lines.length, this.#dropped);
    if (lost > 0) this.log.error({ lost }, 'lines of the chat log could not be written');
  }

  async #write(all: boolean): Promise<void> {
    this.#planned = false;
    const due = [...this.#waiting].filter(([file]) => all || !this.#failing.has(file));
    for (const [file] of due) this.#waiting.delete(file);
    for (const [file, lines] of due) {
      const text = lines.join('');
      try {
        await append(file, text);
        this.#size -= text.length;
        if (!this.#failing.delete(file)) continue;
        this.log.info({ file, lost: this.#dropped }, 'the chat log is being written again');
        this.#dropped = 0;
        // What came meanwhile has planned no write of its own.
        if (this.#waiting.has(file)) void inTurn(() => this.#write(false));
      } catch (err) {
        if (!this.#failing.has(file)) this.log.error({ err, file }, 'cannot write the chat log; lines wait in memory');
        this.#failing.add(file);
        this.#waiting.set(file, [...lines, ...(this.#waiting.get(file) ?? [])]);
      }
    }
  }
}
