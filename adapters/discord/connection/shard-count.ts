import type { DiscordConfig } from '../config.js';
import { RateLimits, routeOf } from './rate-limits.js';
import { describeWait } from './rest-transport.js';

/** By config, since there is no connection yet to keep them. */
const limitsByConfig = new WeakMap<DiscordConfig, RateLimits>();

/** How many shards Discord recommends. A cluster asks before it has any connection. */
export async function recommendedShards(config: DiscordConfig): Promise<number> {
  const url = `${config.api}/v10/gateway/bot`;
  const route = routeOf('GET', url);
  const limits = limitsByConfig.get(config) ?? new RateLimits();
  limitsByConfig.set(config, limits);
  const wait = limits.take(route, config.requestsPerSecond);
  if (wait) throw new Error(describeWait(wait));
  const headers = { authorization: `Bot ${config.token}` };
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(15_000) });
  const body = await response.text();
  const limit = limits.record(route, response.status, response.headers, body);
  if (limit) throw new Error(describeWait(limit));
  // With a bad token, the one connection fails with the message that names the mend.
  if (response.status === 401) return 1;
  if (!response.ok) throw new Error(`Discord answered ${response.status} when asked for the number of shards`);
  return (JSON.parse(body) as { shards: number }).shards;
}
