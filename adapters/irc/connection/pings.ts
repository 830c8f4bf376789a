import { randomInt } from 'node:crypto';
import type { Registration } from 'natterd';
import { isNumeric, type Line } from './line.js';
import type { Session } from './session.js';

/** Pings the server, to learn how far it has read and whether it is alive. No answer ends the connection. */
export class Pings {
  /** The position of the last ping on the wire. */
  lastPosition = 0;
  /** When it was sent; `-Infinity` before the first. */
  lastSentAt = Number.NEGATIVE_INFINITY;
  /** Called with the position of each ping that is answered. */
  onAnswer: (position: number) => void = () => {};
  readonly #unanswered: { readonly token: string; readonly position: number }[] = [];
  #count = 0;
  #heardFromServer = false;
  #lastProgress = 0;
  #watchdog: Registration | undefined;

  constructor(private readonly session: Session) {}

  get awaitsAnswer(): boolean {
    return this.#unanswered.length > 0;
  }

  /** Sends a ping in its turn, and gives the token that the answer will have among its parameters. */
  async sendInTurn(): Promise<string> {
    await this.session.turn();
    return this.send();
  }

  /** Sends a ping now. The caller has counted it against the pace. */
  send(): string {
    const { session } = this;
    // ZNC answers a PING itself. It passes on a question about a channel that it does not know, and the server's
    // refusal repeats the name.
    const token = session.behindZnc ? `#natterd-${randomInt(2 ** 40).toString(36)}` : `natterd${++this.#count}`;
    this.lastSentAt = performance.now();
    if (!this.awaitsAnswer) this.#lastProgress = this.lastSentAt;
    this.#watchdog ??= session.after(session.context.config.pingTimeout, () => this.#watch());
    this.lastPosition = session.writeUrgent(session.behindZnc ? `MODE ${token}` : `PING :${token}`).position;
    this.#unanswered.push({ token, position: this.lastPosition });
    return token;
  }

  /** Takes every line from the server, and tells whether it answers a ping. */
  observe(line: Line): boolean {
    this.#heardFromServer = true;
    if (line.command !== 'PONG' && !(this.session.behindZnc && isNumeric(line))) return false;
    const index = this.#unanswered.findIndex(({ token }) => line.params.includes(token));
    for (const { position } of this.#unanswered.splice(0, index + 1)) {
      this.noteProgress();
      this.session.window.confirm(position);
      this.onAnswer(position);
    }
    return index >= 0;
  }

  /** A server that works through a backlog is slow, and not dead. */
  noteProgress(): void {
    this.#lastProgress = performance.now();
  }

  /** Pings a server that has been silent. The wait leaves most of the pace to messages, whatever the config says. */
  keepAlive(): void {
    const { session } = this;
    this.#heardFromServer = false;
    session.after(Math.max(session.context.config.pingEvery / 2, 1.5 * session.lineInterval), () => {
      // The answer itself ends the silence, so a quiet connection is pinged at every second check.
      const silent = !this.#heardFromServer && !this.awaitsAnswer;
      session.background((silent ? this.sendInTurn() : Promise.resolve()).then(() => this.keepAlive()));
    });
  }

  /** Applies a changed `pingTimeout`. */
  reconfigure(): void {
    this.#watchdog?.cancel();
    this.#watch();
  }

  #watch(lastCheck: boolean = false): void {
    const { session } = this;
    const { pingTimeout } = session.context.config;
    const left = this.#lastProgress + pingTimeout - performance.now();
    this.#watchdog = undefined;
    if (!this.awaitsAnswer) return;
    if (left > 0) this.#watchdog = session.after(left, () => this.#watch());
    // After a stall of this process, timers run before the socket is read.
    else if (!lastCheck) this.#watchdog = session.after(1, () => this.#watch(true));
    else session.fail(new Error(`Ping timeout: no answer for ${pingTimeout} ms`));
  }
}
