import { clearLine, createInterface, cursorTo, type Interface, moveCursor } from 'node:readline';

export type Input = NodeJS.ReadableStream & { isTTY?: boolean; setRawMode?(raw: boolean): unknown };
export type Output = NodeJS.WritableStream & { isTTY?: boolean; hasColors?(): boolean };

/** Reading pauses while this many piped lines wait. */
const BACKLOG = 100;

/** The lines of a terminal or a pipe. It outlives a connection, so that reconnecting loses none. */
export class Terminal {
  readonly interactive: boolean;
  readonly colors: boolean;
  private readonly lines: Interface;
  private readonly waiting: string[] = [];
  private receive: ((line: string, done: () => void) => void) | undefined;
  private unfinished = 0;
  private unwritten = 0;
  private closed = false;
  private ended = false;
  private feeding = false;

  constructor(
    private readonly input: Input,
    private readonly output: Output,
    private readonly onEnd: (() => void) | undefined,
  ) {
    this.interactive = input.isTTY === true && output.isTTY === true;
    this.colors = output.isTTY === true && (output.hasColors?.() ?? true);
    this.lines = createInterface({
      input,
      output: this.interactive ? output : undefined,
      terminal: this.interactive,
      crlfDelay: Number.POSITIVE_INFINITY,
    });
    this.lines.on('line', (line) => {
      if (this.waiting.push(line) >= BACKLOG && !this.closed) this.lines.pause();
      this.prompt();
      this.feed();
    });
    this.lines.on('close', () => {
      this.erasePrompt();
      this.closed = true;
      this.feed();
    });
    this.lines.on('error', () => this.lines.close());
    // In raw mode Ctrl-C is a key, not a signal. Where the end of input stops nothing, it must become one again.
    this.lines.on('SIGINT', () => (onEnd ? this.lines.close() : process.kill(process.pid, 'SIGINT')));
    // The reader has gone, as after `| head -1`.
    output.on('error', () => {
      this.waiting.length = 0;
      this.lines.close();
      this.feed();
    });
  }

  /** Hands lines to `receive` until `signal` aborts. A piped line waits for the `done` and the output of the last. */
  attach(prompt: string, signal: AbortSignal, receive: (line: string, done: () => void) => void): void {
    if (signal.aborted) return;
    this.receive = receive;
    this.unfinished = 0;
    this.lines.setPrompt(prompt);
    if (this.interactive && !this.closed) this.input.setRawMode?.(true);
    signal.addEventListener('abort', () => {
      this.erasePrompt();
      this.receive = undefined;
      if (this.closed) return;
      this.lines.pause();
      if (this.interactive) this.input.setRawMode?.(false);
    });
    this.prompt();
    if (!this.closed) this.lines.resume();
    this.feed();
  }

  /** Writes a line above the prompt, and keeps what is half typed. */
  print(line: string): Promise<void> {
    return new Promise((resolve, reject) => {
      const rows = this.erasePrompt();
      this.unwritten++;
      // Redrawing the prompt first goes up by as many rows as it had.
      this.output.write(`${line}\n${'\n'.repeat(rows)}`, (error) => {
        this.unwritten--;
        this.feed();
        if (error) reject(error);
        else resolve();
      });
      this.prompt();
    });
  }

  private get prompting(): boolean {
    return this.interactive && !this.closed && this.receive !== undefined;
  }

  private prompt(): void {
    if (this.prompting) this.lines.prompt(true);
  }

  /** Gives the number of rows that it went up. */
  private erasePrompt(): number {
    if (!this.prompting) return 0;
    const { rows } = this.lines.getCursorPos();
    clearLine(this.output, 0);
    for (let row = 0; row < rows; row++) {
      moveCursor(this.output, 0, -1);
      clearLine(this.output, 0);
    }
    cursorTo(this.output, 0);
    return rows;
  }

  /** Takes one line for each turn of the event loop, by when the outbox has handed over what it has to print. */
  private feed(): void {
    if (this.feeding) return;
    this.feeding = true;
    setImmediate(() => {
      this.feeding = false;
      this.next();
    });
  }

  private next(): void {
    const { receive } = this;
    // A script that ran ahead of its output would overflow the outbox.
    const behind = !this.interactive && this.unfinished + this.unwritten > 0;
    if (!receive || behind || this.ended) return;
    const line = this.waiting.shift();
    if (line !== undefined) {
      this.unfinished++;
      receive(line, () => {
        if (this.receive === receive) this.unfinished--;
        this.feed();
      });
      this.feed();
    } else if (!this.closed) this.lines.resume();
    else {
      this.ended = true;
      this.onEnd?.();
    }
  }
}
