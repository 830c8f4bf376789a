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
import { fileId } from '../state/files.js';
import type { Post, PostChange } from '../state/post.js';
import type { OnlinePerson, Room } from '../state/room.js';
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
  const named = (user: string): OnlinePerson | undefined => chat.roster.named(user.replace(/^@/, ''));
  const nameOf = (user: string): string => named(user)?.sender.name ?? user.replace(/^@/, '');
  const memberOf = (person: OnlinePerson): Member => ({ ...person.sender, claims: chat.claimsOf(person) });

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

  const postAt = async (target: string, id: string): Promise<Post> => {
    const room = roomAt(target, id);
    const post = room.find((each) => each.id === id) ?? (await chat.history.find(room, id));
    if (!post || post.deleted)
      throw new AdapterError('not-found', `the message ${id} is not in the history of ${target}`);
    return post;
  };

  const change = (target: string, post: Post, what: PostChange): void =>
    chat.act(roomAt(target, post.id), what, chat.bot, ROLES.owner, post);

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
    async fetch(
      target: string,
      id: string,
    ): Promise<{ sender: Sender; packet: MessagePacket; time: number; replyTo?: string } | null> {
      const room = findRoom(target);
      const post = room && (room.get(id) ?? (await chat.history.find(room, id)));
      // A handler may repeat it in the channel, so it gets nothing that is hidden from someone who can be there now.
      const admitted = post?.hiddenFrom?.filter((claim) => !chat.keptOutOf(target)?.includes(claim)) ?? [];
      if (!post || admitted.length > 0) return null;
      return { sender: post.author.sender, packet: post.packet, time: post.time, replyTo: post.replyTo };
    },
    members(target: string): Member[] {
      return [{ ...chat.bot.sender, claims: [] }, ...[...channelAt(target).people].map(memberOf)];
    },
    whois(user: string): Profile | null {
      const person = named(user);
      return person ? { ...memberOf(person), channels: [...new Set([...person.nodes.values()].flat())] } : null;
    },
    async react(target: string, id: string, name: string): Promise<void> {
      const emoji = emojiOf(name);
      if (!emoji) throw new AdapterError('invalid', `${name} is no Unicode emoji or emoji's name`);
      const post = await postAt(target, id);
      if (post.reactions?.some((each) => each.emoji === emoji && each.by.key === chat.bot.key)) return;
      change(target, post, { kind: 'reaction', id, emoji, removed: false });
    },
    async edit(target: string, id: string, content: MessagePacket): Promise<void> {
      const post = await postAt(target, id);
      if (post.author.key !== chat.bot.key) {
        throw new AdapterError('forbidden', 'the bot can edit only its own messages');
      }
      const packet = hasFiles(content) ? await hostFiles(chat, content) : content;
      change(target, post, { kind: 'edit', id, packet: packet.toJSON(), time: Math.max(Date.now(), post.edited ?? 0) });
    },
    async delete(target: string, id: string): Promise<void> {
      const post = await postAt(target, id);
      const room = roomAt(target, id);
      change(target, post, { kind: 'delete', id });
      // Other handlers may hold copies of someone's message, as the bridge does, whoever deletes it.
      if (post.author.key !== chat.bot.key) chat.context.emit({ kind: 'delete', target, id });
      await chat.saved(room);
    },
    typing(target: string): void {
      chat.act(roomAt(target), { kind: 'typing' }, chat.bot, ROLES.owner);
    },
    async download(_target: string, chunk: Chunk): Promise<Uint8Array> {
      const id = fileId(chunk.data);
      const file = id && (await chat.files.open(id));
      if (!file) throw new AdapterError('not-found', 'this is no file of this chat, or it has expired');
      return buffer(file.parts);
    },
    async pin(target: string, id: string): Promise<void> {
      change(target, await postAt(target, id), { kind: 'pin', id, emoji: '📌' });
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
