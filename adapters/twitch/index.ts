import { defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { checkTarget, configSchema, normalize } from './config.js';

export default defineAdapter({
  type: 'twitch',
  config: configSchema,
  claims: claimRules,
  checkTarget,
  normalize,
  listed: (config) => config.channels,
  login: async (context) => (await import('./connection/login.js')).login(context),
  doctor: async (context) => (await import('./doctor.js')).doctor(context),
  connect: async (context) => (await import('./connection/connect.js')).connect(context),
});
