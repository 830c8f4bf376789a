import type { Context } from '../config.js';
import type { RetainedState } from '../state/retained-state.js';
import type { Helix } from './helix.js';
import type { Account } from './tokens.js';

/** What the parts of one connection share. */
export interface Session {
  readonly context: Context;
  readonly state: RetainedState;
  readonly helix: Helix;
  readonly self: Account;
  /** The broadcaster's id for each login of the config that exists. */
  readonly channels: ReadonlyMap<string, string>;
}
