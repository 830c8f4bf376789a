import { defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { checkTarget, configSchema } from './config.js';

export default defineAdapter({
  type: 'telegram',
  config: configSchema,
  claims: claimRules,
  checkTarget,
  listed: (config) => config.chats,
  // A private chat has its person's id.
  normalize: (target) => target.replace(/^\d+$/, '@$&'),
  connect: async (context) => (await import('./connection/connect.js')).connect(context),
});
