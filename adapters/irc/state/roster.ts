import type { UserSnapshot } from '../claims.js';
import type { ISupport } from './isupport.js';

/** Someone who shares a channel with the bot. The record is deleted when they no longer do, so the nick's next holder starts afresh. */
export interface User extends UserSnapshot {
  id: string;
  nick: string;
  ident: string;
  host: string;
  bot: boolean;
  account: string | undefined;
  /** When the server last told `account`, by `performance.now()`; 0 if it never has. */
  accountKnownAt: number;
  readonly channels: Set<Channel>;
}

export interface Channel {
  /** The name, folded. */
  readonly key: string;
  /** The server's spelling. */
  readonly name: string;
  /** Each member's mode letters, by folded nick. */
  readonly members: Map<string, string>;
  /** A WHO has filled in the members' hosts and accounts. */
  queried: boolean;
}

/** More than the largest networks have, so only a broken server reaches it. */
const MOST_USERS = 200_000;

/** Who is in the bot's channels. */
export class Roster {
  readonly users = new Map<string, User>();
  readonly channels = new Map<string, Channel>();

  constructor(private readonly isupport: ISupport) {}

  user(nick: string): User | undefined {
    return this.users.get(this.isupport.fold(nick));
  }

  channel(name: string): Channel | undefined {
    return this.channels.get(this.isupport.fold(name));
  }

  open(name: string): Channel {
    this.close(name);
    const channel = { key: this.isupport.fold(name), name, members: new Map<string, string>(), queried: false };
    this.channels.set(channel.key, channel);
    return channel;
  }

  close(name: string): void {
    const channel = this.channel(name);
    if (!channel) return;
    for (const id of channel.members.keys()) this.remove(channel, id);
    this.channels.delete(channel.key);
  }

  add(channel: Channel, nick: string, modes: string): User | undefined {
    const id = this.isupport.fold(nick);
    let user = this.users.get(id);
    if (!user) {
      if (this.users.size >= MOST_USERS) return undefined;
      user = { id, nick, ident: '', host: '', bot: false, account: undefined, accountKnownAt: 0, channels: new Set() };
      this.users.set(id, user);
    }
    user.channels.add(channel);
    channel.members.set(id, modes);
    return user;
  }

  remove(channel: Channel, id: string): void {
    const user = this.users.get(id);
    channel.members.delete(id);
    user?.channels.delete(channel);
    if (user?.channels.size === 0) this.users.delete(id);
  }

  forget(id: string): void {
    for (const channel of this.users.get(id)?.channels ?? []) this.remove(channel, id);
  }

  rename(user: User, nick: string): void {
    const [before, id] = [user.id, this.isupport.fold(nick)];
    user.nick = nick;
    if (id === before) return;
    this.forget(id);
    this.users.delete(before);
    this.users.set(id, user);
    user.id = id;
    for (const { members } of user.channels) {
      members.set(id, members.get(before) ?? '');
      members.delete(before);
    }
  }

  setMode(channel: Channel, nick: string, mode: string, set: boolean): void {
    const id = this.isupport.fold(nick);
    const modes = channel.members.get(id);
    if (modes !== undefined) channel.members.set(id, modes.replace(mode, '') + (set ? mode : ''));
  }
}

export function setAccount(user: User, account: string | undefined): void {
  user.account = account;
  user.accountKnownAt = performance.now();
}
