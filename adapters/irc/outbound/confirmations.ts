import { DeliveryError, type DeliveryErrorCode, type Registration, type Sent } from 'natterd';
import { type Line, lastParam } from '../connection/line.js';
import type { Session } from '../connection/session.js';
import { stripFormatting } from '../inbound/parse-text.js';

/** A line that is on the wire, and of which the server has not yet said anything. */
interface Pending {
  readonly number: number;
  readonly text: string;
  readonly notice: boolean;
  resolve(sent: Sent): void;
  reject(error: Error): void;
}

/** The pending lines to one target, oldest first. */
interface Lane {
  readonly target: string;
  readonly lines: Pending[];
  /** Without echoes, which line a refusal means shows only at the next PONG. */
  readonly refusals: Line[];
}

interface Ping {
  readonly token: string;
  /** The number of the last line that its PONG settles. */
  readonly covers: number;
}

/** The numerics that refuse a message. `again` ones pass by themselves. */
const REFUSALS: Readonly<Record<string, DeliveryErrorCode | 'again'>> = {
  401: 'unknown-place',
  403: 'unknown-place',
  404: 'forbidden',
  407: 'unknown-place',
  408: 'invalid',
  411: 'unknown-place',
  415: 'forbidden',
  439: 'again',
  440: 'unknown-place',
  477: 'forbidden',
  486: 'closed-dms',
  489: 'forbidden',
  492: 'forbidden',
  493: 'closed-dms',
  531: 'closed-dms',
  707: 'again',
  716: 'closed-dms',
  717: 'closed-dms',
  936: 'invalid',
};
/** An echo that has not come by now is asked after with a PING. */
const ECHO_WAIT = 3000;
/** On a paced connection, a PING costs as much as a line, so in a stream of lines it waits for this many. */
const LINES_PER_PING = 4;

const shown = (text: string): string => stripFormatting(text).trim();

/** Proves that the server has a line: by its echo, or by the PONG to a later PING, as a server keeps their order. */
export class Confirmations {
  readonly #lanes = new Map<string, Lane>();
  readonly #pings: Ping[] = [];
  #written = 0;
  #tokens = 0;
  #lastPing = 0;
  #lastProgress = 0;
  #lastRefusal = '';
  #check: Registration | undefined;
  #pingDue = false;
  #watchdog: Registration | undefined;

  constructor(
    private readonly session: Session,
    /** Whether the bot is out of a channel but will be back, which makes a refusal there pass. */
    private readonly returning: (target: string) => boolean,
  ) {
    session.onEnd((error) => {
      for (const { lines } of this.#lanes.values()) for (const line of lines) line.reject(new Error(error.message));
      this.#lanes.clear();
    });
  }

  get awaitsPong(): boolean {
    return this.#pings.length > 0;
  }

  get #echoes(): boolean {
    return this.session.hasCap('echo-message');
  }

  /** Call this as the line is written. */
  confirm(target: string, text: string, notice: boolean): Promise<Sent> {
    const key = this.session.isupport.fold(target);
    const lane = this.#lanes.get(key) ?? { target, lines: [], refusals: [] };
    this.#lanes.set(key, lane);
    const number = ++this.#written;
    if (this.#echoes) this.#check ??= this.#checkEchoesLater();
    else if (this.session.lineInterval > 0) this.#pingSoon();
    else this.session.beforeFlush(() => this.#ping(this.#written));
    return new Promise((resolve, reject) => lane.lines.push({ number, text, notice, resolve, reject }));
  }

  /** Sends a PING in its turn, and gives its token. No answer ends the connection. */
  async ping(): Promise<string> {
    await this.session.turn();
    return this.#ping(this.#echoes ? 0 : this.#written);
  }

  /** Takes up a changed `pingTimeout`. */
  reconfigure(): void {
    this.#watchdog?.cancel();
    this.#watch();
  }

  echo(line: Line): void {
    const lane = this.#lanes.get(this.session.isupport.fold(line.params[0] ?? ''));
    if (!lane) return;
    const text = lastParam(line);
    const notice = line.command === 'NOTICE';
    let index = lane.lines[0]?.text === text ? 0 : lane.lines.findIndex((sent) => shown(sent.text) === shown(text));
    // A server may censor or shorten the text. The bot's CTCP lines are echoed too, and prove nothing.
    if (
      index < 0 &&
      lane.lines[0]?.notice === notice &&
      lane.lines[0].text.startsWith('\x01') === text.startsWith('\x01')
    )
      index = 0;
    if (index < 0) return;
    const lines = this.#take(lane, index + 1);
    lines.pop()?.resolve({ id: line.tags.msgid });
    for (const skipped of lines) this.#unechoed(lane, skipped);
  }

  /** Takes a numeric that refuses a pending line, and tells whether it was one. */
  refusal(line: Line): boolean {
    const key = this.session.isupport.fold(line.params[1] ?? '');
    const lane = this.#lanes.get(key);
    // 717 adds to a 716 that the person has been told.
    const repeated = line.command === '717' && this.#lastRefusal === `716 ${key}`;
    this.#lastRefusal = `${line.command} ${key}`;
    if (!lane || !REFUSALS[line.command] || repeated) return false;
    if (this.#echoes) {
      // Many servers refuse a NOTICE without a word.
      const lines = this.#take(
        lane,
        Math.max(
          0,
          lane.lines.findIndex(({ notice }) => !notice),
        ) + 1,
      );
      const refused = lines.pop();
      for (const skipped of lines) this.#unechoed(lane, skipped);
      refused?.reject(this.#errorOf(lane, line));
    } else if (lane.refusals.length < lane.lines.length) lane.refusals.push(line);
    else return false;
    return true;
  }

  pong(line: Line): void {
    const index = this.#pings.findIndex(({ token }) => line.params.includes(token));
    for (const { covers } of this.#pings.splice(0, index + 1)) {
      this.#lastProgress = performance.now();
      for (const lane of this.#lanes.values()) this.#settle(lane, covers);
    }
  }

  #settle(lane: Lane, covers: number): void {
    const lines = this.#take(lane, lane.lines.findLastIndex(({ number }) => number <= covers) + 1);
    const refused = new Map<Pending, Line>();
    // A refusal names no line. One for colours means a formatted line, and any other most likely the last, as after a ban.
    for (const refusal of lane.refusals.splice(0, lines.length)) {
      const open = lines.filter((line) => !refused.has(line));
      const forColors = refusal.command === '408' || /colou?r|format|control/i.test(lastParam(refusal));
      const formatted = forColors ? open.find(({ text }) => shown(text) !== text.trim()) : undefined;
      const line = formatted ?? open.findLast(({ notice }) => !notice) ?? open.at(-1);
      if (line) refused.set(line, refusal);
    }
    for (const line of lines) {
      const refusal = refused.get(line);
      if (refusal) line.reject(this.#errorOf(lane, refusal));
      else if (this.#echoes) this.#unechoed(lane, line);
      else line.resolve(undefined);
    }
  }

  /** The server has gone past a line without an echo. For a person, the echo may still come from their own server. */
  #unechoed({ target }: Lane, line: Pending): void {
    if (!this.session.isupport.isChannel(target)) line.resolve(undefined);
    else if (this.returning(target)) line.reject(new Error(`The bot is not in ${target} just now`));
    else line.reject(new DeliveryError('forbidden', `The server took a line for ${target}, but did not pass it on`));
  }

  #errorOf({ target }: Lane, refusal: Line): Error {
    const code = REFUSALS[refusal.command] ?? 'forbidden';
    const message = `The server refused a line for ${target}: ${lastParam(refusal)} (${refusal.command})`;
    if (code === 'again' || this.returning(target)) return new Error(message);
    return new DeliveryError(
      code === 'forbidden' && !this.session.isupport.isChannel(target) ? 'closed-dms' : code,
      message,
    );
  }

  #take(lane: Lane, count: number): Pending[] {
    if (count > 0) this.#lastProgress = performance.now();
    if (count === lane.lines.length) this.#lanes.delete(this.session.isupport.fold(lane.target));
    return lane.lines.splice(0, count);
  }

  #checkEchoesLater(): Registration {
    const covers = this.#written;
    return this.session.after(
      Math.min(ECHO_WAIT, this.session.context.config.pingEvery + this.session.lineInterval),
      () => {
        const late = [...this.#lanes.values()].some(({ lines }) => lines.some(({ number }) => number <= covers));
        if (late)
          this.session.background(this.session.turn().then(() => this.#ping(this.#echoes ? covers : this.#written)));
        this.#check = this.#lanes.size > 0 ? this.#checkEchoesLater() : undefined;
      },
    );
  }

  #pingSoon(): void {
    if (this.#pingDue) return;
    const { session } = this;
    const ping = async (): Promise<void> => {
      this.#pingDue = true;
      this.#check = undefined;
      await session.turn();
      this.#pingDue = false;
      this.#ping(this.#written);
    };
    const sinceLast = performance.now() - this.#lastPing;
    this.#check?.cancel();
    if (this.#lastPing === 0 || sinceLast >= (LINES_PER_PING - 0.5) * session.lineInterval) session.background(ping());
    else this.#check = session.after(1.2 * session.lineInterval, () => session.background(ping()));
  }

  #ping(covers: number): string {
    const token = `natterd${++this.#tokens}`;
    this.#lastPing = performance.now();
    if (this.#pings.length === 0) this.#lastProgress = this.#lastPing;
    this.#watchdog ??= this.session.after(this.session.context.config.pingTimeout, () => this.#watch());
    this.session.writeInTurn(`PING :${token}`);
    this.#pings.push({ token, covers });
    return token;
  }

  /** A server that works through a backlog is slow, and not dead. */
  #watch(lastLook: boolean = false): void {
    const { pingTimeout } = this.session.context.config;
    const left = this.#lastProgress + pingTimeout - performance.now();
    this.#watchdog = undefined;
    if (this.#pings.length === 0) return;
    if (left > 0) this.#watchdog = this.session.after(left, () => this.#watch());
    // After a stall of this process, timers run before the socket is read.
    else if (!lastLook) this.#watchdog = this.session.after(1, () => this.#watch(true));
    else this.session.fail(new Error(`Ping timeout: no answer for ${pingTimeout} ms`));
  }
}
