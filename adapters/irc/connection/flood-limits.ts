import type { IrcConfig } from '../config.js';
import type { WindowLimits } from './send-window.js';

/** What InspIRCd charges for the commands that cost more than one message. Other servers are alike. */
const COSTS: Readonly<Record<string, number>> = {
  JOIN: 2,
  MONITOR: 2,
  TOPIC: 2,
  WHOIS: 2,
  INVITE: 4,
  NICK: 4,
  PART: 5,
  LIST: 5,
};
/** ircu's limit of 1,024 unread bytes, less room for a PING and a PONG. */
const UNCONFIRMED_BYTES = 960;
/** For a config without a pace, once a server has shown that it has limits. */
const FALLBACK_PACE = { burst: 4, every: 1000 };
const MOST_HALVINGS = 3;

export interface FloodLimits {
  readonly pace: IrcConfig['pace'];
  readonly window: WindowLimits | undefined;
}

/** How many lines a command counts as. */
export function costOf(line: string): number {
  return COSTS[line.split(' ', 1).join().toUpperCase()] ?? 1;
}

/** The config's pace, halved for each time that the server has disconnected the bot for flooding. */
export function floodLimits(configured: IrcConfig['pace'], floodKills: number): FloodLimits {
  if (!configured && floodKills === 0) return { pace: false, window: undefined };
  const { burst, every } = configured || FALLBACK_PACE;
  const slowdown = 2 ** Math.min(configured ? floodKills : floodKills - 1, MOST_HALVINGS);
  return {
    pace: { burst: Math.ceil(burst / slowdown), every: every * slowdown },
    // One line more than a burst, for the PING that confirms it.
    window: { lines: Math.ceil(Math.max(burst, 4) / slowdown) + 1, bytes: UNCONFIRMED_BYTES / slowdown },
  };
}
