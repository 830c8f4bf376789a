import { defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { checkTarget, configSchema, reviewConfig } from './config.js';

export default defineAdapter({
  type: 'discord',
  config: configSchema,
  review: reviewConfig,
  claims: claimRules,
  checkTarget,
  listed: (config) => config.guilds,
  normalize: (target) => target.replace(/^(?:<#(\d+)>|#(\d{17,20})|<(@)!?(\d+)>)$/, '$1$2$3$4'),
  async shards(config) {
    // Any node may have to take a shard over, and loading discord.js only then would lengthen the gap.
    await import('./connection/connect.js');
    return config.shards === 'auto'
      ? (await import('./connection/shard-count.js')).recommendedShards(config)
      : config.shards;
  },
  doctor: async (context) => (await import('./doctor/index.js')).doctor(context),
  connect: async (context) => (await import('./connection/connect.js')).connect(context),
});
