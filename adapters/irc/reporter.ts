import type { Incoming, Origin, Sender } from 'natterd';
import type { Accounts, Stake } from './accounts.js';
import type { Channels } from './channels.js';
import { claimsOf, identityOf, type Person, senderOf } from './claims.js';
import type { Line } from './line.js';
import type { Link } from './link.js';
import type { Roster } from './roster.js';

export type Source = Origin & { target: string; sender: Sender; claims: readonly string[] };

/** Works out who caused an event and with what standing, as of the moment of its line. */
export class Reporter {
  constructor(
    private readonly link: Link,
    private readonly roster: Roster,
    private readonly channels: Channels,
    private readonly accounts: Accounts,
  ) {}

  /** Who sent a line. The roster learns what the line shows of them. */
  personOf(line: Line): Person {
    const { nick, ident, hostname: host, tags } = line;
    // A server has no mask to claim, and nothing should answer it.
    if (nick === '')
      return { id: this.link.network.fold(line.prefix), nick: line.prefix, ident: '', host: '', bot: true };
    const id = this.link.network.fold(nick);
    const user = this.roster.users.get(id);
    const tagged = tags.bot !== undefined || tags['draft/bot'] !== undefined;
    if (user && host) {
      user.ident = ident;
      user.host = host;
      user.bot ||= tagged;
    }
    return { id, nick, ident, host, bot: tagged || user?.bot === true };
  }

  accountTag(line: Line): string | undefined {
    return line.tags.account || undefined;
  }

  /** Emits what `build` gives, once the person's account is known. Without a channel the event is private. */
  report(
    line: Line,
    person: Person,
    channel: string | undefined,
    stake: Stake,
    build: (source: Source) => Incoming,
    tag: string | undefined = this.accountTag(line),
  ): void {
    const modes = (channel === undefined ? undefined : this.roster.channel(channel)?.members.get(person.id)) ?? '';
    const target = channel === undefined ? `@${person.id}` : this.channels.targetOf(channel);
    this.accounts.resolve(person, tag, person.host ? stake : 'trifle', (account, former) => {
      const sender = senderOf(person, account);
      const proved = claimsOf(person, sender, modes);
      const claims = former === undefined ? proved : this.#weaker(proved, [identityOf(former), ...proved], target);
      this.link.context.emit(build({ target, targetName: channel ?? person.nick, sender, claims, raw: line }));
    });
  }

  /** An account that is in doubt can take rights away, as a ban does, but gives none. */
  #weaker(proved: string[], doubted: string[], target: string): string[] {
    const { context } = this.link;
    return context.roleOf(doubted, { target }) < context.roleOf(proved, { target }) ? doubted : proved;
  }
}
