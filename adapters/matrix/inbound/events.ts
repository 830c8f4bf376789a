import type { Incoming, MessagePacket, Origin } from 'natterd';
import { fieldsOf, path, type RoomEvent, refusalOf, stringOf } from '../connection/api.js';
import type { EarlierEvent, Session } from '../connection/session.js';
import { type Room, senderOf } from '../state/room.js';
import { withFile } from './files.js';
import { parseContent } from './parse.js';

/** The server checks no rights for what is inside an encrypted event, so nothing else is taken from one. */
const ENCRYPTABLE = ['m.room.message', 'm.sticker', 'm.reaction'];

export function relationOf({ content }: RoomEvent) {
  const relation = fieldsOf(content['m.relates_to']);
  const related = (type: string): string | undefined =>
    relation.rel_type === type ? stringOf(relation.event_id) : undefined;
  const [thread, id, emoji] = [related('m.thread'), related('m.annotation'), stringOf(relation.key)];
  // In a thread, the pointer may be there only for clients that lack threads.
  const replyTo = thread && relation.is_falling_back ? undefined : fieldsOf(relation['m.in_reply_to']).event_id;
  return {
    thread: thread?.startsWith('$') ? thread : undefined,
    replaces: related('m.replace'),
    reaction: id && emoji ? { id, emoji } : undefined,
    replyTo: stringOf(replyTo),
  };
}

/** Turns room events into natterd's. */
export class Inbound {
  constructor(private readonly session: Session) {}

  /** Does what `emit` cannot wait for: decrypts the event, and looks up the one that it refers to. */
  async prepare(room: string, given: RoomEvent): Promise<RoomEvent> {
    const event = await this.#read(room, given);
    const { replaces, replyTo, reaction } = relationOf(event);
    const earlier = replaces ?? replyTo ?? reaction?.id;
    // A failed look-up must not hold up all other rooms.
    if (earlier?.startsWith('$') && !this.session.memory.events.get(earlier))
      await this.fetch(room, earlier).catch(() => {});
    return event;
  }

  async fetch(room: string, id: string): Promise<RoomEvent | undefined> {
    try {
      return await this.#read(room, await this.session.api.call<RoomEvent>('GET', path`/rooms/${room}/event/${id}`));
    } catch (error) {
      if (refusalOf(error) === undefined) throw error;
      return undefined;
    }
  }

  packetOf(room: Room, event: RoomEvent, content = event.content): MessagePacket {
    const isReply = fieldsOf(event.content['m.relates_to'])['m.in_reply_to'] !== undefined;
    return withFile(this.session, event, content, parseContent(content, room, isReply));
  }

  emit(room: Room, event: RoomEvent, history: boolean): void {
    const { context } = this.session;
    try {
      const incoming = event.state_key === undefined ? this.#said(room, event) : this.#changed(room, event);
      if (incoming) context.emit({ ...incoming, raw: event, history });
    } catch (err) {
      context.log.warn({ err, room: room.id, id: event.event_id }, 'skipped an event that cannot be read');
    }
  }

  async #read(room: string, given: RoomEvent): Promise<RoomEvent> {
    const clear = given.type === 'm.room.encrypted' ? await this.session.encryption?.decrypt(room, given) : undefined;
    const type = clear && (ENCRYPTABLE.includes(clear.type) ? clear.type : 'ignored');
    const event = { ...given, type: type ?? given.type, content: fieldsOf((clear ?? given).content) };
    const { thread, reaction } = relationOf(event);
    this.session.memory.events.set(event.event_id, { room, sender: event.sender, type: event.type, thread, reaction });
    return event;
  }

  #origin(room: Room, user: string, thread?: string) {
    const { rooms } = this.session;
    return {
      ...rooms.place(room, thread),
      sender: room.sender(user),
      claims: rooms.claims(room, user),
    } satisfies Origin;
  }

  #said(room: Room, event: RoomEvent): Incoming | undefined {
    const { type, sender, content, event_id: id } = event;
    const self = this.session.context.config.user;
    if (sender === self) return undefined;
    this.session.rooms.heardIn(room);
    const known = (other = ''): EarlierEvent | undefined => {
      const found = this.session.memory.events.get(other);
      return found?.room === room.id ? found : undefined;
    };
    const at = (other: string) => this.#origin(room, sender, known(other)?.thread);
    const { thread, replaces, reaction, replyTo } = relationOf(event);

    if (type === 'm.reaction') return reaction && { kind: 'reaction', ...at(reaction.id), ...reaction };
    if (type === 'm.room.redaction') {
      // Before room version 11, the server checks only the outer field.
      const redacted = event.redacts ?? stringOf(content.redacts);
      const { reaction: undone, sender: author = sender } = known(redacted) ?? {};
      if (!undone) return redacted === undefined ? undefined : { kind: 'delete', ...at(redacted), id: redacted };
      return { kind: 'reaction', ...this.#origin(room, author, known(undone.id)?.thread), ...undone, removed: true };
    }
    if (type !== 'm.room.message' && type !== 'm.sticker') return undefined;
    if (replaces !== undefined) {
      // The server takes an edit of anyone's message.
      const [original, changed] = [known(replaces), fieldsOf(content['m.new_content'])];
      if (original?.sender !== sender || original.type !== type || typeof changed.body !== 'string') return undefined;
      return { kind: 'edit', ...at(replaces), id: replaces, packet: this.packetOf(room, event, changed) };
    }
    if (typeof content.body !== 'string') return undefined;
    return {
      kind: content.msgtype === 'm.notice' ? 'notice' : 'message',
      ...this.#origin(room, sender, thread),
      id,
      packet: this.packetOf(room, event),
      replyTo,
      replyToMe: known(replyTo)?.sender === self,
    };
  }

  #changed(room: Room, { type, sender, content, state_key: user = '', unsigned }: RoomEvent): Incoming | undefined {
    const { context, rooms } = this.session;
    const self = context.config.user;
    if (type === 'm.room.tombstone')
      context.log.warn(
        { room: room.id, next: content.replacement_room },
        'the room has been replaced; list the new one',
      );
    if (type === 'm.room.topic' && user === '' && sender !== self)
      return { kind: 'topic', ...this.#origin(room, sender), topic: stringOf(content.topic) ?? '' };
    if (type !== 'm.room.member' || rooms.partner(room) !== undefined) return undefined;
    const before = unsigned?.prev_content ?? {};
    const [was, is] = [before.membership === 'join', content.membership === 'join'];
    if (user === self) {
      if (was && !is && sender !== self)
        context.log.warn({ room: room.id, by: sender }, 'the bot was removed from a room');
      return undefined;
    }
    const previous = senderOf(user, stringOf(before.displayname));
    const origin = {
      ...this.#origin(room, user),
      sender: is ? senderOf(user, stringOf(content.displayname)) : previous,
    };
    if (is && !was) return { kind: 'join', ...origin };
    if (is) return previous.name === origin.sender.name ? undefined : { kind: 'rename', ...origin, previous };
    if (!was) return undefined;
    const reason = stringOf(content.reason);
    const how = sender === user ? { how: 'part' as const } : { how: 'kick' as const, by: room.sender(sender) };
    return { kind: 'leave', ...origin, ...how, ...(reason && { reason }) };
  }
}
