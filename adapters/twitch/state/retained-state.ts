import { BoundedCache, SeenIds } from 'natterd';

export interface Grant {
  readonly clientId: string;
  readonly accessToken: string;
  readonly refreshToken: string;
}

/** What outlives a connection. */
export class RetainedState {
  readonly seen = new SeenIds();
  /** By `<channel> <user id>`, the claims of someone's latest line. Twitch tells badges only with a line. */
  readonly claims = new BoundedCache<string, readonly string[]>(10_000);
  /** The channels in which the bot's own latest line had a badge that raises its limits. */
  readonly privileged = new Set<string>();
  /** For each rate limit, the times of the latest sends. */
  readonly sendTimes = new Map<string, number[]>();
  /** Each channel's latest line. It is `doubtful` if Twitch may have it without having said so. */
  readonly lastLines = new BoundedCache<string, { nonce: string; text: string; doubtful: boolean }>(200, {
    ttl: '35s',
  });
  renewal: Promise<string> | undefined;
  /** A renewed grant that the store could not take. */
  unsaved: Grant | undefined;
}
