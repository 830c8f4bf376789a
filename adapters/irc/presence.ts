import type { IrcEvents } from 'natterd';
import type { Accounts } from './accounts.js';
import type { Channels } from './channels.js';
import { senderOf } from './claims.js';
import { type Line, lastParam } from './line.js';
import type { Link } from './link.js';
import type { Lookup } from './lookup.js';
import { stripFormatting } from './parse.js';
import type { Replay } from './replay.js';
import type { Reporter } from './reporter.js';
import { type Roster, tellAccount } from './roster.js';

export interface PresenceParts {
  readonly link: Link;
  readonly roster: Roster;
  readonly channels: Channels;
  readonly accounts: Accounts;
  readonly lookup: Lookup;
  readonly replay: Replay;
  readonly reporter: Reporter;
}

/** The reason of a netsplit is the names of two servers. Servers mark a person's own reason so that it cannot be one. */
const NETSPLIT = /^[\w*-]+(?:\.[\w*-]+)+ [\w*-]+(?:\.[\w*-]+)+$/;

const accountIn = (word: string | undefined): string | undefined => (word === '*' || !word ? undefined : word);
const reasonIn = (text: string | undefined): { reason?: string } => (text ? { reason: stripFormatting(text) } : {});

function becomeNick({ self, network, context }: Link, nick: string): void {
  self.nick = nick;
  self.id = network.fold(nick);
  context.identify({ id: self.id, name: nick });
}

function join({ link, roster, channels, lookup, replay, reporter }: PresenceParts, line: Line): void {
  const [name = '', account] = line.params;
  if (!link.network.isValidChannel(name) || !line.nick) return;
  const own = link.isSelf(line.nick);
  const channel = own ? roster.open(name) : roster.channel(name);
  const user = channel && roster.add(channel, line.nick, '');
  if (!channel || !user) return;
  const extended = link.hasCap('extended-join') && account !== undefined;
  if (extended) tellAccount(user, accountIn(account));
  const person = reporter.personOf(line);
  if (own) {
    Object.assign(link.self, { ident: line.ident, host: line.hostname });
    replay.arrived(channel.key, line);
    lookup.surveyLater(channel);
    channels.joined(name);
  } else
    reporter.report(
      line,
      person,
      name,
      'trifle',
      (source) => ({ kind: 'join', ...source }),
      extended ? user.account : undefined,
    );
}

function part({ link, roster, channels, reporter }: PresenceParts, line: Line): void {
  const [name = '', reason] = line.params;
  const channel = roster.channel(name);
  if (!channel || !line.nick) return;
  if (link.isSelf(line.nick)) {
    roster.close(name);
    channels.removed(name, `it was made to leave${reason ? ` (${reason})` : ''}`);
    return;
  }
  const person = reporter.personOf(line);
  reporter.report(line, person, name, 'trifle', (source) => ({
    kind: 'leave',
    how: 'part',
    ...reasonIn(reason),
    ...source,
  }));
  roster.remove(channel, person.id);
}

function kick({ link, roster, channels, accounts, reporter }: PresenceParts, line: Line): void {
  const [name = '', nick = '', reason] = line.params;
  const [channel, user] = [roster.channel(name), roster.user(nick)];
  if (!channel || !user) return;
  const kicker = reporter.personOf(line);
  const by = senderOf(kicker, reporter.accountTag(line) ?? accounts.tracked(kicker.id));
  // The line's tags are the kicker's.
  const details = { kind: 'leave', how: 'kick', by, ...reasonIn(reason) } as const;
  reporter.report({ ...line, tags: {} }, { ...user }, name, 'trifle', (source) => ({
    ...details,
    ...source,
    raw: line,
  }));
  if (!link.isSelf(nick)) roster.remove(channel, user.id);
  else {
    roster.close(name);
    channels.removed(name, `it was kicked by ${kicker.nick}${reason ? ` (${reason})` : ''}`);
  }
}

function quit({ link, roster, accounts, replay, reporter }: PresenceParts, line: Line): void {
  if (!line.nick || link.isSelf(line.nick)) return;
  const person = reporter.personOf(line);
  const [reason = ''] = line.params;
  const details = {
    kind: 'leave',
    how: 'quit',
    netsplit: replay.inNetsplit(line) || NETSPLIT.test(reason),
    ...reasonIn(reason),
  } as const;
  accounts.release(person.id);
  for (const { name } of roster.users.get(person.id)?.channels ?? []) {
    reporter.report(line, person, name, 'trifle', (source) => ({ ...details, ...source }));
  }
  roster.forget(person.id);
}

function rename({ link, roster, accounts, reporter }: PresenceParts, line: Line): void {
  const [nick] = line.params;
  if (!nick || !line.nick) return;
  const before = reporter.personOf(line);
  const person = { ...before, nick, id: link.network.fold(nick) };
  const user = roster.users.get(before.id);
  if (user) roster.rename(user, nick);
  if (link.isSelf(line.nick)) {
    becomeNick(link, nick);
    return;
  }
  accounts.renamed(before.id, person.id);
  for (const { name } of user?.channels ?? []) {
    reporter.report(line, person, name, 'trifle', (source) => ({
      kind: 'rename',
      previous: { ...source.sender, id: before.id, name: before.nick },
      ...source,
    }));
  }
}

function mode({ link, roster, channels, reporter }: PresenceParts, line: Line): void {
  const [target, letters, ...parameters] = line.params;
  if (!target || !letters) return;
  const { network } = link;
  const changes = network.readModes(target, letters, parameters);
  const channel = roster.channel(target);
  const data: IrcEvents['irc:mode'] = { target, changes };
  for (const { mode: letter, set, parameter = '' } of changes) {
    if (channel && network.memberModes.includes(letter)) roster.setMode(channel, parameter, letter, set);
  }
  const key = changes.findLast((change) => change.mode === 'k' && change.set)?.parameter;
  if (key && key !== '*') channels.keyChanged(target, key);
  if (!network.isChannel(target)) link.context.emit({ kind: 'irc:mode', data, raw: line });
  else
    reporter.report(line, reporter.personOf(line), target, 'trifle', (source) => ({
      kind: 'irc:mode',
      data,
      ...source,
    }));
}

function names({ link, roster }: PresenceParts, line: Line): void {
  const channel = roster.channel(line.params.at(-2) ?? '');
  for (const entry of lastParam(line).split(' ')) {
    const { modes, rest } = link.network.readMember(entry);
    const [nick, ident, host] = rest.split(/[!@]/);
    const user = channel && nick ? roster.add(channel, nick, modes) : undefined;
    if (user && ident && host) Object.assign(user, { ident, host });
  }
}

function topic({ link, reporter }: PresenceParts, line: Line): void {
  const [name = '', text] = line.params;
  if (text === undefined || !link.network.isChannel(name) || link.isSelf(line.nick)) return;
  reporter.report(line, reporter.personOf(line), name, 'chat', (source) => ({
    kind: 'topic',
    topic: stripFormatting(text),
    ...source,
  }));
}

function invite({ link, channels, reporter }: PresenceParts, line: Line): void {
  const [nick = '', name = ''] = line.params;
  // With invite-notify, the invitations of others come too.
  if (!link.isSelf(nick) || !link.network.isValidChannel(name)) return;
  channels.retry(name);
  reporter.report(line, reporter.personOf(line), name, 'command', (source) => ({ kind: 'invite', ...source }));
}

function changeHost({ link, roster }: PresenceParts, line: Line): void {
  const [ident, host] = line.params;
  if (!ident || !host) return;
  Object.assign(roster.user(line.nick) ?? {}, { ident, host });
  if (link.isSelf(line.nick)) Object.assign(link.self, { ident, host });
}

/** What each kind of line does to the bot's picture of the network, and the events that it gives. */
export const PRESENCE: ReadonlyMap<string, (parts: PresenceParts, line: Line) => void> = new Map(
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
    ACCOUNT({ link, roster, accounts }: PresenceParts, line: Line): void {
      // What still waits was said under another account, which no answer can tell any more.
      accounts.release(link.network.fold(line.nick));
      const user = roster.user(line.nick);
      if (user) tellAccount(user, accountIn(line.params[0]));
    },
    '001'({ link, replay }: PresenceParts, line: Line): void {
      if (line.params[0]) becomeNick(link, line.params[0]);
      replay.arrived('', line);
    },
    '005'({ link }: PresenceParts, line: Line): void {
      link.network.learn(line.params.slice(1).filter((token) => !token.includes(' ')));
      if (link.self.nick) becomeNick(link, link.self.nick);
    },
    353: names,
    396({ link: { self } }: PresenceParts, line: Line): void {
      const [host = '', ident = self.ident] = (line.params[1] ?? '').split('@').reverse();
      Object.assign(self, { ident, host });
    },
    900: ({ channels }: PresenceParts): void => channels.retry(),
  }),
);
