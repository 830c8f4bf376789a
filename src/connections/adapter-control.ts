import type { AdapterControl, Member, Presence } from '../api/adapter-control.js';
import type { Connection } from '../api/connection.js';
import { AdapterError } from '../api/errors.js';
import { maskPacket } from '../delivery/mask-packet.js';
import { lengthFault } from '../delivery/outbox/message.js';
import { attribute } from '../delivery/outbox/pieces.js';
import { hasFile, withPrefix } from '../delivery/rich-chunks.js';
import { outsideHandlers } from '../dispatch/handler-call.js';
import { toPacket } from '../dispatch/replies.js';
import { describeError } from '../log/describe-error.js';
import type { Secrets } from '../log/index.js';
import type { Place } from '../roles/places.js';
import { toMilliseconds } from '../time/duration.js';
import type { Action } from './capabilities.js';
import type { RunningAdapter } from './running-adapter.js';

const STATUSES: readonly string[] = ['online', 'idle', 'dnd', 'invisible'];

/** The actions of `bot.adapter(label)`. The adapter is looked up at each call, as a reload may add or remove it. */
export function createControl(label: string, find: () => RunningAdapter | undefined, secrets: Secrets): AdapterControl {
  const adapter = (): RunningAdapter => {
    const found = find();
    if (found === undefined) throw new AdapterError('not-found', `no running adapter has the label '${label}'`);
    return found;
  };
  const place = (channel: string): Place =>
    adapter().locate(channel.startsWith(`${label}/`) ? channel.slice(label.length + 1) : channel);
  const target = (channel: string): string => place(channel).target ?? channel;
  const said = (text: string | undefined): string | undefined => text && secrets.maskChat(text);
  const ranked = <T extends Member>(member: T, where: Place): T & { role: number } => ({
    ...member,
    role: where.roleOf(member.claims).role,
  });

  async function act<Name extends Action>(
    name: Name,
    parameters: () => Parameters<Required<Connection>[Name]>,
  ): Promise<Awaited<ReturnType<Required<Connection>[Name]>>> {
    const { latest, connection, settings } = adapter();
    if (latest !== undefined && latest[name] === undefined) {
      throw new AdapterError('unsupported', `${label} (${settings.definition.type}) has no action '${name}'`);
    }
    const action = connection?.[name] as ((...given: unknown[]) => never) | undefined;
    if (action === undefined)
      throw new AdapterError('disconnected', `${label} is not connected, so it cannot do '${name}'`);
    try {
      return await outsideHandlers(() => action.apply(connection, parameters()));
    } catch (cause) {
      if (cause instanceof AdapterError) throw cause;
      throw new AdapterError('invalid', `'${name}' failed on ${label}: ${describeError(cause)}`, { cause });
    }
  }

  return {
    get client() {
      return find()?.connection?.client;
    },
    status: async () => adapter().overallStatus(),
    async supports(capability) {
      const { latest, environment } = adapter();
      if (capability !== 'files') return Boolean(latest?.[capability]);
      return Boolean(latest?.maxFileBytes ?? environment.settings.http?.publicUrl);
    },
    quit: async (reason) => adapter().quit(said(reason) ?? 'Goodbye'),
    reconnect: async () => adapter().reconnect(),
    join: (channel, key) => act('join', () => [target(channel), key]),
    part: (channel, reason) => act('part', () => [target(channel), said(reason)]),
    setNick: (nick) => act('setNick', () => [nick]),
    setTopic: (channel, topic) => act('setTopic', () => [target(channel), secrets.maskChat(topic)]),
    kick: (channel, user, reason) => act('kick', () => [target(channel), user, said(reason)]),
    ban: (channel, user, reason) => act('ban', () => [target(channel), user, said(reason)]),
    unban: (channel, user) => act('unban', () => [target(channel), user]),
    timeout: (channel, user, duration, reason) =>
      act('timeout', () => [target(channel), user, toMilliseconds(duration), said(reason)]),
    invite: (channel, user) => act('invite', () => [target(channel), user]),
    setMode: (channel, modes, ...parameters) => act('setMode', () => [target(channel), modes, ...parameters]),
    away: (message) => act('away', () => [said(message)]),
    ping: (user) => act('ping', () => [user]),
    raw: (line) => act('raw', () => [line]),
    typing: (channel) => act('typing', () => [target(channel)]),
    react: (channel, id, emoji) => act('react', () => [target(channel), id, emoji]),
    addRole: (channel, user, role) => act('addRole', () => [target(channel), user, role]),
    removeRole: (channel, user, role) => act('removeRole', () => [target(channel), user, role]),
    pin: (channel, id) => act('pin', () => [target(channel), id]),
    async createThread(channel, name, { from } = {}) {
      return `${label}/${await act('createThread', () => [target(channel), secrets.maskChat(name), { from }])}`;
    },
    async setPresence(presence) {
      const { status, text }: Presence = typeof presence === 'string' ? { text: presence } : presence;
      if (status !== undefined && !STATUSES.includes(status))
        throw new AdapterError('invalid', `'${status}' is no status; use one of ${STATUSES.join(', ')}`);
      await act('setPresence', () => [{ status, text: said(text) }]);
    },
    // Adapters do not report the bot's own doings, so the records learn of them here.
    async delete(channel, id) {
      await act('delete', () => [target(channel), id]);
      const record = adapter().messages.find(place(channel).id, id);
      if (record === undefined) return;
      record.deleted = true;
      adapter().messages.share?.(record);
    },
    async edit(channel, id, content, options = {}) {
      const given = toPacket(content);
      if (given.streamed || hasFile(given, 'content'))
        throw new AdapterError('invalid', 'an edit cannot take a stream or add a file: send that as a message');
      const { prefix, limits } = adapter().environment.settings;
      const tooLong = lengthFault(given, limits);
      if (tooLong) throw new AdapterError('invalid', tooLong);
      const packet = maskPacket(withPrefix(given, prefix), secrets);
      const shown = options.as && !adapter().connection?.nativePersonas ? attribute(packet, options.as.name) : packet;
      await act('edit', () => [target(channel), id, shown, options]);
      const record = adapter().messages.find(place(channel).id, id);
      if (record === undefined) return;
      record.edit(packet);
      adapter().messages.share?.(record);
    },
    async whois(user, channel) {
      const profile = await act('whois', () => [user, channel && target(channel)]);
      return profile && ranked(profile, channel === undefined ? adapter().places.at({}) : place(channel));
    },
    async members(channel) {
      const members = await act('members', () => [target(channel)]);
      const where = place(channel);
      return members.map((member) => ranked(member, where));
    },
  };
}
