import { defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { CHANNEL_TARGET, checkTarget, configSchema, reviewConfig, WORKSPACE } from './config.js';

export default defineAdapter({
  type: 'slack',
  config: configSchema,
  review: reviewConfig,
  claims: claimRules,
  checkTarget,
  listed: () => [WORKSPACE],
  normalize: (target) => target.replace(/^(?:<#(\w+)(?:\|[^>]*)?>|#([CG][A-Z\d]{8,})|<(@\w+)(?:\|[^>]*)?>)$/, '$1$2$3'),
  openThread(target) {
    const [, channel, first] = CHANNEL_TARGET.exec(target) ?? [];
    return channel && first ? { channel, first } : undefined;
  },
  doctor: async (context) => (await import('./doctor.js')).doctor(context),
  connect: async (context) => (await import('./connection/connect.js')).connect(context),
});
