import { AdapterError, formatDuration } from 'natterd';

/** How often the server has thrown the bot off. It outlives a reconnect. */
export interface Disconnects {
  /** Bans since the bot was last let in. */
  bans: number;
  floodKills: number;
}

/** What the server said before it hung up. */
export interface CloseReason {
  /** The text of a 465, which announces a ban. */
  ban?: string;
  /** The text of the ERROR. */
  error?: string;
}

const BANNED = /\b(?:[KGZD]-?lined?|banned|akill(?:ed)?)\b/i;
const FLOODED = /excess flood|recvq exceeded|\bflooding\b/i;
const FIRST_BAN_WAIT = 300_000;
const LONGEST_BAN_WAIT = 3_600_000;

/** The error for a connection that the server has closed. It counts a ban or a flood kill in `disconnects`. */
export function explainClose({ ban, error }: CloseReason, disconnects: Disconnects): Error {
  const reason = [ban, error].filter(Boolean).join('; ');
  const flooded = FLOODED.test(reason);
  if (flooded) disconnects.floodKills++;
  if (ban === undefined && !BANNED.test(reason)) {
    const consequence = flooded ? '. The bot sends more slowly from now on' : '';
    return new Error(`The server closed the connection${reason && `: ${reason}`}${consequence}`);
  }
  // Networks lengthen the ban of a client that keeps coming back.
  const retryAfter = Math.min(FIRST_BAN_WAIT * 2 ** disconnects.bans++, LONGEST_BAN_WAIT);
  const message = `The server has banned the bot: ${reason}. The next attempt is in ${formatDuration(retryAfter)}`;
  return new AdapterError('forbidden', message, { retryAfter });
}
