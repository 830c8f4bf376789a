import type { Client } from 'discord.js';
import type { Context } from './config.js';
import type { Doubts } from './doubts.js';
import type { Ledger } from './identify.js';
import type { Members } from './members.js';
import type { Places } from './places.js';
import type { RateLimits } from './rate-limits.js';
import type { Recent } from './recent.js';
import type { Request } from './rest.js';

/** What outlives one attempt at connecting. */
export interface Memory {
  /** When the adapter first started, by `performance.now()`. */
  readonly since: number;
  /** The last state of each message, reaction and membership that an event has told of. */
  readonly seen: Recent<string, number>;
  /** The id of the message for each nonce that the gateway has echoed. */
  readonly echoes: Recent<string, string>;
  /** The name that each member was last seen with, by guild and user id. */
  readonly names: Recent<string, string>;
  readonly limits: RateLimits;
  ledger: Ledger;
}

/** What the sides of one connection share. */
export interface Parts {
  readonly context: Context;
  readonly client: Client;
  readonly request: Request;
  readonly memory: Memory;
  readonly places: Places;
  readonly members: Members;
  readonly doubts: Doubts;
}
