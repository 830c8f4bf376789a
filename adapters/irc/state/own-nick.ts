import { randomInt } from 'node:crypto';
import type { IrcConfig } from '../config.js';
import { type Line, lastParam } from '../connection/line.js';
import type { LoginSession } from '../connection/session.js';

const MOST_TRIES = 10;
/** Every server takes a nick of this length. */
const SAFE_LENGTH = 9;

/** The config's nicks, or else the bot's name made into one. */
export function nickChoices(config: IrcConfig, name: string): string[] {
  const fromName = name
    .replace(/[^\w[\]\\`^{|}-]/g, '_')
    .replace(/^(?=[\d-])/, '_')
    .slice(0, 30);
  return [config.nick ?? fromName].flat();
}

/** Finds a free nick while registering, and takes the first choice back when it is free. */
export class OwnNick {
  /** A handler's change of nick is under way. */
  changing = false;
  readonly #choices: readonly string[];
  #tried = 0;
  #watching = false;
  #taking = false;

  constructor(
    private readonly session: LoginSession,
    private readonly memory: { nick?: string },
  ) {
    const { config, name } = session.context;
    this.#choices = nickChoices(config, name);
  }

  /** The config's first nick. */
  get configured(): string {
    return this.#choices[0] ?? '';
  }

  get wanted(): string {
    return (this.memory.nick ?? this.configured).slice(0, this.session.isupport.number('NICKLEN', 64));
  }

  /** Keeps a nick that a handler chose, also across reconnects. */
  choose(nick: string): void {
    this.memory.nick = nick;
  }

  /** The nick to try after the server has refused one. */
  next(refusal: Line): string {
    const listed = [...new Set([this.wanted, ...this.#choices])];
    const generated = ++this.#tried - listed.length;
    this.session.context.log.info({ nick: refusal.params[1], cause: lastParam(refusal) }, 'nick refused');
    if (generated >= MOST_TRIES) throw new Error(`The server refused every nick: ${lastParam(refusal)}. Change nick`);
    if (generated < 0) return listed[this.#tried] ?? '';
    // Underscores cannot help a nick that is too long or malformed.
    if (generated < 2 && refusal.command !== '432') return this.wanted + '_'.repeat(generated + 1);
    const stem = this.wanted.replace(/^[^a-z]+|\W/gi, '') || 'bot';
    return stem.slice(0, SAFE_LENGTH - 3) + randomInt(100, 1000);
  }

  /** Starts to look out for the wanted nick: by MONITOR where there is one, and by asking now and then. */
  watch(): void {
    const { session } = this;
    this.#watching = true;
    if (!session.isSelf(this.wanted) && session.isupport.get('MONITOR') !== undefined) {
      session.background(session.command(`MONITOR + ${this.wanted}`));
    }
    const poll = (): void => {
      session.after(Math.max(session.context.config.pingEvery, 10 * session.lineInterval), () =>
        session.background(this.takeIfFree().then(poll, poll)),
      );
    };
    poll();
  }

  observe(line: Line): void {
    if (!this.#watching) return;
    const { command } = line;
    const freed =
      command === '731' ? lastParam(line).split(',') : command === 'QUIT' || command === 'NICK' ? [line.nick] : [];
    // The bot's own change of nick was a handler's choice or the server's order, so it is not undone at once.
    if (command === 'NICK' && this.session.isSelf(lastParam(line))) {
      const nick = lastParam(line);
      if (!this.changing && !this.#isWanted(nick)) {
        this.session.context.log.warn(
          { nick, previous: line.nick },
          'the network has renamed the bot; its nick may need a login',
        );
      }
      return;
    }
    if (freed.some((nick) => this.#isWanted(nick))) this.session.background(this.#take());
  }

  #isWanted(nick: string): boolean {
    return this.session.isupport.fold(nick) === this.session.isupport.fold(this.wanted);
  }

  async takeIfFree(): Promise<void> {
    if (this.session.isSelf(this.wanted)) return;
    await this.session.command(`ISON ${this.wanted}`);
    const online = await this.session.expect('ISON', (line) => (line.command === '303' ? lastParam(line) : undefined));
    if (!online.split(' ').some((nick) => this.#isWanted(nick))) await this.#take();
  }

  async #take(): Promise<void> {
    if (this.#taking || this.session.isSelf(this.wanted)) return;
    this.#taking = true;
    await this.session.turn('NICK');
    if (!this.session.isSelf(this.wanted)) this.session.writeInTurn(`NICK ${this.wanted}`);
    // A QUIT and a MONITOR line often report the same departure, and one NICK is enough.
    this.session.after(100, () => {
      this.#taking = false;
    });
  }
}
