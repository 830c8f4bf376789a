import type { Incoming, Origin, Sender } from 'natterd';
import { claimsOf, identityOf, senderOf, type UserSnapshot } from '../claims.js';
import type { Line } from '../connection/line.js';
import type { Session } from '../connection/session.js';
import { isZncModule } from '../connection/znc.js';
import type { AccountResolver, Priority } from '../state/account-resolver.js';
import type { ChannelJoins } from '../state/channel-joins.js';
import type { Roster } from '../state/roster.js';

export type Source = Origin & { target: string; sender: Sender; claims: readonly string[] };

/** Works out who caused an event and with which claims, as of the moment of its line. */
export class EventPublisher {
  constructor(
    private readonly session: Session,
    private readonly roster: Roster,
    private readonly joins: ChannelJoins,
    private readonly accounts: AccountResolver,
  ) {}

  /** Who sent a line. The roster learns what the line shows of them. */
  personOf(line: Line): UserSnapshot {
    const { nick, ident, hostname: host, tags } = line;
    // A server or a bouncer has no mask to claim and no account to ask for, and nothing should answer it.
    if (nick === '' || isZncModule(this.session, line)) {
      const name = nick || line.prefix;
      return { id: this.session.isupport.fold(name), nick: name, ident: '', host: '', bot: true };
    }
    const id = this.session.isupport.fold(nick);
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
  publish(
    line: Line,
    person: UserSnapshot,
    channel: string | undefined,
    priority: Priority,
    build: (source: Source) => Incoming,
    tag: string | undefined = this.accountTag(line),
  ): void {
    if (channel !== undefined && this.joins.wasForwardedTo(channel)) return;
    const modes = (channel === undefined ? undefined : this.roster.channel(channel)?.members.get(person.id)) ?? '';
    const target = channel === undefined ? `@${person.id}` : this.joins.targetOf(channel);
    this.accounts.resolve(person, tag, person.host ? priority : 'none', (account, former) => {
      const sender = senderOf(person, account);
      const confirmed = claimsOf(person, sender, modes);
      const claims =
        former === undefined ? confirmed : this.#lowerRole(confirmed, [identityOf(former), ...confirmed], target);
      this.session.context.emit(build({ target, targetName: channel ?? person.nick, sender, claims, raw: line }));
    });
  }

  /** An account that could not be confirmed can take rights away, as a ban does, but gives none. */
  #lowerRole(confirmed: string[], withFormer: string[], target: string): string[] {
    const { context } = this.session;
    return context.roleOf(withFormer, { target }) < context.roleOf(confirmed, { target }) ? withFormer : confirmed;
  }
}
