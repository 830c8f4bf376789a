import type { Socket } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { type AdapterContext, AdapterError, type Pacer, type Registration } from 'natterd';
import type { IrcConfig } from '../config.js';
import { ISupport } from '../state/isupport.js';
import { checkLine, clip, formatLine, type Line } from './line.js';
import { explainSocketError } from './socket.js';

/** What InspIRCd charges for the commands that cost more than one message. Other servers are alike. */
const COSTS: Readonly<Record<string, number>> = {
  JOIN: 2,
  MONITOR: 2,
  TOPIC: 2,
  WHOIS: 2,
  INVITE: 4,
  NICK: 4,
  PART: 5,
  LIST: 5,
};
const costOf = (line: string): number => COSTS[line.split(' ', 1).join().toUpperCase()] ?? 1;
const ANSWER_TIMEOUT = 30_000;
const QUIT_TIMEOUT = 2000;

/** One socket, with what all parts of the adapter share: its flood budget, its timers and its end. */
export class Session {
  readonly isupport = new ISupport();
  readonly pacer: Pacer;
  /** The wait for each line once the burst is used up; 0 without pacing. */
  readonly lineInterval: number;
  /** The bot as others see it. `ident` and `host` are empty until the server has shown them. */
  readonly self = { nick: '', id: '', ident: '', host: '' };
  hasCap: (name: string) => boolean = () => false;
  /** Set when the connection has ended. */
  error: Error | undefined;
  /** The text of the server's ERROR, which tells why it is about to hang up. */
  closeReason: string | undefined;
  readonly #lineListeners = new Set<(line: Line) => void>();
  readonly #endListeners = new Set<(error: Error) => void>();
  #unsent = '';
  #beforeFlush: (() => void) | undefined;
  #lastTurn = Promise.resolve();

  constructor(
    readonly context: AdapterContext<IrcConfig>,
    private readonly socket: Socket,
  ) {
    const { config, signal } = context;
    this.pacer = context.pace(config.pace);
    this.lineInterval = config.pace ? config.pace.every : 0;
    const closed = (): Error =>
      new Error(`The server closed the connection${this.closeReason ? `: ${this.closeReason}` : ''}`);
    socket.on('error', (error) => this.fail(this.closeReason ? closed() : explainSocketError(error, config)));
    socket.on('close', () => this.fail(closed()));
    signal.addEventListener('abort', () => this.fail(new Error('The connection was closed')), { once: true });
  }

  isSelf(nick: string): boolean {
    return nick !== '' && this.isupport.fold(nick) === this.self.id;
  }

  /** The one way to the socket. A tick's lines leave in one packet. */
  write(line: string): void {
    checkLine(line);
    if (this.error) return;
    if (this.#unsent === '') process.nextTick(() => this.#flush());
    this.#unsent += `${line}\r\n`;
  }

  /** Runs once before this tick's lines leave, so that what it writes joins their packet. Call it after `write`. */
  beforeFlush(run: () => void): void {
    this.#beforeFlush = run;
  }

  #flush(): void {
    if (this.error) return;
    this.#beforeFlush?.();
    this.#beforeFlush = undefined;
    this.socket.write(this.#unsent);
    this.#unsent = '';
    const { maxBufferBytes } = this.context.config;
    if (this.socket.writableLength <= maxBufferBytes) return;
    this.fail(new Error(`The server has left more than ${maxBufferBytes} bytes unread (maxBufferBytes)`));
  }

  /**
   * Resolves when the flood budget has room for a line. A costly `command` pays all but one line's worth first, or it
   * would land on top of a full burst. The next turn waits until the rest is counted.
   */
  turn(command: string = ''): Promise<void> {
    let turn = this.#lastTurn.then(() => this.pacer.turn());
    if (this.lineInterval > 0) {
      for (let paid = 1; paid < costOf(command) - 1; paid++) turn = turn.then(() => this.pacer.turn());
      this.#lastTurn = turn.then(() => setImmediate());
    }
    return this.#until((resolve) => void turn.then(resolve));
  }

  /** Writes a line whose turn has come, and owes the rest of its cost. */
  writeInTurn(line: string): void {
    if (costOf(line) > 1) this.pacer.spend();
    this.write(line);
  }

  async command(line: string): Promise<void> {
    await this.turn(line);
    this.writeInTurn(line);
  }

  /** Shows each line to `read` until that gives something or throws. */
  expect<T>(what: string, read: (line: Line) => T | undefined, timeout: number = ANSWER_TIMEOUT): Promise<T> {
    return this.#until((resolve, reject) => {
      const timer = setTimeout(() => reject(new AdapterError('timeout', `No answer to ${what}`)), timeout);
      const listener = (line: Line): void => {
        try {
          const result = read(line);
          if (result !== undefined) resolve(result);
        } catch (error) {
          reject(error as Error);
        }
      };
      this.#lineListeners.add(listener);
      return (): void => {
        clearTimeout(timer);
        this.#lineListeners.delete(listener);
      };
    });
  }

  notify(line: Line): void {
    for (const listener of this.#lineListeners) listener(line);
  }

  /** A timer that ends with the connection. */
  after(milliseconds: number, run: () => void): Registration {
    const cancel = (): void => {
      clearTimeout(timer);
      this.#endListeners.delete(cancel);
    };
    const timer = setTimeout(() => {
      cancel();
      run();
    }, milliseconds);
    this.onEnd(cancel);
    return { cancel };
  }

  pause(milliseconds: number): Promise<void> {
    return this.#until((resolve) => this.after(milliseconds, resolve).cancel);
  }

  /** Runs work that nobody waits for. The end of the connection is no fault of it. */
  background(work: Promise<unknown>): void {
    work.catch((err) => {
      if (!this.error) this.context.log.warn({ err }, (err as Error).message);
    });
  }

  onEnd(run: (error: Error) => void): void {
    if (this.error) run(this.error);
    else this.#endListeners.add(run);
  }

  fail(error: Error): void {
    if (this.error) return;
    this.socket.destroy();
    this.#end(error);
  }

  /** Says goodbye, and gives the server a moment to hang up. */
  async quit(reason: string): Promise<void> {
    if (this.error) return;
    this.socket.end(`${this.#unsent}${formatLine('QUIT', [], clip(reason, 300))}\r\n`);
    this.#end(new Error('The bot has quit'));
    const timer = setTimeout(() => this.socket.destroy(), QUIT_TIMEOUT);
    await new Promise((resolve) => this.socket.once('close', resolve));
    clearTimeout(timer);
  }

  #end(error: Error): void {
    this.error = error;
    for (const listener of [...this.#endListeners]) listener(error);
    this.#endListeners.clear();
  }

  /** A promise that rejects when the connection ends. `start` may give what cleans up after it. */
  #until<T>(
    start: (resolve: (value: T) => void, reject: (error: Error) => void) => (() => void) | undefined,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      let cleanUp: (() => void) | undefined;
      const settling =
        <Value>(settle: (value: Value) => void) =>
        (value: Value): void => {
          this.#endListeners.delete(ended);
          cleanUp?.();
          settle(value);
        };
      const ended = (cause: Error): void =>
        settling(reject)(new AdapterError('disconnected', cause.message, { cause }));
      this.onEnd(ended);
      if (!this.error) cleanUp = start(settling(resolve), settling(reject));
    });
  }
}
