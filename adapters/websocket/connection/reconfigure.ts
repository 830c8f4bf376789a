import { type Config, channelsOf } from '../config.js';
import { RequestError } from '../inbound/request-error.js';
import type { Session } from '../state/room.js';
import type { ServerDependencies } from './server-dependencies.js';

export function sessionsOf({ chat }: ServerDependencies): Session[] {
  return chat.roster.all().flatMap((person) => [...person.sessions]);
}

/** Ends the sessions and memberships that the present config and roles no longer allow. */
export function enforceAccess(parts: ServerDependencies): void {
  const { chat, logins, presence } = parts;
  chat.rolesChanged();
  for (const session of sessionsOf(parts)) {
    try {
      logins.recheck(session);
    } catch (error) {
      if (!(error instanceof RequestError)) throw error;
      presence.disconnect(session, error.code, error.message);
    }
    for (const room of [...session.rooms]) {
      if (!presence.mayEnter(session.person, room)) presence.leave(session, room, { how: 'kick', reason: 'banned' });
    }
  }
}

/** Closes the channels that a new config lacks, and opens those that it adds. */
export function changeChannels(parts: ServerDependencies, config: Config): void {
  const { chat, presence } = parts;
  const names = channelsOf(config);
  const added = names.filter((name) => !chat.channels.has(name));
  for (const [name, room] of chat.channels) {
    if (names.includes(name)) continue;
    for (const session of [...room.sessions]) presence.leave(session, room, { how: 'part', reason: 'channel closed' });
  }
  chat.configure(config);
  for (const room of chat.channels.values()) void chat.restore(room);
  presence.addRemotePeople();
  for (const session of sessionsOf(parts)) {
    for (const name of session.allChannels ? added : []) {
      const room = chat.channels.get(name);
      if (room && presence.mayEnter(session.person, room)) presence.join(session, room);
    }
  }
}
