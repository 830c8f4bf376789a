import type { Connection } from '../../api/connection.js';
import type { Action } from '../../connections/capabilities.js';
import { MessagePacket, type PacketJSON } from '../../packet/index.js';

/** A parameter as JSON, which by itself knows neither packets nor `undefined`. */
export type Packed = { value?: unknown; packet?: PacketJSON };

/** An action and its parameters, as they are stored for a shard's next holder. */
export type RecordedAction = readonly [Action, ...Packed[]];

/** What one node may ask of another. */
export type Request =
  | { readonly kind: 'reload'; readonly handler: string | undefined }
  | { readonly kind: 'locate'; readonly label: string; readonly target: string }
  | {
      readonly kind: 'act';
      readonly label: string;
      readonly shard: number;
      readonly action: Action;
      readonly parameters: readonly Packed[];
    };

export function pack(value: unknown): Packed {
  return value instanceof MessagePacket ? { packet: value.toJSON() } : { value };
}

export function unpack({ value, packet }: Packed): unknown {
  return packet === undefined ? value : MessagePacket.fromJSON(packet);
}

export async function runAction(connection: Connection, action: Action, parameters: unknown[]): Promise<unknown> {
  return (connection[action] as ((...given: unknown[]) => unknown) | undefined)?.apply(connection, parameters);
}

/** The place that an action is about. */
export function targetOf(action: Action, parameters: readonly unknown[]): string | undefined {
  if (['setNick', 'away', 'ping', 'raw', 'setPresence'].includes(action)) return undefined;
  return parameters[action === 'whois' ? 1 : 0] as string | undefined;
}

/** For an action that a shard's next holder must repeat, a key. A later action with the same key replaces it. */
export function replayKeyOf(action: Action, parameters: readonly unknown[]): string | undefined {
  if (action === 'join' || action === 'part') return `in ${parameters[0]}`;
  if (action === 'setPresence') return 'presence';
  return action === 'setNick' ? 'nick' : undefined;
}
