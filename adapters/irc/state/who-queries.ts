import { AdapterError } from 'natterd';
import type { UserSnapshot } from '../claims.js';
import { type Line, lastParam } from '../connection/line.js';
import type { Session } from '../connection/session.js';
import { type Channel, type Roster, setAccount } from './roster.js';

/** What WHO or WHOIS tells about someone. */
export interface UserInfo extends UserSnapshot {
  account: string | undefined;
  bot: boolean;
  realName?: string;
  away?: string;
  channels?: string[];
}

/** Marks the WHOX answers whose fields are the ones asked for here. */
const TOKEN = '742';
const TIMEOUT = 15_000;
/** InspIRCd charges as much for this many rows of a WHO answer as for one line. */
export const ROWS_PER_LINE = 200;
/** The charge for a larger channel could alone pass a server's flood limit, so it is queried only on demand. */
const MOST_MEMBERS_QUERIED = 3 * ROWS_PER_LINE;

/** Asks the server about people by WHO and WHOIS, and updates the roster. Callers await `session.turn()` first. */
export class WhoQueries {
  /** Called as soon as an answer has told someone's account, or that they have none. */
  onAccount: (found: UserInfo) => void = () => {};
  readonly #pendingChannels = new Set<Channel>();
  #rows = 0;

  constructor(
    private readonly session: Session,
    private readonly roster: Roster,
  ) {}

  get hasWhox(): boolean {
    return this.session.isupport.get('WHOX') !== undefined;
  }

  /** Takes in a line of a WHO answer, and tells whether it was one. */
  observe(line: Line): boolean {
    const found = this.#readWho(line);
    if (!found) return false;
    if (++this.#rows % ROWS_PER_LINE === 0) this.session.pacer.spend();
    this.#note(found, line.command === '354');
    return true;
  }

  /** Asks the cheapest question that tells an account. The answer goes to `onAccount`. */
  async account(nick: string): Promise<void> {
    await (this.hasWhox ? this.#who(nick) : this.whois(nick));
  }

  whois(nick: string): Promise<UserInfo | null> {
    const { session } = this;
    const id = session.isupport.fold(nick);
    let found: UserInfo | null = null;
    session.writeInTurn(`WHOIS ${nick}`);
    const read = (line: Line): UserInfo | null | undefined => {
      const [, subject = '', first = '', second = ''] = line.params;
      if (line.command === '263') throw new AdapterError('timeout', `WHOIS was put off: ${lastParam(line)}`);
      if (session.isupport.fold(subject) !== id) return undefined;
      if (line.command === '311') {
        found = {
          id,
          nick: subject,
          ident: first,
          host: second,
          bot: false,
          account: undefined,
          realName: lastParam(line),
        };
      }
      if (!found) return line.command === '318' || line.command === '401' ? null : undefined;
      if (line.command === '330') found.account = first;
      // Networks without account names tell only that the nick's owner has identified.
      else if (line.command === '307') found.account ??= subject;
      else if (line.command === '335') found.bot = true;
      else if (line.command === '301') found.away = first;
      else if (line.command === '319')
        found.channels = [...(found.channels ?? []), ...this.#readChannels(first)].slice(0, 1000);
      if (line.command !== '318') return undefined;
      this.#note(found, true);
      return found;
    };
    return session.expect(`WHOIS ${nick}`, read, TIMEOUT);
  }

  async queryChannel(channel: Channel): Promise<void> {
    await this.#who(channel.name);
    channel.queried = true;
  }

  /** Sends a WHO for a channel in the background, slowly enough to leave most of the pace to messages. */
  queryChannelLater(channel: Channel): void {
    this.#pendingChannels.add(channel);
    if (this.#pendingChannels.size === 1) this.session.background(this.#queryPending());
  }

  async #queryPending(): Promise<void> {
    for (const channel of this.#pendingChannels) {
      await this.session.pause(3 * this.session.lineInterval);
      const wanted = !channel.queried && channel.members.size <= MOST_MEMBERS_QUERIED;
      if (wanted && this.roster.channels.get(channel.key) === channel) {
        await this.session.turn();
        await this.queryChannel(channel).catch((err) => this.session.context.log.debug({ err }, 'WHO failed'));
      }
      this.#pendingChannels.delete(channel);
    }
  }

  async #who(name: string): Promise<void> {
    const { session } = this;
    const id = session.isupport.fold(name);
    session.writeInTurn(this.hasWhox ? `WHO ${name} %tuhnfa,${TOKEN}` : `WHO ${name}`);
    const ends = ({ command, params }: Line): true | undefined =>
      (command === '315' && session.isupport.fold(params[1] ?? '') === id) || undefined;
    await session.expect(`WHO ${name}`, ends, TIMEOUT);
  }

  #readWho({ command, params }: Line): UserInfo | undefined {
    const extended = command === '354' && params[1] === TOKEN && params.length === 7;
    if (!extended && !(command === '352' && params.length >= 7)) return undefined;
    const [ident = '', host = ''] = params.slice(2);
    const [nick = '', flags = '', account] = params.slice(extended ? 4 : 5);
    const bot = flags.slice(1).includes(this.session.isupport.get('BOT') || '\0');
    return {
      id: this.session.isupport.fold(nick),
      nick,
      ident,
      host,
      bot,
      account: extended && account !== '0' ? account : undefined,
    };
  }

  #readChannels(list: string): string[] {
    const { isupport } = this.session;
    const strip = (entry: string): string => {
      const { rest } = isupport.readMember(entry);
      // `+` and `&` can be a member's symbol as well as the start of a channel's name.
      return isupport.isChannel(rest) ? rest : entry.slice(-rest.length - 1);
    };
    return list.split(' ').filter(Boolean).map(strip);
  }

  #note(found: UserInfo, withAccount: boolean): void {
    const user = this.roster.users.get(found.id);
    if (user) Object.assign(user, { ident: found.ident, host: found.host, bot: found.bot });
    if (!withAccount) return;
    if (user) setAccount(user, found.account);
    this.onAccount(found);
  }
}
