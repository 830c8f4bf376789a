import { type ClaimRules, ROLES } from 'natterd';
import type { Config } from './config.js';

/** Whoever types at the terminal controls the process already, and so is the owner. */
export const claimRules: ClaimRules<Config> = {
  identities: ['user:NAME'],
  defaults: { terminal: ROLES.owner },
  trusted: true,
  check(key, _role, config) {
    const known = config ? key === `user:${config.user}` : /^user:./.test(key);
    return known || key === 'terminal' ? undefined : `write terminal or user:${config?.user ?? '<name>'}`;
  },
};
