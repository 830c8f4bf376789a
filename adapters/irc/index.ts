import { defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { channelsOf, configSchema, reviewConfig } from './config.js';
import { asciiLower, isChannelName, isNick } from './connection/line.js';
import { splitStatusTarget } from './connection/status-target.js';

/** IRC, from plain RFC 1459 servers to IRCv3. See docs/platforms/irc.md. */
export default defineAdapter({
  type: 'irc',
  config: configSchema,
  claims: claimRules,
  review: reviewConfig,
  checkTarget(target: string): string | undefined {
    if (target.startsWith('@') ? isNick(target.slice(1)) : isChannelName(splitStatusTarget(target).name))
      return undefined;
    return "an IRC channel is written as '#lab' and a person as '@ann', without spaces or commas";
  },
  normalize: asciiLower,
  listed: (config) => channelsOf(config).map(({ name }) => asciiLower(name)),
  doctor: async (context) => (await import('./doctor/index.js')).doctor(context),
  connect: async (context) => (await import('./connection/connect.js')).connect(context),
});
