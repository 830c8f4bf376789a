import { defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { checkTarget, configSchema, reviewConfig } from './config.js';

export default defineAdapter({
  type: 'matrix',
  config: configSchema,
  review: reviewConfig,
  claims: claimRules,
  checkTarget,
  listed: (config) => config.rooms,
  normalize: (target) => target.replace(/^@@/, '@'),
  connect: async (context) => (await import('./connection/connect.js')).connect(context),
});
