import { AdapterError, type Connection, type Member, type Profile } from 'natterd';
import { claimsOf, senderOf, type UserSnapshot } from '../claims.js';
import { checkLine, clip, formatLine, isKey, isNick, type Line, lastParam, oneLine } from '../connection/line.js';
import type { Session } from '../connection/session.js';
import { splitStatusTarget } from '../connection/status-target.js';
import { parseCtcp } from '../inbound/parse-text.js';
import { roomAfter } from '../outbound/message-writer.js';
import type { AccountResolver } from '../state/account-resolver.js';
import type { ChannelJoins } from '../state/channel-joins.js';
import type { OwnNick } from '../state/own-nick.js';
import type { Roster } from '../state/roster.js';
import type { WhoQueries } from '../state/who-queries.js';
import { type Bans, masksOf } from './bans-and-timeouts.js';
import type { CommandQueue } from './command-queue.js';

export interface ActionDependencies {
  readonly session: Session;
  readonly roster: Roster;
  readonly joins: ChannelJoins;
  readonly ownNick: OwnNick;
  readonly accounts: AccountResolver;
  readonly who: WhoQueries;
  readonly commands: CommandQueue;
  readonly bans: Bans;
}

type Action = 'join' | 'part' | 'setNick' | 'setTopic' | 'kick' | 'ban' | 'unban' | 'timeout' | 'invite' | 'setMode';
export type Actions = Required<Pick<Connection, Action | 'away' | 'whois' | 'members' | 'ping' | 'raw'>>;

const PING_TIMEOUT = 15_000;

/** Whether the text is a ban mask or an extended ban, and not a nick with or without its `@`. */
const isMask = (user: string): boolean => /[!*:$]|.@/.test(user);

/** The actions of `bot.adapter(label)`. Each resolves when the server has done it. */
export function createActions(parts: ActionDependencies): Actions {
  const { session, roster, joins, ownNick, accounts, who, commands, bans } = parts;
  const { isupport } = session;
  let pings = 0;

  /** A command that was given to the operators of a channel acts on that channel. */
  function channelName(target: string): string {
    const { name } = splitStatusTarget(target);
    if (isupport.isValidChannel(name)) return name;
    throw new AdapterError('invalid', `${JSON.stringify(target)} is not a channel on this server`);
  }

  function nickOf(user: string): string {
    const nick = user.startsWith('@') ? user.slice(1) : user;
    if (isNick(nick) && !isupport.isChannel(nick)) return nick;
    throw new AdapterError('invalid', `${JSON.stringify(user)} is not a nick`);
  }

  /** Sends a command that the server repeats when it has done it. A reason is cut to fit. */
  async function act(command: string, words: string[], text?: string): Promise<void> {
    const fitted =
      text === undefined ? undefined : clip(oneLine(text), roomAfter(session, [command, ...words].join(' ')));
    const subject = isupport.fold(words[0] ?? '');
    const repeated = (line: Line): boolean =>
      line.command === command && session.isSelf(line.nick) && isupport.fold(line.params[0] ?? '') === subject;
    await commands.send(formatLine(command, words, fitted), words, repeated);
  }

  async function find(user: string): Promise<UserSnapshot | null> {
    const nick = nickOf(user);
    const known = roster.user(nick);
    if (known?.host) return { ...known };
    await session.turn();
    return who.whois(nick);
  }

  /** Someone to ban or silence. The others' hosts must be known too, or the mask might cover them. */
  async function findBanTarget(channel: string, user: string): Promise<UserSnapshot> {
    const joined = roster.channel(channelName(channel));
    if (joined && !joined.queried && !session.hasCap('userhost-in-names'))
      await session.turn().then(() => who.queryChannel(joined));
    const person = await find(user);
    if (!person) throw new AdapterError('not-found', `Nobody has the nick ${user}`);
    if (session.isSelf(person.nick)) throw new AdapterError('invalid', 'The bot does not ban or silence itself');
    return person;
  }

  function memberOf(person: UserSnapshot, account: string | undefined, channel: string | undefined): Member {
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
      await joins.join(channelName(target), key);
    },
    async part(target, reason): Promise<void> {
      const channel = channelName(target);
      const joining = joins.holds(channel);
      const wanted = joins.stayOut(channel);
      if (wanted && !joining && !roster.channel(channel)) return;
      await act('PART', [channel], reason).catch((error) => {
        // The join that was under way has failed, so the bot is out already.
        if (!joining || session.error) throw error;
      });
    },
    async setNick(requested): Promise<void> {
      const nick = nickOf(requested);
      const before = session.self.nick;
      ownNick.changing = true;
      await commands
        .send(`NICK ${nick}`, [nick, before], (line) => line.command === 'NICK' && session.isSelf(lastParam(line)))
        .finally(() => {
          ownNick.changing = false;
        });
      if (session.self.nick !== before || session.isSelf(nick)) ownNick.choose(session.self.nick);
    },
    async setTopic(target, topic): Promise<void> {
      const room = Math.min(isupport.number('TOPICLEN', 510), roomAfter(session, `TOPIC ${channelName(target)}`));
      const bytes = Buffer.byteLength(oneLine(topic));
      if (bytes > room)
        throw new AdapterError('invalid', `A topic holds ${room} bytes here, and this one has ${bytes}`);
      await act('TOPIC', [channelName(target)], topic);
    },
    kick: async (target, user, reason) => act('KICK', [channelName(target), nickOf(user)], reason),
    async ban(target, user, reason): Promise<void> {
      const channel = channelName(target);
      if (isMask(user)) return bans.ban(channel, user);
      const person = await findBanTarget(channel, user);
      await bans.ban(channel, person);
      if (roster.channel(channel)?.members.has(person.id)) await act('KICK', [channel, person.nick], reason);
    },
    async unban(target, user): Promise<void> {
      if (isMask(user)) await bans.unban(channelName(target), user, [user]);
      else await bans.unban(channelName(target), isupport.fold(nickOf(user)), await masksFor(user));
    },
    async timeout(target, user, milliseconds): Promise<void> {
      if (milliseconds > 0) await bans.timeout(channelName(target), await findBanTarget(target, user), milliseconds);
      else await bans.endTimeout(channelName(target), isupport.fold(nickOf(user)), await masksFor(user));
    },
    async invite(target, user): Promise<void> {
      const words = [nickOf(user), channelName(target)];
      await commands.send(formatLine('INVITE', words), words, (line) => line.command === '341');
    },
    async setMode(target, modes, ...parameters): Promise<void> {
      if (!/^[+-][A-Za-z+-]+$/.test(modes)) throw new AdapterError('invalid', "Write modes such as '+o' or '+m-t'");
      const name = isupport.isChannel(splitStatusTarget(target).name) ? channelName(target) : nickOf(target);
      await act('MODE', [name, modes, ...parameters]);
    },
    async away(message): Promise<void> {
      const text = message ? clip(oneLine(message), Math.min(isupport.number('AWAYLEN', 300), 400)) : undefined;
      await commands.send(formatLine('AWAY', [], text), [], ({ command }) => command === '305' || command === '306');
    },
    async whois(user, target): Promise<Profile | null> {
      const nick = user.startsWith('@') ? user.slice(1) : user;
      if (!isNick(nick)) return null;
      await session.turn();
      const found = await who.whois(nick);
      if (!found) return null;
      return {
        ...memberOf(found, found.account, splitStatusTarget(target ?? '').name),
        realName: found.realName,
        away: found.away,
        channels: found.channels,
      };
    },
    async members(target): Promise<Member[]> {
      const channel = roster.channel(channelName(target));
      if (!channel) throw new AdapterError('not-found', `The bot is not in ${target}`);
      // Without these two, the server does not tell of logins, or of a newcomer's account.
      const stale = who.hasWhox && !(session.hasCap('account-notify') && session.hasCap('extended-join'));
      if (stale || !channel.queried) await session.turn().then(() => who.queryChannel(channel));
      const users = [...channel.members.keys()].flatMap((id) => roster.users.get(id) ?? []);
      return users.map((user) => memberOf(user, stale ? user.account : accounts.tracked(user.id), channel.name));
    },
    async ping(user): Promise<number> {
      const nick = nickOf(user);
      const token = `${Date.now()}${++pings}`;
      await session.command(`PRIVMSG ${nick} :\x01PING ${token}\x01`);
      const start = performance.now();
      const isThem = (name = ''): boolean => isupport.fold(name) === isupport.fold(nick);
      const read = (line: Line): number | undefined => {
        if (line.command === '401' && isThem(line.params[1]))
          throw new AdapterError('not-found', `Nobody has the nick ${nick}`);
        const answered = line.command === 'NOTICE' && isThem(line.nick) && parseCtcp(lastParam(line))?.text === token;
        return answered ? Math.round(performance.now() - start) : undefined;
      };
      return session.expect(`a ping to ${nick}`, read, PING_TIMEOUT);
    },
    async raw(line): Promise<void> {
      checkLine(line);
      await session.command(line);
    },
  };
}
