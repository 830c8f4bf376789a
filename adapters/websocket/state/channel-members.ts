import { type Presence, ROLES } from 'natterd';
import { renderCommands, renderMember, renderTopic } from '../outbound/render-frames.js';
import type { ErrorCode, ServerFrame } from '../page/frames.js';
import type { Rule } from './channel-rules.js';
import type { Chat } from './chat.js';
import type { OnlinePerson, PersonInfo, Room, Session } from './room.js';

export interface LeaveReason {
  readonly how: 'part' | 'quit' | 'kick';
  readonly reason?: string | undefined;
}

/** One person's channels on one node. Without `channels` they have gone from that node. */
export interface JoinedChannels {
  who: PersonInfo;
  since: number;
  channels?: readonly string[] | undefined;
  parting?: LeaveReason | undefined;
}

/** Nodes of different versions exchange these, so the names of their types and fields must stay. */
export type PresenceChange =
  | ({ type: 'whereabouts' } & JoinedChannels)
  | { type: 'kick'; channel: string; key: string; reason?: string | undefined }
  | { type: 'rule'; rule: Rule }
  | { type: 'presence'; presence: Presence };

const QUIT: LeaveReason = { how: 'quit' };
const POLICY_VIOLATION = 1008;

/** Who is in which channel. A person joins with their first connection on any node, and leaves with their last. */
export class ChannelMembers {
  /** Set in a cluster. */
  publish: ((change: PresenceChange) => void) | undefined;

  constructor(private readonly chat: Chat) {}

  /** This node's people, for a node that asks. */
  local(): JoinedChannels[] {
    const here = this.chat.roster.all().filter((person) => person.sessions.size > 0);
    return here.map((person) => this.#membershipOf(person));
  }

  mayEnter(who: PersonInfo, room: Room): boolean {
    const { chat } = this;
    return chat.roleOf(who, room) !== ROLES.banned && !chat.rules.banned(room.target, who.sender.name);
  }

  /** Welcomes a connection and puts it in its rooms. */
  open(who: PersonInfo, options: Omit<Session, 'person' | 'rooms'>, rooms: readonly Room[]): Session {
    const { chat } = this;
    const { context } = chat;
    const person = chat.roster.get(who.key) ?? chat.roster.add(who, Date.now(), chat.serial);
    // Made by a spread, each session would have a shape of its own in V8, and be slower to read for every frame.
    const { writer, tokenHash, extras, allChannels } = options;
    const session: Session = { writer, tokenHash, extras, allChannels, person, rooms: new Set() };
    person.sessions.add(session);
    session.writer.send({
      type: 'welcome',
      user: person.sender.name,
      role: chat.roleOf(person),
      bot: chat.bot.sender.name,
      channels: rooms.map((room) => room.target),
      prefix: context.prefix,
      messageLength: context.limits.messageLength,
      chunks: context.limits.chunks,
      uploadBytes: chat.files.largestUpload,
      frameBytes: chat.config.limits.frameBytes,
    });
    const conversation = chat.existingConversation(person.key);
    conversation?.sessions.add(session);
    if (conversation?.posts().length) chat.sendHistory(session, conversation);
    if (person.sender.identity) void chat.restore(chat.conversation(person));
    for (const room of rooms) this.#addToRoom(session, room);
    this.#update(person, QUIT, session);
    if (person.sender.identity) context.wake();
    return session;
  }

  close(session: Session, parting: LeaveReason = QUIT): void {
    const { person } = session;
    if (!person.sessions.delete(session)) return;
    this.chat.existingConversation(person.key)?.sessions.delete(session);
    for (const room of session.rooms) room.sessions.delete(session);
    session.rooms.clear();
    this.#update(person, parting);
  }

  /** Ends a connection that may no longer stay. */
  disconnect(session: Session, code: ErrorCode, detail: string): void {
    session.writer.send({ type: 'error', code, detail });
    session.writer.close(POLICY_VIOLATION, code);
    this.close(session);
  }

  join(session: Session, room: Room): void {
    if (session.rooms.has(room)) return;
    const { person } = session;
    const member = renderMember(person.sender, this.chat.roleOf(person, room));
    session.writer.send({ type: 'join', channel: room.target, ...member });
    this.#addToRoom(session, room);
    this.#update(person, QUIT, session);
    this.#describeRoom(session, room);
  }

  leave(session: Session, room: Room, parting: LeaveReason): void {
    this.#removeFromRoom(session, room, parting);
    this.#update(session.person, parting);
  }

  /** Sends what a user interface shows besides messages, if the connection asked for it. */
  describe(session: Session): void {
    if (!session.extras) return;
    const { context, channels } = this.chat;
    const { person, writer } = session;
    const role = this.chat.roleOf(person);
    writer.send({ type: 'about', role, roles: context.roleNames(), channels: [...channels.keys()] });
    writer.send({ type: 'commands', commands: renderCommands(context.commands(person.target), role) });
    for (const room of session.rooms) this.#describeRoom(session, room);
  }

  /** Makes a moderator's change on every node. */
  commit(change: Exclude<PresenceChange, { type: 'whereabouts' }>): void {
    this.publish?.(change);
    this.follow(this.chat.node, change);
  }

  follow(node: string, change: PresenceChange): void {
    if (change.type === 'whereabouts') this.#followPerson(node, change);
    else if (change.type === 'rule') this.#applyRule(change.rule);
    else if (change.type === 'presence') {
      this.chat.botPresence = change.presence;
      for (const [channel, room] of this.chat.channels) {
        room.broadcastExtra({ type: 'members', channel, members: this.chat.members(room) }, () => true);
      }
    } else {
      const room = this.chat.channels.get(change.channel);
      const person = this.chat.roster.get(change.key);
      if (!room || !person?.sessions.size) return;
      const parting: LeaveReason = { how: 'kick', reason: change.reason };
      for (const session of person.sessions) this.#removeFromRoom(session, room, parting);
      this.#update(person, parting);
    }
  }

  /** Replaces all that is known of another node's people. */
  replace(node: string, people: readonly JoinedChannels[]): void {
    const staying = new Set(people.map(({ who }) => who.key));
    for (const person of this.chat.roster.all()) {
      if (person.nodes.has(node) && !staying.has(person.key)) this.#setChannels(person, node, undefined, QUIT);
    }
    for (const membership of people) this.#followPerson(node, membership);
  }

  /** Puts other nodes' people into channels that those nodes opened before this one did. */
  addRemotePeople(): void {
    for (const person of this.chat.roster.all()) {
      for (const [node, names] of person.nodes)
        if (node !== this.chat.node) this.#setChannels(person, node, names, QUIT);
    }
  }

  #applyRule(rule: Rule): void {
    this.chat.rules.set(rule);
    const room = this.chat.channels.get(rule.channel);
    if (rule.kind === 'topic') room?.broadcast(renderTopic(rule.channel, rule.topic));
    if (rule.kind !== 'timeout') return;
    const { channel, name: user, until, reason } = rule;
    room?.broadcast({ type: 'timeout', channel, user, until, reason });
  }

  #followPerson(node: string, { who, since, channels, parting = QUIT }: JoinedChannels): void {
    const { roster, context } = this.chat;
    const known = roster.get(who.key);
    if (!known && !channels) return;
    for (let other = roster.lookAlikeOf(who); other; other = roster.lookAlikeOf(who)) {
      // Every node applies the same test, so the later of the two is also disconnected by their own node.
      const earlier = other.since < since || (other.since === since && other.key < who.key);
      if (other.sender.identity || (!who.sender.identity && earlier)) return;
      for (const session of [...other.sessions])
        this.disconnect(session, 'name-taken', 'someone else took this name first');
      for (const itsNode of [...other.nodes.keys()]) this.#setChannels(other, itsNode, undefined, QUIT);
      roster.remove(other);
    }
    this.#setChannels(known ?? roster.add(who, since, this.chat.serial), node, channels, parting);
    if (!known && who.sender.identity) context.wake();
  }

  #addToRoom(session: Session, room: Room): void {
    const { rules } = this.chat;
    const { writer, person } = session;
    const channel = room.target;
    session.rooms.add(room);
    room.sessions.add(session);
    this.chat.sendHistory(session, room);
    const topic = rules.topic(channel);
    if (topic) writer.send(renderTopic(channel, topic));
    const until = rules.timeout(channel, person.sender.name)?.until;
    if (until) writer.send({ type: 'timeout', channel, user: person.sender.name, until });
  }

  #removeFromRoom(session: Session, room: Room, parting: LeaveReason): void {
    if (!session.rooms.delete(room)) return;
    room.sessions.delete(session);
    session.writer.send({ type: 'leave', channel: room.target, user: session.person.sender.name, ...parting });
  }

  #describeRoom({ extras, writer, person }: Session, room: Room): void {
    if (!extras) return;
    const { chat } = this;
    const channel = room.target;
    const commands = renderCommands(chat.context.commands(channel), chat.roleOf(person, room));
    writer.send({ type: 'members', channel, members: chat.members(room) });
    writer.send({ type: 'commands', channel, commands });
  }

  #membershipOf({ key, sender, claims, since, sessions }: OnlinePerson): JoinedChannels {
    const names = [...sessions].flatMap((session) => [...session.rooms].map((room) => room.target));
    return { who: { key, sender, claims }, since, channels: sessions.size > 0 ? [...new Set(names)] : undefined };
  }

  /** Follows a change in a person's connections to this node. */
  #update(person: OnlinePerson, parting: LeaveReason, except?: Session): void {
    const membership = this.#membershipOf(person);
    this.publish?.({ type: 'whereabouts', ...membership, parting });
    this.#setChannels(person, this.chat.node, membership.channels, parting, except);
  }

  /** Join and leave frames grow with the square of a channel's size, so in a large one only clients with extras get them. */
  #announce(room: Room, frame: ServerFrame, except?: Session): void {
    if (room.people.size <= this.chat.config.limits.announcedMembers) room.broadcast(frame, except);
    else room.broadcastExtra(frame, (session) => session !== except);
  }

  #setChannels(
    person: OnlinePerson,
    node: string,
    names: readonly string[] | undefined,
    parting: LeaveReason,
    except?: Session,
  ): void {
    const { chat } = this;
    if (names) person.nodes.set(node, names);
    else person.nodes.delete(node);
    if (person.nodes.size === 0) chat.roster.remove(person);
    const present = new Set([...person.nodes.values()].flat());
    const { sender } = person;
    for (const [channel, room] of chat.channels) {
      const joined = present.has(channel);
      if (joined === room.people.has(person)) continue;
      if (joined) {
        room.people.add(person);
        this.#announce(room, { type: 'join', channel, ...renderMember(sender, chat.roleOf(person, room)) }, except);
      } else {
        room.people.delete(person);
        this.#announce(room, { type: 'leave', channel, user: sender.name, ...parting });
      }
      if (node !== chat.node) continue;
      const origin = { target: channel, sender, claims: chat.claimsOf(person) };
      const by = parting.how === 'kick' ? chat.bot.sender : undefined;
      chat.context.emit(joined ? { kind: 'join', ...origin } : { kind: 'leave', ...origin, ...parting, by });
    }
  }
}
