import type { Socket } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import {
  type AdapterContext,
  AdapterError,
  type Log,
  type Pacer,
  type Registration,
  SeenIds,
  type Store,
} from 'natterd';
import type { IrcConfig, Server } from '../config.js';
import { ISupport } from '../state/isupport.js';
import { type CloseReason, type Disconnects, explainClose } from './disconnect-reason.js';
import { costOf, floodLimits } from './flood-limits.js';
import { checkLine, clip, formatLine, type Line } from './line.js';
import { SendWindow, type WindowLimits, type WrittenLine } from './send-window.js';
import { explainSocketError } from './socket.js';

const ANSWER_TIMEOUT = 30_000;
const QUIT_TIMEOUT = 2000;
/** How long a server that has announced a ban gets to add its reason and hang up. */
const BAN_CLOSE_TIMEOUT = 1000;

/** The part of an adapter's context that connecting and logging in use. The doctor has no more than this. */
export interface LoginContext
  extends Pick<AdapterContext<IrcConfig>, 'config' | 'name' | 'signal' | 'secret' | 'pace'> {
  readonly log: Pick<Log, 'info' | 'warn'>;
  readonly store: Pick<Store, 'get' | 'set' | 'delete'>;
}

export type LoginSession = Session<LoginContext>;

/** One connection to a server, with what all parts of the adapter share: its writes, its pace and its timers. */
export class Session<Context extends LoginContext = AdapterContext<IrcConfig>> {
  readonly isupport = new ISupport();
  readonly pacer: Pacer;
  readonly window: SendWindow;
  /** The wait for each line once the burst is used up; 0 without pacing. */
  readonly lineInterval: number;
  /** The bot as others see it. `ident` and `host` are empty until the server has shown them. */
  readonly self = { nick: '', id: '', ident: '', host: '' };
  hasCap: (name: string) => boolean = () => false;
  /** Set when the connection has ended. */
  error: Error | undefined;
  /** The server has finished its greeting. */
  registered = false;
  behindZnc = false;
  /** What ZNC has reported. It repeats itself at each of its attempts, which can be thousands a second. */
  readonly zncReports = new SeenIds(100);
  readonly #closeReason: CloseReason = {};
  readonly #windowLimits: WindowLimits | undefined;
  readonly #lineListeners = new Set<(line: Line) => void>();
  readonly #endListeners = new Set<(error: Error) => void>();
  #unsent = '';
  #beforeFlush: (() => void) | undefined;
  #lastTurn = Promise.resolve();

  constructor(
    readonly context: Context,
    readonly server: Server,
    private readonly socket: Socket,
    private readonly disconnects: Disconnects,
  ) {
    const { config, signal } = context;
    const { pace, window } = floodLimits(config.pace, disconnects.floodKills);
    this.pacer = context.pace(pace);
    this.lineInterval = pace ? pace.every : 0;
    this.window = new SendWindow(this.pacer, (line) => this.#transmit(line));
    this.#windowLimits = window;
    socket.on('error', (error) => {
      if ((this.#closeReason.ban ?? this.#closeReason.error) === undefined)
        this.fail(explainSocketError(error, server));
      else this.#closed();
    });
    socket.on('close', () => this.#closed());
    signal.addEventListener('abort', () => this.fail(new Error('The connection was closed')), { once: true });
  }

  isSelf(nick: string): boolean {
    return nick !== '' && this.isupport.fold(nick) === this.self.id;
  }

  /** Before this, the server may not answer a PING, so the send window has no limits. */
  markRegistered(): void {
    this.registered = true;
    this.disconnects.bans = 0;
    this.window.limits = this.#windowLimits;
  }

  /** Notes why the server is about to hang up. */
  noteCloseReason(reason: CloseReason): void {
    Object.assign(this.#closeReason, reason);
    if (reason.ban !== undefined) this.after(BAN_CLOSE_TIMEOUT, () => this.#closed());
  }

  #closed(): void {
    if (!this.error) this.fail(explainClose(this.#closeReason, this.disconnects));
  }

  /** Writes a line that has been counted against the pace. It waits if the server has fallen behind in reading. */
  write(line: string): WrittenLine {
    checkLine(line);
    return this.window.write(line, false);
  }

  /** Writes a PING or a PONG, which never waits. */
  writeUrgent(line: string): WrittenLine {
    checkLine(line);
    return this.window.write(line, true);
  }

  /** The lines of one tick leave in one packet. */
  #transmit(line: string): void {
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
   * Resolves when the pace allows another line. A `command` that counts as several lines waits for all but one of them,
   * so that it does not follow a full burst. `writeInTurn` counts the last, before the next turn is given.
   */
  turn(command: string = ''): Promise<void> {
    let turn = this.#lastTurn.then(() => this.pacer.turn());
    if (this.lineInterval > 0) {
      for (let paid = 1; paid < costOf(command) - 1; paid++) turn = turn.then(() => this.pacer.turn());
      this.#lastTurn = turn.then(() => setImmediate());
    }
    return this.#until((resolve) => void turn.then(resolve));
  }

  /** Writes a line whose turn has come, and counts the rest of its cost. */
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

  /** Runs work that nobody waits for. Its failure is logged, unless the connection has ended. */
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

  /** Sends QUIT, and gives the server a moment to hang up. */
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
