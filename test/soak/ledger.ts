import { closeSync, openSync, readSync } from 'node:fs';

export interface Sample {
  readonly heap: number;
  readonly rss: number;
  /** Messages in the outboxes, and one more if the store fails. */
  readonly waiting: number;
}

/** What the soak's handler has written down, through all of the daemon's lives. */
export class Ledger {
  /** The numbers that the handler has given to the bot, in that order. */
  readonly handed = new Set<number>();
  /** Those that were less than the documented 100 ms old, and not reported as safe, when the daemon was killed. */
  readonly unsafeAtKill = new Set<number>();
  readonly up = new Set<string>();
  readonly samples: Sample[] = [];
  /** The latest mark in the crowd's channel, and how many lines the bot had heard there by then. */
  mark = { number: 0, heard: 0 };
  readonly #unsafe = new Set<number>();
  readonly #file: number;
  readonly #buffer = Buffer.alloc(65_536);
  #rest = '';

  constructor(path: string) {
    this.#file = openSync(path, 'a+');
  }

  /** Takes in what has been written since the last call. */
  read(): this {
    for (let size = readSync(this.#file, this.#buffer); size > 0; size = readSync(this.#file, this.#buffer)) {
      const lines = (this.#rest + this.#buffer.toString('utf8', 0, size)).split('\n');
      this.#rest = lines.pop() ?? '';
      for (const line of lines) this.#take(line);
    }
    return this;
  }

  /** Call this when the daemon has exited. Only a kill excuses anything. */
  ended(killed: boolean): void {
    this.read();
    if (killed) for (const number of this.#unsafe) this.unsafeAtKill.add(number);
    this.#unsafe.clear();
    this.up.clear();
  }

  close(): void {
    closeSync(this.#file);
  }

  #take(line: string): void {
    const [kind, ...words] = line.split(' ');
    const [first = 0, second = 0, third = 0] = words.map(Number);
    if (kind === 'handed') for (const set of [this.handed, this.#unsafe]) set.add(first);
    else if (kind === 'safe') this.#unsafe.delete(first);
    else if (kind === 'up') this.up.add(words[0] ?? '');
    else if (kind === 'down') this.up.delete(words[0] ?? '');
    else if (kind === 'mark') this.mark = { number: first, heard: second };
    else if (kind === 'heap') this.samples.push({ heap: first, rss: second, waiting: third });
  }
}
