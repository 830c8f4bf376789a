import type { OwnNick } from '../state/own-nick.js';
import { formatLine, type Line, lastParam } from './line.js';
import type { LoginSession } from './session.js';

const ANSWER_TIMEOUT = 15_000;
/** How long the service gets to act on a REGAIN or a GHOST. */
const REGAIN_WAIT = 2000;
/** Bounds the logins of a service that accepts each one and then asks again. */
const LOGINS = { most: 5, per: 600_000 };

const ACCEPTED =
  /(?:now|already|successfully) (?:identified|logged in|recognized)|password accepted|authentication successful/i;
const REFUSED = /invalid|incorrect|(?:not|isn't) (?:a )?registered|denied|failed/i;
const ASKS = /nick(?:name)? is (?:registered|owned|protected)|please (?:identify|authenticate)|\/msg \S+ identify/i;
/** No such nick, no such server, services are down. */
const ABSENT = new Set(['401', '402', '440']);

export const PROTECTED_NICK = {
  problem: 'NickServ protects the nick, and the bot is not logged in to its account, so services may rename it',
  mend: 'Log in to that account with "sasl" or "nickserv", or change "nick"',
};

/** Logs in by a message to the network's service, whenever that is needed, and has it free the bot's nick. */
export class NickServ {
  /** Called after each login, which may open channels that refused the bot. */
  onLogin: () => void = () => {};
  /** Why the last login failed, until one succeeds. */
  failure: { refused: boolean; cause: string } | undefined;
  /** The service has said that the bot's nick is registered, and `nickserv` is not set to answer that. */
  nickProtected = false;
  #state: 'new' | 'out' | 'sent' | 'absent' | 'refused' | 'in' = 'new';
  #recentLogins = 0;
  #watching = false;
  readonly #service: string;

  constructor(
    private readonly session: LoginSession,
    private readonly ownNick: OwnNick,
  ) {
    this.#service = session.context.config.nickserv?.service ?? 'NickServ';
  }

  /** The bot is not logged in only because the service is away, or has yet to answer. */
  get pending(): boolean {
    return this.#state === 'absent' || this.#state === 'sent';
  }

  /** Resolves when the service has answered or has had its time, so that joins can wait for the login. */
  async start(): Promise<void> {
    const { sasl, nickserv } = this.session.context.config;
    if (nickserv) await this.#identify();
    else if (sasl) this.session.background(this.#regainNick());
  }

  observe(line: Line): void {
    const { command, params } = line;
    if (this.#state === 'new' && command !== 'NOTICE') return;
    const text = lastParam(line);
    const fromService = command === 'NOTICE' && this.#isService(line.nick) && this.session.isSelf(params[0] ?? '');
    if (this.#state === 'new') {
      if (fromService && ASKS.test(text)) this.#askedWithoutLogin();
      return;
    }
    const marked = command === 'MODE' && this.session.isSelf(params[0] ?? '') && /^\+[^-]*r/.test(text);
    if (command === '900' || marked || (fromService && ACCEPTED.test(text))) this.#loggedIn();
    else if (this.#state === 'sent') {
      if (ABSENT.has(command) && this.#isService(params[1], true)) this.#failed('absent', text);
      else if (fromService && REFUSED.test(text)) this.#failed('refused', text);
    } else if (this.#state !== 'refused') {
      // 303 answers an ISON, and 730 comes from MONITOR.
      const online = (command === '303' || command === '730') && text.split(/[ ,]/).some((n) => this.#isService(n));
      if (command === '901') this.#state = 'out';
      else if ((fromService && ASKS.test(text)) || (online && this.#state === 'absent')) {
        this.session.background(this.#identify());
      }
    }
  }

  #askedWithoutLogin(): void {
    const { config, log } = this.session.context;
    // A line of `onConnect` may be the login.
    if (this.nickProtected || config.nickserv || config.onConnect.length > 0) return;
    this.nickProtected = true;
    log.warn({ nick: this.session.self.nick }, `${PROTECTED_NICK.problem}. ${PROTECTED_NICK.mend}`);
  }

  /** The config may name the service as `nick@server`, and a refusal may then name either part. */
  #isService(name: string = '', orItsServer: boolean = false): boolean {
    const { isupport } = this.session;
    const [nick = '', server] = isupport.fold(this.#service).split('@');
    const folded = isupport.fold(name);
    return folded.replace(/[!@].*/, '') === nick || (orItsServer && folded === server);
  }

  async #identify(): Promise<void> {
    const { session } = this;
    const { nickserv } = session.context.config;
    if (!nickserv || this.#recentLogins >= LOGINS.most) return;
    const { account = this.ownNick.configured, password, command } = nickserv;
    const values = { $account: account, $password: password, $nick: session.self.nick };
    const text = command.replace(/\$(?:account|password|nick)\b/g, (name) => values[name as keyof typeof values]);
    this.#state = 'sent';
    this.#recentLogins++;
    session.after(LOGINS.per, () => this.#recentLogins--);
    await session.command(formatLine('PRIVMSG', [this.#service], text));
    await session
      .expect('the login', () => this.#state !== 'sent' || undefined, ANSWER_TIMEOUT)
      .catch((error: Error) => {
        if (session.error) throw session.error;
        if (this.#state === 'sent') this.#failed('out', error.message);
      });
  }

  #loggedIn(): void {
    if (this.#state === 'in') return;
    this.#state = 'in';
    this.failure = undefined;
    this.onLogin();
    this.session.background(this.#regainNick());
  }

  #failed(state: 'out' | 'absent' | 'refused', cause: string): void {
    this.#state = state;
    this.failure = { refused: state === 'refused', cause };
    const advice = state === 'absent' ? 'It is tried again when the service is back' : 'Check nickserv';
    const { log } = this.session.context;
    log.warn({ service: this.#service, cause }, `NickServ login failed; going on without it. ${advice}`);
    if (state === 'absent') this.#watchForService();
  }

  #watchForService(): void {
    if (this.#watching) return;
    this.#watching = true;
    const { session } = this;
    const nick = this.#service.replace(/@.*/, '');
    if (session.isupport.get('MONITOR') !== undefined) session.background(session.command(`MONITOR + ${nick}`));
    const poll = (): unknown =>
      session.after(Math.max(session.context.config.pingEvery, 10 * session.lineInterval), () => {
        if (this.#state === 'absent') session.background(session.command(`ISON ${nick}`));
        poll();
      });
    poll();
  }

  /**
   * Atheme and OFTC have REGAIN; other services have only GHOST. Neither needs the password after a login. It is tried
   * once for each login, so that the bot does not fight another client of its account.
   */
  async #regainNick(): Promise<void> {
    const { session, ownNick } = this;
    const hasNick = (): boolean => session.isSelf(ownNick.wanted);
    for (const command of session.context.config.regainNick ? ['REGAIN', 'GHOST'] : []) {
      if (hasNick()) return;
      await session.command(formatLine('PRIVMSG', [this.#service], `${command} ${ownNick.wanted}`));
      await session.pause(REGAIN_WAIT);
      await ownNick.takeIfFree();
    }
  }
}
