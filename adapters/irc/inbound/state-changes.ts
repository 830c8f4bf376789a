import type { IrcEvents } from 'natterd';
import { senderOf } from '../claims.js';
import { type Line, lastParam } from '../connection/line.js';
import type { Session } from '../connection/session.js';
import type { AccountResolver } from '../state/account-resolver.js';
import type { ChannelJoins } from '../state/channel-joins.js';
import { type Roster, setAccount } from '../state/roster.js';
import type { WhoQueries } from '../state/who-queries.js';
import type { EventPublisher } from './event-publisher.js';
import type { HistoryFilter } from './history-filter.js';
import { stripFormatting } from './parse-text.js';

export interface StateDependencies {
  readonly session: Session;
  readonly roster: Roster;
  readonly joins: ChannelJoins;
  readonly accounts: AccountResolver;
  readonly who: WhoQueries;
  readonly history: HistoryFilter;
  readonly publisher: EventPublisher;
}

/** The reason of a netsplit is the names of two servers. Servers mark a person's own reason so that it cannot be one. */
const NETSPLIT = /^[\w*-]+(?:\.[\w*-]+)+ [\w*-]+(?:\.[\w*-]+)+$/;

const accountIn = (word: string | undefined): string | undefined => (word === '*' || !word ? undefined : word);
const reasonIn = (text: string | undefined): { reason?: string } => (text ? { reason: stripFormatting(text) } : {});

function setOwnNick({ self, isupport, context }: Session, nick: string): void {
  self.nick = nick;
  self.id = isupport.fold(nick);
  context.identify({ id: self.id, name: nick });
}

function join({ session, roster, joins, who, history, publisher }: StateDependencies, line: Line): void {
  const [name = '', account] = line.params;
  if (!session.isupport.isValidChannel(name) || !line.nick) return;
  const own = session.isSelf(line.nick);
  const channel = own ? roster.open(name) : roster.channel(name);
  const user = channel && roster.add(channel, line.nick, '');
  if (!channel || !user) return;
  const extended = session.hasCap('extended-join') && account !== undefined;
  if (extended) setAccount(user, accountIn(account));
  const person = publisher.personOf(line);
  if (own) {
    Object.assign(session.self, { ident: line.ident, host: line.hostname });
    history.joined(channel.key, line);
    who.queryChannelLater(channel);
    joins.joined(name);
  } else
    publisher.publish(
      line,
      person,
      name,
      'none',
      (source) => ({ kind: 'join', ...source }),
      extended ? user.account : undefined,
    );
}

function part({ session, roster, joins, publisher }: StateDependencies, line: Line): void {
  const [name = '', reason] = line.params;
  const channel = roster.channel(name);
  if (!channel || !line.nick) return;
  if (session.isSelf(line.nick)) {
    roster.close(name);
    joins.removed(name, `it was made to leave${reason ? ` (${reason})` : ''}`);
    return;
  }
  const person = publisher.personOf(line);
  publisher.publish(line, person, name, 'none', (source) => ({
    kind: 'leave',
    how: 'part',
    ...reasonIn(reason),
    ...source,
  }));
  roster.remove(channel, person.id);
}

function kick({ session, roster, joins, accounts, publisher }: StateDependencies, line: Line): void {
  const [name = '', nick = '', reason] = line.params;
  const [channel, user] = [roster.channel(name), roster.user(nick)];
  if (!channel || !user) return;
  const kicker = publisher.personOf(line);
  const by = senderOf(kicker, publisher.accountTag(line) ?? accounts.tracked(kicker.id));
  // The line's tags are the kicker's.
  const details = { kind: 'leave', how: 'kick', by, ...reasonIn(reason) } as const;
  publisher.publish({ ...line, tags: {} }, { ...user }, name, 'none', (source) => ({
    ...details,
    ...source,
    raw: line,
  }));
  if (!session.isSelf(nick)) roster.remove(channel, user.id);
  else {
    roster.close(name);
    joins.removed(name, `it was kicked by ${kicker.nick}${reason ? ` (${reason})` : ''}`);
  }
}

function quit({ session, roster, accounts, history, publisher }: StateDependencies, line: Line): void {
  if (!line.nick || session.isSelf(line.nick)) return;
  const person = publisher.personOf(line);
  const [reason = ''] = line.params;
  const details = {
    kind: 'leave',
    how: 'quit',
    netsplit: history.inNetsplit(line) || NETSPLIT.test(reason),
    ...reasonIn(reason),
  } as const;
  accounts.release(person.id);
  for (const { name } of roster.users.get(person.id)?.channels ?? []) {
    publisher.publish(line, person, name, 'none', (source) => ({ ...details, ...source }));
  }
  roster.forget(person.id);
}

function rename({ session, roster, accounts, publisher }: StateDependencies, line: Line): void {
  const [nick] = line.params;
  if (!nick || !line.nick) return;
  const before = publisher.personOf(line);
  const person = { ...before, nick, id: session.isupport.fold(nick) };
  const user = roster.users.get(before.id);
  if (user) roster.rename(user, nick);
  if (session.isSelf(line.nick)) {
    setOwnNick(session, nick);
    return;
  }
  accounts.renamed(before.id, person.id);
  for (const { name } of user?.channels ?? []) {
    publisher.publish(line, person, name, 'none', (source) => ({
      kind: 'rename',
      previous: { ...source.sender, id: before.id, name: before.nick },
      ...source,
    }));
  }
}

function mode({ session, roster, joins, publisher }: StateDependencies, line: Line): void {
  const [target, letters, ...parameters] = line.params;
  if (!target || !letters) return;
  const { isupport } = session;
  const changes = isupport.readModes(target, letters, parameters);
  const channel = roster.channel(target);
  const data: IrcEvents['irc:mode'] = { target, changes };
  for (const { mode: letter, set, parameter = '' } of changes) {
    if (channel && isupport.memberModes.includes(letter)) roster.setMode(channel, parameter, letter, set);
  }
  const key = changes.findLast((change) => change.mode === 'k' && change.set)?.parameter;
  if (key && key !== '*') joins.keyChanged(target, key);
  if (!isupport.isChannel(target)) session.context.emit({ kind: 'irc:mode', data, raw: line });
  else
    publisher.publish(line, publisher.personOf(line), target, 'none', (source) => ({
      kind: 'irc:mode',
      data,
      ...source,
    }));
}

function names({ session, roster }: StateDependencies, line: Line): void {
  const channel = roster.channel(line.params.at(-2) ?? '');
  for (const entry of lastParam(line).split(' ')) {
    const { modes, rest } = session.isupport.readMember(entry);
    const [nick, ident, host] = rest.split(/[!@]/);
    const user = channel && nick ? roster.add(channel, nick, modes) : undefined;
    if (user && ident && host) Object.assign(user, { ident, host });
  }
}

function topic({ session, publisher }: StateDependencies, line: Line): void {
  const [name = '', text] = line.params;
  if (text === undefined || !session.isupport.isChannel(name) || session.isSelf(line.nick)) return;
  publisher.publish(line, publisher.personOf(line), name, 'chat', (source) => ({
    kind: 'topic',
    topic: stripFormatting(text),
    ...source,
  }));
}

function invite({ session, joins, publisher }: StateDependencies, line: Line): void {
  const [nick = '', name = ''] = line.params;
  // With invite-notify, the invitations of others come too.
  if (!session.isSelf(nick) || !session.isupport.isValidChannel(name)) return;
  joins.retry(name);
  publisher.publish(line, publisher.personOf(line), name, 'command', (source) => ({ kind: 'invite', ...source }));
}

function changeHost({ session, roster }: StateDependencies, line: Line): void {
  const [ident, host] = line.params;
  if (!ident || !host) return;
  Object.assign(roster.user(line.nick) ?? {}, { ident, host });
  if (session.isSelf(line.nick)) Object.assign(session.self, { ident, host });
}

/** What each kind of line does to the bot's state, and the events that it gives. */
export const STATE_CHANGES: ReadonlyMap<string, (parts: StateDependencies, line: Line) => void> = new Map(
  Object.entries({
    JOIN: join,
    PART: part,
    KICK: kick,
    QUIT: quit,
    NICK: rename,
    MODE: mode,
    TOPIC: topic,
    INVITE: invite,
    CHGHOST: changeHost,
    ACCOUNT({ session, roster, accounts }: StateDependencies, line: Line): void {
      // What still waits was said under another account, which no answer can tell any more.
      accounts.release(session.isupport.fold(line.nick));
      const user = roster.user(line.nick);
      if (user) setAccount(user, accountIn(line.params[0]));
    },
    '001'({ session, history }: StateDependencies, line: Line): void {
      if (line.params[0]) setOwnNick(session, line.params[0]);
      history.registered();
    },
    '005'({ session }: StateDependencies, line: Line): void {
      session.isupport.learn(line.params.slice(1).filter((token) => !token.includes(' ')));
      if (session.self.nick) setOwnNick(session, session.self.nick);
    },
    353: names,
    396({ session: { self }, joins }: StateDependencies, line: Line): void {
      const [host = '', ident = self.ident] = (line.params[1] ?? '').split('@').reverse();
      Object.assign(self, { ident, host });
      // Networks without the numeric 900 show a login by giving the bot another host.
      joins.retry();
    },
    900: ({ joins }: StateDependencies): void => joins.retry(),
  }),
);
