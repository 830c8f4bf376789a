import { defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { checkTarget, configSchema, TARGET } from './config.js';

export default defineAdapter({
  type: 'telegram',
  config: configSchema,
  claims: claimRules,
  checkTarget,
  listed: (config) => config.chats,
  // A private chat has its person's id.
  normalize: (target) => target.replace(/^\d+$/, '@$&'),
  // A topic opens with a service message, which is never relayed, so there is no first message to name.
  openThread(target) {
    const [, , channel, topic] = TARGET.exec(target) ?? [];
    return channel && topic ? { channel } : undefined;
  },
  doctor: async (context) => (await import('./doctor.js')).doctor(context),
  connect: async (context) => (await import('./connection/connect.js')).connect(context),
});
