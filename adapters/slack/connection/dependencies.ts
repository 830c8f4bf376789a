import { BoundedCache, SeenIds } from 'natterd';
import type { Context } from '../config.js';
import type { Directory } from '../state/directory.js';
import type { Envelope } from './socket.js';
import type { Call } from './web-api.js';

/** What outlives a connection. */
export function createRetained() {
  return {
    /** Acknowledged, and not yet emitted. */
    inbox: [] as (Envelope & { received: number })[],
    events: new SeenIds(),
    /** The nonces of the posts that have been tried. */
    tried: new SeenIds(),
    /** The thread of each message that is in one, by `channel:ts`, since a reaction does not name it. */
    threads: new BoundedCache<string, string>(10_000),
  };
}

/** What the parts of one connection share. */
export interface Dependencies {
  readonly context: Context;
  readonly call: Call;
  readonly directory: Directory;
  readonly retained: ReturnType<typeof createRetained>;
  /** The bot's user, and the id that its posts have even under another name. */
  readonly self: { user: string; bot: string | undefined };
}
