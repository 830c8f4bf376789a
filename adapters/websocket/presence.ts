import { ROLES } from 'natterd';
import type { Chat } from './chat.js';
import type { ErrorCode, ServerFrame } from './page/frames.js';
import { renderCommands, renderHistory, renderMember } from './render.js';
import type { Identity, Person, Room, Session } from './room.js';
import type { Rule } from './rules.js';

export interface Parting {
  readonly how: 'part' | 'quit' | 'kick';
  readonly reason?: string | undefined;
}

/** One person's channels on one node. Without `channels` they have gone from that node. */
export interface Whereabouts {
  who: Identity;
  since: number;
  channels?: readonly string[] | undefined;
  parting?: Parting | undefined;
}

export type PresenceChange =
  | ({ type: 'whereabouts' } & Whereabouts)
  | { type: 'kick'; channel: string; key: string; reason?: string | undefined }
  | { type: 'rule'; rule: Rule };

const QUIT: Parting = { how: 'quit' };
const POLICY_VIOLATION = 1008;

/** Who is in which channel. A person joins with their first connection on any node, and leaves with their last. */
export class Presence {
  /** Set in a cluster. */
  publish: ((change: PresenceChange) => void) | undefined;

  constructor(private readonly chat: Chat) {}

  /** This node's people, for a node that asks. */
  local(): Whereabouts[] {
    const here = this.chat.roster.all().filter((person) => person.sessions.size > 0);
    return here.map((person) => this.#whereabouts(person));
  }

  mayEnter(who: Identity, room: Room): boolean {
    const { chat } = this;
    return chat.roleOf(who, room) !== ROLES.banned && !chat.rules.banned(room.where.target, who.sender.name);
  }

  /** Welcomes a connection and puts it in its rooms. */
  open(who: Identity, link: Omit<Session, 'person' | 'rooms'>, rooms: readonly Room[]): Session {
    const { chat } = this;
    const { context } = chat;
    const person = chat.roster.get(who.key) ?? chat.roster.add(who, Date.now(), chat.serial);
    const session: Session = { ...link, person, rooms: new Set() };
    person.sessions.add(session);
    session.wire.send({
      type: 'welcome',
      user: person.sender.name,
      role: chat.roleOf(person),
      bot: chat.bot.sender.name,
      channels: rooms.map((room) => room.where.target),
      prefix: context.prefix,
      messageLength: context.limits.messageLength,
      chunks: context.limits.chunks,
    });
    const conversation = chat.existingConversation(person.key);
    conversation?.sessions.add(session);
    if (conversation) session.wire.send(renderHistory(conversation.posts(), undefined, chat.config.history));
    for (const room of rooms) this.#seat(session, room);
    this.#update(person, QUIT, session);
    if (person.sender.identity) context.wake();
    return session;
  }

  close(session: Session, parting: Parting = QUIT): void {
    const { person } = session;
    if (!person.sessions.delete(session)) return;
    this.chat.existingConversation(person.key)?.sessions.delete(session);
    for (const room of session.rooms) room.sessions.delete(session);
    session.rooms.clear();
    this.#update(person, parting);
  }

  /** Ends a connection that may no longer stay. */
  expel(session: Session, code: ErrorCode, detail: string): void {
    session.wire.send({ type: 'error', code, detail });
    session.wire.close(POLICY_VIOLATION, code);
    this.close(session);
  }

  join(session: Session, room: Room): void {
    if (session.rooms.has(room)) return;
    const { person } = session;
    const member = renderMember(person.sender, this.chat.roleOf(person, room));
    session.wire.send({ type: 'join', channel: room.where.target, ...member });
    this.#seat(session, room);
    this.#update(person, QUIT, session);
    this.#describeRoom(session, room);
  }

  leave(session: Session, room: Room, parting: Parting): void {
    this.#unseat(session, room, parting);
    this.#update(session.person, parting);
  }

  /** Sends what a user interface shows besides messages, if the connection asked for it. */
  describe(session: Session): void {
    if (!session.extras) return;
    const { context, channels } = this.chat;
    const { person, wire } = session;
    const role = this.chat.roleOf(person);
    wire.send({ type: 'about', role, roles: context.roleNames(), channels: [...channels.keys()] });
    wire.send({ type: 'commands', commands: renderCommands(context.commands(person.target), role) });
    for (const room of session.rooms) this.#describeRoom(session, room);
  }

  /** Makes a moderator's change on every node. */
  commit(change: Exclude<PresenceChange, { type: 'whereabouts' }>): void {
    this.publish?.(change);
    this.follow(this.chat.node, change);
  }

  follow(node: string, change: PresenceChange): void {
    if (change.type === 'whereabouts') this.#followPerson(node, change);
    else if (change.type === 'rule') this.#enforce(change.rule);
    else {
      const room = this.chat.channels.get(change.channel);
      const person = this.chat.roster.get(change.key);
      if (!room || !person?.sessions.size) return;
      const parting: Parting = { how: 'kick', reason: change.reason };
      for (const session of person.sessions) this.#unseat(session, room, parting);
      this.#update(person, parting);
    }
  }

  /** Replaces all that is known of another node's people. */
  replace(node: string, people: readonly Whereabouts[]): void {
    const staying = new Set(people.map(({ who }) => who.key));
    for (const person of this.chat.roster.all()) {
      if (person.nodes.has(node) && !staying.has(person.key)) this.#place(person, node, undefined, QUIT);
    }
    for (const whereabouts of people) this.#followPerson(node, whereabouts);
  }

  /** Puts other nodes' people into channels that those nodes opened before this one did. */
  seatRemote(): void {
    for (const person of this.chat.roster.all()) {
      for (const [node, names] of person.nodes) if (node !== this.chat.node) this.#place(person, node, names, QUIT);
    }
  }

  #enforce(rule: Rule): void {
    this.chat.rules.set(rule);
    const room = this.chat.channels.get(rule.channel);
    if (rule.kind === 'topic') room?.broadcast({ type: 'topic', channel: rule.channel, topic: rule.topic });
    if (rule.kind !== 'timeout') return;
    const { channel, name: user, until, reason } = rule;
    room?.broadcast({ type: 'timeout', channel, user, until, reason });
  }

  #followPerson(node: string, { who, since, channels, parting = QUIT }: Whereabouts): void {
    const { roster, context } = this.chat;
    const known = roster.get(who.key);
    if (!known && !channels) return;
    for (let rival = roster.rival(who); rival; rival = roster.rival(who)) {
      // Every node applies the same test, so the loser's own node turns them away.
      const earlier = rival.since < since || (rival.since === since && rival.key < who.key);
      if (rival.sender.identity || (!who.sender.identity && earlier)) return;
      for (const session of [...rival.sessions]) this.expel(session, 'name-taken', 'someone else took this name first');
      for (const other of [...rival.nodes.keys()]) this.#place(rival, other, undefined, QUIT);
      roster.remove(rival);
    }
    this.#place(known ?? roster.add(who, since, this.chat.serial), node, channels, parting);
    if (!known && who.sender.identity) context.wake();
  }

  #seat(session: Session, room: Room): void {
    const { rules, config } = this.chat;
    const { wire, person } = session;
    const channel = room.where.target;
    session.rooms.add(room);
    room.sessions.add(session);
    wire.send(renderHistory(room.posts(), channel, config.history));
    const topic = rules.topic(channel);
    if (topic) wire.send({ type: 'topic', channel, topic });
    const until = rules.timeout(channel, person.sender.name)?.until;
    if (until) wire.send({ type: 'timeout', channel, user: person.sender.name, until });
  }

  #unseat(session: Session, room: Room, parting: Parting): void {
    if (!session.rooms.delete(room)) return;
    room.sessions.delete(session);
    session.wire.send({ type: 'leave', channel: room.where.target, user: session.person.sender.name, ...parting });
  }

  #describeRoom({ extras, wire, person }: Session, room: Room): void {
    if (!extras) return;
    const { chat } = this;
    const channel = room.where.target;
    const commands = renderCommands(chat.context.commands(channel), chat.roleOf(person, room));
    wire.send({ type: 'members', channel, members: chat.members(room) });
    wire.send({ type: 'commands', channel, commands });
  }

  #whereabouts({ key, sender, claims, since, sessions }: Person): Whereabouts {
    const names = [...sessions].flatMap((session) => [...session.rooms].map((room) => room.where.target));
    return { who: { key, sender, claims }, since, channels: sessions.size > 0 ? [...new Set(names)] : undefined };
  }

  /** Follows a change in a person's connections to this node. */
  #update(person: Person, parting: Parting, except?: Session): void {
    const whereabouts = this.#whereabouts(person);
    this.publish?.({ type: 'whereabouts', ...whereabouts, parting });
    this.#place(person, this.chat.node, whereabouts.channels, parting, except);
  }

  /** Telling everyone of everyone grows with the square of a crowd, so there only those who list members are told. */
  #announce(room: Room, frame: ServerFrame, except?: Session): void {
    if (room.people.size <= this.chat.config.limits.announcedMembers) room.broadcast(frame, except);
    else room.broadcastExtra(frame, (session) => session !== except);
  }

  #place(person: Person, node: string, names: readonly string[] | undefined, parting: Parting, except?: Session): void {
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
