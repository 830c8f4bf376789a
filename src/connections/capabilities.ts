import type { Connection } from '../api/connection.js';

/** The actions of `bot.adapter(label)`, and `fetch`, which `message.parent()` uses. */
export const ACTIONS = [
  ...['join', 'part', 'setNick', 'setTopic', 'kick', 'ban', 'unban', 'timeout', 'invite', 'setMode', 'away'],
  ...['whois', 'members', 'ping', 'raw', 'typing', 'react', 'edit', 'delete', 'fetch'],
  ...['addRole', 'removeRole', 'createThread', 'pin', 'setPresence'],
] as const satisfies readonly (keyof Connection)[];
export type Action = (typeof ACTIONS)[number];

/** The members of a `Connection` that are only true or false. */
export const FLAGS = ['nativeReplies', 'nativePersonas', 'nativeCards', 'nativeButtons'] as const;

/** The names of what a connection can do. */
export function capabilitiesOf(connection: Connection): string[] {
  return ([...ACTIONS, 'locate', ...FLAGS, 'maxFileBytes'] as const).filter((name) => connection[name]);
}
