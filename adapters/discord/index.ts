import { defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { configSchema, type DiscordConfig } from './config.js';

/** How many shards Discord recommends. A cluster asks before it has any connection. */
async function recommendedShards({ api, token }: DiscordConfig): Promise<number> {
  const headers = { authorization: `Bot ${token}` };
  const response = await fetch(`${api}/v10/gateway/bot`, { headers, signal: AbortSignal.timeout(15_000) });
  const body = await response.text();
  // With a bad token, the one connection fails with the message that names the mend.
  if (response.status === 401) return 1;
  if (!response.ok) throw new Error(`Discord answered ${response.status} when asked for the number of shards`);
  return (JSON.parse(body) as { shards: number }).shards;
}

export default defineAdapter({
  type: 'discord',
  config: configSchema,
  claims: claimRules,
  listed: (config) => config.guilds,
  normalize: (target) => target.replace(/^(?:<#(\d+)>|#(\d{17,20})|<(@)!?(\d+)>)$/, '$1$2$3$4'),
  async shards(config) {
    // Any node may have to take a shard over, and loading discord.js only then would lengthen the gap.
    await import('./connection.js');
    return config.shards === 'auto' ? recommendedShards(config) : config.shards;
  },
  connect: async (context) => (await import('./connection.js')).connect(context),
});
