import { randomUUID } from 'node:crypto';
import { AdapterError, type Connection, emojiOf, HttpError, type Member, MessagePacket } from 'natterd';
import { claimsOf } from '../claims.js';
import { splitTarget, USER_ID } from '../config.js';
import { errorCode, type Fields, path, refusalOf, stringOf } from '../connection/api.js';
import type { Session } from '../connection/session.js';
import { type Inbound, relationOf } from '../inbound/events.js';
import { render } from '../outbound/render.js';
import type { Outbound } from '../outbound/send.js';
import { type Room, senderOf } from '../state/room.js';

const PRESENCE = { online: 'online', idle: 'unavailable', dnd: 'unavailable', invisible: 'offline' };

function fail(error: unknown): never {
  if (!(error instanceof HttpError)) throw error;
  throw new AdapterError(refusalOf(error) ?? 'timeout', error.message, { cause: error });
}

/** For a request about something that may not exist. */
const orNothing = (error: unknown): undefined => (refusalOf(error) === 'not-found' ? undefined : fail(error));

export function createActions(
  { context, api, rooms, joins }: Session,
  inbound: Inbound,
  outbound: Outbound,
  identify: (name: string) => void,
): Partial<Connection> {
  const self = context.config.user;
  const call = async (method: string, route: string, json: Fields): Promise<void> =>
    void (await api.call(method, route, json).catch(fail));
  const inRoom =
    <Rest extends unknown[], Result>(act: (room: Room, ...rest: Rest) => Promise<Result>) =>
    (target: string, ...rest: Rest): Promise<Result> =>
      rooms
        .open(target)
        .then((room) => act(room, ...rest))
        .catch(fail);
  const membership = (change: string) =>
    inRoom((room, who: string, reason?: string) => {
      const user = room.find(who);
      if (!user) throw new AdapterError('not-found', `no single member is called ${who}; write the whole user id`);
      return call('POST', path`/rooms/${room.id}/${change}`, { user_id: user, reason });
    });
  const member = (room: Room, user: string): Member => ({ ...room.sender(user), claims: rooms.claims(room, user) });

  return {
    join: (target) => joins.join(target).catch(fail),
    part: inRoom((room, reason?: string) => call('POST', path`/rooms/${room.id}/leave`, { reason })),
    kick: membership('kick'),
    ban: membership('ban'),
    unban: membership('unban'),
    invite: membership('invite'),
    setTopic: inRoom((room, topic: string) => call('PUT', path`/rooms/${room.id}/state/m.room.topic`, { topic })),
    typing: inRoom((room) => call('PUT', path`/rooms/${room.id}/typing/${self}`, { typing: true, timeout: 10_000 })),
    delete: inRoom((room, id: string) => call('PUT', path`/rooms/${room.id}/redact/${id}/${randomUUID()}`, {})),
    members: inRoom(async (room) =>
      [...room.members].flatMap(([user, { joined }]) => (joined ? member(room, user) : [])),
    ),
    setPresence: ({ status = 'online', text }) =>
      call('PUT', path`/presence/${self}/status`, { presence: PRESENCE[status], status_msg: text }),
    async setNick(displayname) {
      await call('PUT', path`/profile/${self}/displayname`, { displayname });
      identify(displayname);
    },
    react: inRoom(async (room, id: string, emoji: string) => {
      const content = { 'm.relates_to': { rel_type: 'm.annotation', event_id: id, key: emojiOf(emoji) ?? emoji } };
      await api.call('PUT', path`/rooms/${room.id}/send/m.reaction/${randomUUID()}`, content).catch((error) => {
        if (errorCode(error) !== 'M_DUPLICATE_ANNOTATION') throw error;
      });
    }),
    edit: inRoom(async (room, id: string, packet: MessagePacket) => {
      const content = render(packet, {}, room);
      // The outer mentions are those to notify now, and an edit notifies nobody.
      const fallback = { msgtype: content.msgtype, body: `* ${content.body}`, 'm.mentions': {} };
      const relation = { rel_type: 'm.replace', event_id: id };
      await outbound.post(room, { ...fallback, 'm.new_content': content, 'm.relates_to': relation });
    }),
    pin: inRoom(async (room, id: string) => {
      const route = path`/rooms/${room.id}/state/m.room.pinned_events`;
      const { pinned } = (await api.call('GET', route).catch(orNothing)) ?? {};
      await call('PUT', route, { pinned: [...new Set([...(Array.isArray(pinned) ? pinned : []), id])] });
    }),
    createThread: inRoom(async (room, name: string, { from }: { from?: string | undefined }) => {
      if (rooms.partner(room)) throw new AdapterError('unsupported', 'a direct chat has no threads of its own');
      return rooms.place(room, from ?? (await outbound.post(room, render(new MessagePacket(name), {}, room)))).target;
    }),
    fetch: inRoom(async (room, id: string) => {
      const event = await inbound.fetch(room.id, id);
      if (event?.type !== 'm.room.message' || typeof event.content.body !== 'string') return null;
      const { replyTo } = relationOf(event);
      const found = { sender: room.sender(event.sender), packet: inbound.packetOf(room, event) };
      return { ...found, time: event.origin_server_ts, ...(replyTo && { replyTo }) };
    }),
    async whois(who, target) {
      const here = target === undefined ? undefined : rooms.known(splitTarget(target).room);
      const searched = here ? [here] : [...rooms.listed.keys()].flatMap((name) => rooms.known(name) ?? []);
      const found = new Set(searched.flatMap((room) => room.find(who) ?? []));
      const user = found.size === 1 ? ([...found][0] as string) : who.replace(/^@?/, '@');
      if (here?.members.has(user)) return member(here, user);
      const profile = USER_ID.test(user) && (await api.call('GET', path`/profile/${user}`).catch(orNothing));
      return profile ? { ...senderOf(user, stringOf(profile.displayname)), claims: claimsOf(user) } : null;
    },
  };
}
