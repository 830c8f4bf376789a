import { BoundedCache, SeenIds } from 'natterd';
import type { Context } from '../config.js';
import type { Rooms } from '../state/rooms.js';
import type { Api, Fields, RoomEvent } from './api.js';
import type { Encryption } from './encryption.js';
import type { Joins } from './joins.js';

/** What later events need to know of an earlier one. */
export interface EarlierEvent {
  readonly room: string;
  readonly sender: string;
  readonly type: string;
  readonly thread: string | undefined;
  readonly reaction: { readonly id: string; readonly emoji: string } | undefined;
}

/** What outlives a connection. */
export class Memory {
  readonly seen = new SeenIds();
  readonly events = new BoundedCache<string, EarlierEvent>(10_000);
  /** The key of each encrypted upload by its link, which must not hold it. */
  readonly fileKeys = new BoundedCache<string, Fields>(1000);
  /** Messages whose key may still come, by their id. */
  readonly undecrypted = new Map<string, { room: string; event: RoomEvent; since: number; history: boolean }>();
}

/** What the parts of one connection share. */
export interface Session {
  readonly context: Context;
  readonly api: Api;
  readonly rooms: Rooms;
  readonly joins: Joins;
  readonly encryption: Encryption | undefined;
  readonly memory: Memory;
}
