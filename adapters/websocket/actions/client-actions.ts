import {
  AdapterError,
  type AdapterErrorCode,
  type Connection,
  type Member,
  type MessagePacket,
  type Profile,
} from 'natterd';
import type { ClientSocket } from '../connection/client-socket.js';
import { sanitizeChunks } from '../inbound/sanitize-chunks.js';
import { renderChunks } from '../outbound/render-frames.js';
import type { ClientFrame } from '../page/frames.js';
import type { RemoteChat } from '../state/remote-chat.js';

type Actions = Pick<Connection, 'join' | 'part' | 'typing' | 'react' | 'edit' | 'delete' | 'whois' | 'members'>;

/** What a server's error code means for an action. Any other code means `invalid`. */
const ACTION_ERRORS = new Map<string, AdapterErrorCode>([
  ['unknown-channel', 'not-found'],
  ['not-found', 'not-found'],
  ['not-joined', 'forbidden'],
  ['banned', 'forbidden'],
  ['timed-out', 'forbidden'],
  ['forbidden', 'forbidden'],
]);

/** What handlers can do through `bot.adapter(label)` in client mode. */
export function clientActions(socket: ClientSocket, remote: RemoteChat): Actions {
  const place = (target: string): { channel?: string } => {
    const destination = remote.destination(target);
    if (!destination) throw new AdapterError('not-found', `a client cannot reach ${target} in private`);
    return destination;
  };

  const perform = async (frame: ClientFrame): Promise<void> => {
    const answer = await socket.request(frame);
    if (answer.type === 'error') throw new AdapterError(ACTION_ERRORS.get(answer.code) ?? 'invalid', answer.detail);
  };

  return {
    join: (channel: string): Promise<void> => perform({ type: 'join', channel }),
    part: (channel: string): Promise<void> => perform({ type: 'leave', channel }),
    typing: (target: string): Promise<void> => perform({ type: 'typing', ...place(target) }),
    react: (target: string, id: string, emoji: string): Promise<void> =>
      perform({ type: 'reaction', ...place(target), id, emoji }),
    edit: (target: string, id: string, packet: MessagePacket): Promise<void> =>
      perform({ type: 'edit', ...place(target), id, message: sanitizeChunks(renderChunks(packet)) }),
    delete: (target: string, id: string): Promise<void> => perform({ type: 'delete', ...place(target), id }),
    whois: (user: string): Profile | null => remote.whois(user),
    members(target: string): Member[] {
      const members = remote.channels.get(target);
      if (!members) throw new AdapterError('not-found', `the bot is not in ${target}`);
      return [...members.values()];
    },
  };
}
