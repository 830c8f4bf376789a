import { AdapterError, type Connection, type Member, type Profile } from 'natterd';
import type { Accounts } from './accounts.js';
import type { Channels } from './channels.js';
import { claimsOf, type Person, senderOf } from './claims.js';
import { checkLine, clip, formatLine, isKey, isNick, type Line, lastParam, oneLine } from './line.js';
import type { Link } from './link.js';
import type { Lookup } from './lookup.js';
import type { Nicks } from './nicks.js';
import { parseCtcp } from './parse.js';
import type { Requests } from './requests.js';
import type { Roster } from './roster.js';
import { masksOf, type Sanctions } from './sanctions.js';
import { roomAfter } from './speaker.js';

export interface ControlParts {
  readonly link: Link;
  readonly roster: Roster;
  readonly channels: Channels;
  readonly nicks: Nicks;
  readonly accounts: Accounts;
  readonly lookup: Lookup;
  readonly requests: Requests;
  readonly sanctions: Sanctions;
}

type Action = 'join' | 'part' | 'setNick' | 'setTopic' | 'kick' | 'ban' | 'unban' | 'timeout' | 'invite' | 'setMode';
export type Control = Required<Pick<Connection, Action | 'away' | 'whois' | 'members' | 'ping' | 'raw'>>;

const PING_TIMEOUT = 15_000;

/** A ban's mask or an extended ban, as against a nick with or without its `@`. */
const isMask = (user: string): boolean => /[!*:$]|.@/.test(user);

/** The actions of `bot.adapter(label)`. Each resolves when the server has done it. */
export function createControl(parts: ControlParts): Control {
  const { link, roster, channels, nicks, accounts, lookup, requests, sanctions } = parts;
  const { network } = link;
  let pings = 0;

  function channelName(target: string): string {
    if (network.isValidChannel(target)) return target;
    throw new AdapterError('invalid', `${JSON.stringify(target)} is not a channel on this server`);
  }

  function nickOf(user: string): string {
    const nick = user.startsWith('@') ? user.slice(1) : user;
    if (isNick(nick) && !network.isChannel(nick)) return nick;
    throw new AdapterError('invalid', `${JSON.stringify(user)} is not a nick`);
  }

  /** Sends a command that the server repeats when it has done it. A reason is cut to fit. */
  async function act(command: string, words: string[], text?: string): Promise<void> {
    const fitted = text === undefined ? undefined : clip(oneLine(text), roomAfter(link, [command, ...words].join(' ')));
    const subject = network.fold(words[0] ?? '');
    const repeated = (line: Line): boolean =>
      line.command === command && link.isSelf(line.nick) && network.fold(line.params[0] ?? '') === subject;
    await requests.send(formatLine(command, words, fitted), words, repeated);
  }

  async function find(user: string): Promise<Person | null> {
    const nick = nickOf(user);
    const known = roster.user(nick);
    if (known?.host) return { ...known };
    await link.turn();
    return lookup.whois(nick);
  }

  /** Someone to sanction. The others' hosts must be known too, or the mask might cover them. */
  async function culprit(channel: string, user: string): Promise<Person> {
    const joined = roster.channel(channelName(channel));
    if (joined && !joined.surveyed && !link.hasCap('userhost-in-names'))
      await link.turn().then(() => lookup.survey(joined));
    const person = await find(user);
    if (!person) throw new AdapterError('not-found', `Nobody has the nick ${user}`);
    if (link.isSelf(person.nick)) throw new AdapterError('invalid', 'The bot does not ban or silence itself');
    return person;
  }

  function memberOf(person: Person, account: string | undefined, channel: string | undefined): Member {
    const sender = senderOf(person, account);
    return { ...sender, claims: claimsOf(person, sender, roster.channel(channel ?? '')?.members.get(person.id) ?? '') };
  }

  async function masksFor(user: string): Promise<string[]> {
    const person = await find(user);
    return person ? masksOf(person) : [];
  }

  return {
    async join(target, key): Promise<void> {
      if (key && !isKey(key)) throw new AdapterError('invalid', "A channel's key has no spaces or commas");
      await channels.join(channelName(target), key);
    },
    async part(target, reason): Promise<void> {
      const joining = channels.holds(channelName(target));
      const wanted = channels.giveUp(target);
      if (wanted && !joining && !roster.channel(target)) return;
      await act('PART', [target], reason).catch((error) => {
        // The join that was under way has failed, so the bot is out already.
        if (!joining || link.error) throw error;
      });
    },
    async setNick(wish): Promise<void> {
      const nick = nickOf(wish);
      const before = link.self.nick;
      await requests.send(
        `NICK ${nick}`,
        [nick, before],
        (line) => line.command === 'NICK' && link.isSelf(lastParam(line)),
      );
      if (link.self.nick !== before || link.isSelf(nick)) nicks.choose(link.self.nick);
    },
    async setTopic(target, topic): Promise<void> {
      const room = Math.min(network.number('TOPICLEN', 510), roomAfter(link, `TOPIC ${channelName(target)}`));
      const bytes = Buffer.byteLength(oneLine(topic));
      if (bytes > room)
        throw new AdapterError('invalid', `A topic holds ${room} bytes here, and this one has ${bytes}`);
      await act('TOPIC', [target], topic);
    },
    kick: async (target, user, reason) => act('KICK', [channelName(target), nickOf(user)], reason),
    async ban(target, user, reason): Promise<void> {
      if (isMask(user)) return sanctions.ban(channelName(target), user);
      const person = await culprit(target, user);
      await sanctions.ban(target, person);
      if (roster.channel(target)?.members.has(person.id)) await act('KICK', [target, person.nick], reason);
    },
    async unban(target, user): Promise<void> {
      if (isMask(user)) await sanctions.unban(channelName(target), user, [user]);
      else await sanctions.unban(channelName(target), network.fold(nickOf(user)), await masksFor(user));
    },
    async timeout(target, user, milliseconds): Promise<void> {
      if (milliseconds > 0) await sanctions.timeout(target, await culprit(target, user), milliseconds);
      else await sanctions.pardon(channelName(target), network.fold(nickOf(user)), await masksFor(user));
    },
    async invite(target, user): Promise<void> {
      const words = [nickOf(user), channelName(target)];
      await requests.send(formatLine('INVITE', words), words, (line) => line.command === '341');
    },
    async setMode(target, modes, ...parameters): Promise<void> {
      if (!/^[+-][A-Za-z+-]+$/.test(modes)) throw new AdapterError('invalid', "Write modes such as '+o' or '+m-t'");
      const name = network.isChannel(target) ? channelName(target) : nickOf(target);
      await act('MODE', [name, modes, ...parameters]);
    },
    async away(message): Promise<void> {
      const text = message ? clip(oneLine(message), Math.min(network.number('AWAYLEN', 300), 400)) : undefined;
      await requests.send(formatLine('AWAY', [], text), [], ({ command }) => command === '305' || command === '306');
    },
    async whois(user, target): Promise<Profile | null> {
      const nick = user.startsWith('@') ? user.slice(1) : user;
      if (!isNick(nick)) return null;
      await link.turn();
      const found = await lookup.whois(nick);
      if (!found) return null;
      return {
        ...memberOf(found, found.account, target),
        realName: found.realName,
        away: found.away,
        channels: found.channels,
      };
    },
    async members(target): Promise<Member[]> {
      const channel = roster.channel(channelName(target));
      if (!channel) throw new AdapterError('not-found', `The bot is not in ${target}`);
      // Without these two, the server does not tell of logins, or of a newcomer's account.
      const stale = lookup.hasWhox && !(link.hasCap('account-notify') && link.hasCap('extended-join'));
      if (stale || !channel.surveyed) await link.turn().then(() => lookup.survey(channel));
      const users = [...channel.members.keys()].flatMap((id) => roster.users.get(id) ?? []);
      return users.map((user) => memberOf(user, stale ? user.account : accounts.tracked(user.id), target));
    },
    async ping(user): Promise<number> {
      const nick = nickOf(user);
      const token = `${Date.now()}${++pings}`;
      await link.command(`PRIVMSG ${nick} :\x01PING ${token}\x01`);
      const start = performance.now();
      const isThem = (name = ''): boolean => network.fold(name) === network.fold(nick);
      const read = (line: Line): number | undefined => {
        if (line.command === '401' && isThem(line.params[1]))
          throw new AdapterError('not-found', `Nobody has the nick ${nick}`);
        const answered = line.command === 'NOTICE' && isThem(line.nick) && parseCtcp(lastParam(line))?.text === token;
        return answered ? Math.round(performance.now() - start) : undefined;
      };
      return link.expect(`a ping to ${nick}`, read, PING_TIMEOUT);
    },
    async raw(line): Promise<void> {
      checkLine(line);
      await link.command(line);
    },
  };
}
