import { defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { channelsOf, configSchema } from './config.js';
import { asciiLower } from './connection/line.js';

/** IRC, from plain RFC 1459 servers to IRCv3. See docs/irc.md. */
export default defineAdapter({
  type: 'irc',
  config: configSchema,
  claims: claimRules,
  normalize: asciiLower,
  listed: (config) => channelsOf(config).map(({ name }) => asciiLower(name)),
  connect: async (context) => (await import('./connection/connect.js')).connect(context),
});
