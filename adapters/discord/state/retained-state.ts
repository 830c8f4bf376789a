import { BoundedCache, type Presence } from 'natterd';
import type { DiscordConfig } from '../config.js';
import type { IdentifyHistory } from '../connection/identify-budget.js';
import { RateLimits } from '../connection/rate-limits.js';
import { DuplicateFilter } from '../inbound/duplicate-filter.js';

const ECHOES = 2000;

/** What is kept in memory from one attempt at connecting to the next. */
export interface RetainedState {
  readonly duplicates: DuplicateFilter;
  /** For each nonce that the gateway has echoed, the id of the bot's message. */
  readonly echoes: BoundedCache<string, string>;
  /** The ids of other bots' deferred answers. */
  readonly loading: BoundedCache<string, true>;
  /** The name that each member was last seen with, by guild and user id. */
  readonly displayNames: BoundedCache<string, string>;
  readonly limits: RateLimits;
  identifies: IdentifyHistory;
  presence?: Presence;
}

export function createRetainedState({ cache }: DiscordConfig): RetainedState {
  return {
    duplicates: new DuplicateFilter(cache.events),
    echoes: new BoundedCache(ECHOES),
    loading: new BoundedCache(cache.events),
    displayNames: new BoundedCache(cache.events),
    limits: new RateLimits(),
    identifies: { paidUntil: 0, lanes: {} },
  };
}
