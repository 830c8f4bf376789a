import { buffer } from 'node:stream/consumers';
import {
  AdapterError,
  type Chunk,
  type Connection,
  emojiOf,
  type Member,
  type MessagePacket,
  type Presence,
  type Profile,
  ROLES,
  type Sender,
} from 'natterd';
import type { ServerDependencies } from '../connection/server-dependencies.js';
import { hasFiles, hostFiles } from '../outbound/server-files.js';
import type { Rule } from '../state/channel-rules.js';
import type { RoomAction } from '../state/chat.js';
import { fileId } from '../state/files.js';
import type { Post } from '../state/post.js';
import type { Person, Room } from '../state/room.js';
import { fold } from '../state/user-names.js';

type Actions = Required<
  Pick<
    Connection,
    | 'fetch'
    | 'members'
    | 'whois'
    | 'react'
    | 'edit'
    | 'delete'
    | 'typing'
    | 'download'
    | 'pin'
    | 'setPresence'
    | 'setTopic'
    | 'kick'
    | 'ban'
    | 'unban'
    | 'timeout'
  >
>;

/** What handlers can do through `bot.adapter(label)` on a server. */
export function serverActions({ chat, presence }: ServerDependencies): Actions {
  const named = (user: string): Person | undefined => chat.roster.named(user.replace(/^@/, ''));
  const nameOf = (user: string): string => named(user)?.sender.name ?? user.replace(/^@/, '');
  const memberOf = (person: Person): Member => ({ ...person.sender, claims: chat.claimsOf(person) });

  /** With a message's id, it also finds the call of a private command, which is in its caller's room. */
  const findRoom = (target: string, id?: string): Room | undefined => {
    const caller = id === undefined ? undefined : chat.privateCommands.callers.get(id);
    if (caller?.channel === target) return chat.conversation(caller);
    if (!target.startsWith('@')) return chat.channels.get(target);
    const person = named(target);
    return person && chat.conversation(person);
  };

  const roomAt = (target: string, id?: string): Room => {
    const room = findRoom(target, id);
    if (!room) throw new AdapterError('not-found', `${target} is no channel here, and nobody who is online`);
    return room;
  };

  const channelAt = (target: string): Room => {
    const room = chat.channels.get(target);
    if (!room) throw new AdapterError('not-found', `there is no channel ${target}`);
    return room;
  };

  const postAt = (target: string, id: string): Post => {
    const post = roomAt(target, id).get(id);
    if (!post) throw new AdapterError('not-found', `the message ${id} is not in the history of ${target}`);
    return post;
  };

  const act = (target: string, what: RoomAction): void =>
    chat.act(roomAt(target, 'id' in what ? what.id : undefined), what, chat.bot, ROLES.owner);

  /** The rule applies at once. If the store fails, the caller learns that it will not outlast a restart. */
  const applyRule = (rule: Rule): Promise<void> => {
    channelAt(rule.channel);
    if (rule.kind !== 'topic' && fold(rule.name) === fold(chat.bot.sender.name)) {
      throw new AdapterError('forbidden', 'the bot cannot ban or silence itself');
    }
    presence.commit({ type: 'rule', rule });
    return chat.rules.save(rule);
  };

  return {
    fetch(
      target: string,
      id: string,
    ): { sender: Sender; packet: MessagePacket; time: number; replyTo?: string } | null {
      const post = findRoom(target)?.get(id);
      return post ? { sender: post.author.sender, packet: post.packet, time: post.time, replyTo: post.replyTo } : null;
    },
    members(target: string): Member[] {
      return [{ ...chat.bot.sender, claims: [] }, ...[...channelAt(target).people].map(memberOf)];
    },
    whois(user: string): Profile | null {
      const person = named(user);
      return person ? { ...memberOf(person), channels: [...new Set([...person.nodes.values()].flat())] } : null;
    },
    react(target: string, id: string, name: string): void {
      const emoji = emojiOf(name);
      if (!emoji) throw new AdapterError('invalid', `${name} is no Unicode emoji or emoji's name`);
      if (postAt(target, id).reactions?.some((each) => each.emoji === emoji && each.by.key === chat.bot.key)) return;
      act(target, { kind: 'reaction', id, emoji, removed: false });
    },
    async edit(target: string, id: string, content: MessagePacket): Promise<void> {
      if (postAt(target, id).author.key !== chat.bot.key) {
        throw new AdapterError('forbidden', 'the bot can edit only its own messages');
      }
      const packet = hasFiles(content) ? await hostFiles(chat, content) : content;
      act(target, { kind: 'edit', id, packet: packet.toJSON(), time: Date.now() });
    },
    delete(target: string, id: string): void {
      const { author } = postAt(target, id);
      act(target, { kind: 'delete', id });
      // Other handlers may hold copies of someone's message, as the bridge does, whoever deletes it.
      if (author.key !== chat.bot.key) chat.context.emit({ kind: 'delete', target, id });
    },
    typing(target: string): void {
      act(target, { kind: 'typing' });
    },
    async download(_target: string, chunk: Chunk): Promise<Uint8Array> {
      const id = fileId(chunk.data);
      const file = id && (await chat.files.open(id));
      if (!file) throw new AdapterError('not-found', 'this is no file of this chat, or it has expired');
      return buffer(file.parts);
    },
    pin(target: string, id: string): void {
      postAt(target, id);
      act(target, { kind: 'pin', id, emoji: '📌' });
    },
    setPresence({ status, text }: Presence): void {
      if (text && text.length > 128) throw new AdapterError('invalid', "a presence's text has at most 128 characters");
      presence.commit({ type: 'presence', presence: { status, text } });
    },
    setTopic(channel: string, topic: string): Promise<void> {
      const { messageLength } = chat.context.limits;
      if (topic.length > messageLength)
        throw new AdapterError('invalid', `a topic has at most ${messageLength} characters`);
      return applyRule({ kind: 'topic', channel, topic });
    },
    kick(channel: string, user: string, reason?: string): void {
      const person = named(user);
      if (!person || !channelAt(channel).people.has(person)) {
        throw new AdapterError('not-found', `${user} is not in ${channel}`);
      }
      presence.commit({ type: 'kick', channel, key: person.key, reason });
    },
    ban(channel: string, user: string, reason?: string): Promise<void> {
      const saved = applyRule({ kind: 'ban', channel, name: nameOf(user) });
      const person = named(user);
      if (person) presence.commit({ type: 'kick', channel, key: person.key, reason });
      return saved;
    },
    unban(channel: string, user: string): Promise<void> {
      return applyRule({ kind: 'ban', channel, name: nameOf(user), lifted: true });
    },
    timeout(channel: string, user: string, milliseconds: number, reason?: string): Promise<void> {
      const until = milliseconds > 0 ? Date.now() + milliseconds : 0;
      return applyRule({ kind: 'timeout', channel, name: nameOf(user), until, reason });
    },
  };
}
