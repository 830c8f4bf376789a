import { DeliveryError, type Registration, type Sent } from 'natterd';
import { type Line, lastParam } from '../connection/line.js';
import type { Pings } from '../connection/pings.js';
import type { WrittenLine } from '../connection/send-window.js';
import type { Session } from '../connection/session.js';
import { stripFormatting } from '../inbound/parse-text.js';
import { type Refusal, readRefusal } from './refusals.js';
import { ThrottledTargets } from './throttled-targets.js';

/** One line of a message, as it was written. */
export interface MessageLine {
  readonly written: WrittenLine;
  /** The symbols that limit it to some members of the channel, or ''. */
  readonly audience: string;
  readonly text: string;
  readonly notice: boolean;
}

interface PendingLine extends MessageLine {
  resolve(sent: Sent): void;
  reject(error: Error): void;
}

/** The lines to one channel or nick that the server has neither confirmed nor refused, oldest first. */
interface Queue {
  readonly name: string;
  readonly lines: PendingLine[];
  /** Without echoes, refusals are matched to lines at the next PONG. `sent` is the last line that each can mean. */
  readonly refusals: (Refusal & { readonly sent: number })[];
}

/** A line that has had no echo for this long is checked with a PING. */
const ECHO_WAIT = 3000;
/** With a pace, a PING costs as much as a line, so one serves this many lines of a stream. */
const LINES_PER_PING = 4;

const shown = (text: string): string => stripFormatting(text).trim();

/** Learns the fate of each line of a message: from its echo, from a refusal, or from the answer to a later PING. */
export class Confirmations {
  readonly #queues = new Map<string, Queue>();
  readonly #throttled: ThrottledTargets;
  #newest: WrittenLine | undefined;
  /** Lines up to this position have waited long enough for their echo. */
  #overdue = 0;
  #lastRefusal = '';
  #timer: Registration | undefined;
  #pingDue = false;

  constructor(
    private readonly session: Session,
    private readonly pings: Pings,
    /** Whether the bot is out of a channel but will be back, which makes a refusal there temporary. */
    private readonly isRejoining: (channel: string) => boolean,
  ) {
    this.#throttled = new ThrottledTargets(session);
    pings.onAnswer = (position) => this.#answered(position);
    session.window.onFull = () => this.#reopenWindow();
    session.onEnd((error) => {
      for (const { lines } of this.#queues.values()) for (const line of lines) line.reject(new Error(error.message));
      this.#queues.clear();
    });
  }

  /** ZNC echoes a line before the server has seen it, so its echo confirms nothing. */
  get usesEchoes(): boolean {
    return this.session.hasCap('echo-message') && !this.session.behindZnc;
  }

  /** Whether the next line to this channel or nick must wait because the server has throttled it. */
  isThrottled(name: string): boolean {
    const state = this.#throttled.stateOf(name);
    return state === 'waiting' || (state === 'trying' && this.#queues.has(this.session.isupport.fold(name)));
  }

  /** Call this as the line is written. */
  track(name: string, line: MessageLine): Promise<Sent> {
    const key = this.session.isupport.fold(name);
    const queue = this.#queues.get(key) ?? { name, lines: [], refusals: [] };
    this.#queues.set(key, queue);
    this.#newest = line.written;
    if (this.usesEchoes) this.#timer ??= this.#checkEchoesLater();
    else if (this.session.lineInterval > 0) this.#pingSoon();
    else this.session.beforeFlush(() => this.pings.send());
    const sent = new Promise<Sent>((resolve, reject) => queue.lines.push({ ...line, resolve, reject }));
    return this.#throttled.stateOf(name) ? sent.then((result) => this.#acceptedAgain(name, result)) : sent;
  }

  #acceptedAgain(name: string, result: Sent): Sent {
    this.#throttled.accepted(name);
    return result;
  }

  echo(line: Line): void {
    const { isupport } = this.session;
    const [to = ''] = line.params;
    const audience = isupport.audienceOf(to);
    const queue = this.#queues.get(isupport.fold(to.slice(audience.length)));
    const first = queue?.lines[0];
    if (!first || !this.usesEchoes) return;
    const text = lastParam(line);
    let index = first.text === text ? 0 : queue.lines.findIndex((sent) => shown(sent.text) === shown(text));
    // A server may censor or shorten the text. The bot's CTCP lines are echoed too, and confirm nothing.
    const alike =
      first.notice === (line.command === 'NOTICE') && first.text.startsWith('\x01') === text.startsWith('\x01');
    if (index < 0 && alike) index = 0;
    const echoed = this.#takeAnswered(queue, index);
    if (audience && echoed?.audience === '') {
      // Solanum's channel mode +z sends a quieted member's lines to the operators alone.
      const message = `The bot is quieted in ${queue.name}, so only its operators saw the line. Give the bot a voice`;
      echoed.reject(new DeliveryError('forbidden', message));
    } else echoed?.resolve({ id: line.tags.msgid });
  }

  /** Tells whether a line from the server refuses a pending line. */
  refusal(line: Line): boolean {
    const { isupport, window } = this.session;
    const refusal = readRefusal(line, isupport);
    if (!refusal) return false;
    const key = isupport.fold(refusal.name);
    const queue = this.#queues.get(key);
    // 717 adds to a 716 that the person has been told.
    const repeated = line.command === '717' && this.#lastRefusal === `716 ${key}`;
    this.#lastRefusal = `${line.command} ${key}`;
    if (!queue || repeated) return false;
    if (refusal.code === 'throttled') this.#throttled.add(queue.name);
    if (this.usesEchoes) {
      // Many servers refuse a NOTICE without a word.
      const index = queue.lines.findIndex(({ notice }) => !notice);
      this.#takeAnswered(queue, Math.max(0, index))?.reject(this.#errorOf(queue, refusal));
    } else if (queue.refusals.length < queue.lines.length) queue.refusals.push({ ...refusal, sent: window.sent });
    else return false;
    return true;
  }

  /** Takes out the line that an echo or a refusal is about. The server has passed over those before it. */
  #takeAnswered(queue: Queue, index: number): PendingLine | undefined {
    const lines = this.#take(queue, index + 1);
    const answered = lines.pop();
    for (const skipped of lines) this.#unechoed(queue, skipped);
    if (answered) this.session.window.confirm(answered.written.position);
    return answered;
  }

  #take(queue: Queue, count: number): PendingLine[] {
    if (count > 0) this.pings.noteProgress();
    if (count === queue.lines.length) {
      this.#queues.delete(this.session.isupport.fold(queue.name));
      // The outbox must learn what became of these lines before it sends the next.
      if (this.#throttled.stateOf(queue.name)) this.session.after(0, () => this.session.context.wake());
    }
    return queue.lines.splice(0, count);
  }

  #answered(position: number): void {
    this.#settleUpTo(this.usesEchoes ? Math.min(position, this.#overdue) : position);
    if (!this.usesEchoes && this.#needsPing) this.#pingSoon();
  }

  #settleUpTo(position: number): void {
    for (const queue of this.#queues.values()) {
      const lines = this.#take(queue, queue.lines.findLastIndex(({ written }) => written.position <= position) + 1);
      const refused = new Map<PendingLine, Refusal>();
      // A refusal names no line. One for colours means a formatted line, and any other most likely the latest.
      for (const refusal of queue.refusals.splice(0, lines.length)) {
        const open = lines.filter((line) => !refused.has(line) && line.written.position <= refusal.sent);
        const formatted = refusal.aboutFormatting ? open.find(({ text }) => shown(text) !== text.trim()) : undefined;
        const line = formatted ?? open.findLast(({ notice }) => !notice) ?? open.at(-1);
        if (line) refused.set(line, refusal);
      }
      for (const line of lines) {
        const refusal = refused.get(line);
        if (refusal) line.reject(this.#errorOf(queue, refusal));
        else if (this.usesEchoes) this.#unechoed(queue, line);
        else line.resolve(undefined);
      }
    }
  }

  /** The server has gone past a line without an echo. For a person, the echo may still come from their own server. */
  #unechoed({ name }: Queue, line: PendingLine): void {
    if (this.#throttled.stateOf(name) === 'waiting') line.reject(new Error(`The server throttles lines for ${name}`));
    else if (!this.session.isupport.isChannel(name)) line.resolve(undefined);
    else if (this.isRejoining(name)) line.reject(new Error(`The bot is not in ${name} just now`));
    else line.reject(new DeliveryError('forbidden', `The server took a line for ${name}, but did not pass it on`));
  }

  #errorOf({ name }: Queue, { code, reason }: Refusal): Error {
    const message = `The server refused a line for ${name}: ${reason}`;
    if (code === 'throttled' || this.isRejoining(name)) return new Error(message);
    const toPerson = !this.session.isupport.isChannel(name);
    return new DeliveryError(code === 'forbidden' && toPerson ? 'closed-dms' : code, message);
  }

  #hasPending(after: number, upTo: number): boolean {
    const between = ({ written }: PendingLine): boolean => written.position > after && written.position <= upTo;
    return [...this.#queues.values()].some(({ lines }) => lines.some(between));
  }

  /** A full window needs an answer from the server. If none is on its way, a PING gets one. */
  #reopenWindow(): void {
    const { window } = this.session;
    if (!(this.usesEchoes && this.#hasPending(window.confirmed, window.sent))) this.#pingAhead();
  }

  /** Pings without waiting for a turn, which a full window would never give. */
  #pingAhead(): void {
    if (this.pings.awaitsAnswer || this.session.error) return;
    this.session.pacer.spend();
    this.pings.send();
  }

  #checkEchoesLater(): Registration {
    const { session } = this;
    const { sent, confirmed } = session.window;
    return session.after(Math.min(ECHO_WAIT, session.context.config.pingEvery + session.lineInterval), () => {
      this.#overdue = sent;
      this.#settleUpTo(Math.min(sent, session.window.confirmed));
      // While echoes keep coming, the server is only slow, and a PING would add to its backlog.
      if (session.window.confirmed === confirmed && this.#hasPending(0, sent)) this.#pingAhead();
      this.#timer = this.#queues.size > 0 ? this.#checkEchoesLater() : undefined;
    });
  }

  get #needsPing(): boolean {
    return this.#queues.size > 0 && (this.#newest?.position ?? 0) > this.pings.lastPosition;
  }

  #pingSoon(): void {
    if (this.#pingDue) return;
    const { session } = this;
    const ping = async (): Promise<void> => {
      this.#timer = undefined;
      if (!this.#needsPing) return;
      this.#pingDue = true;
      await session.turn();
      this.#pingDue = false;
      if (this.#needsPing) this.pings.send();
    };
    const sinceLast = performance.now() - this.pings.lastSentAt;
    this.#timer?.cancel();
    if (sinceLast >= (LINES_PER_PING - 0.5) * session.lineInterval) session.background(ping());
    else this.#timer = session.after(1.2 * session.lineInterval, () => session.background(ping()));
  }
}
