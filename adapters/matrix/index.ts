import { defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { checkTarget, configSchema, reviewConfig, splitTarget } from './config.js';

export default defineAdapter({
  type: 'matrix',
  config: configSchema,
  review: reviewConfig,
  claims: claimRules,
  checkTarget,
  listed: (config) => config.rooms,
  normalize: (target) => target.replace(/^@@/, '@'),
  openThread(target) {
    const { room, thread } = splitTarget(target);
    return thread ? { channel: room, first: thread } : undefined;
  },
  doctor: async (context) => (await import('./doctor.js')).doctor(context),
  connect: async (context) => (await import('./connection/connect.js')).connect(context),
});
