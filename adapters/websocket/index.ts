import { type AdapterContext, type Connection, defineAdapter, ROLES } from 'natterd';
import { FIRST_RUN, GUEST } from './claims.js';
import { type Config, channelsOf, configSchema } from './config.js';
import { fold } from './names.js';

/** WebSocket chat: a server with a chat page, or with `url` a client of another server. */
export default defineAdapter({
  type: 'websocket',
  config: configSchema,
  claims: {
    // Only the terminal that started the daemon shows the token behind this claim.
    trusted: true,
    defaults: { [FIRST_RUN]: ROLES.owner },
    check: (key: string): string | undefined =>
      key === GUEST || /^user:./.test(key) ? undefined : 'write "user:<name>" for someone with a token, or "guest"',
    normalize: fold,
  },
  normalize: (target: string): string => target.replace(/^#/, ''),
  listed: channelsOf,
  everywhere: (config: Config): boolean => config.url === undefined,
  async connect(context: AdapterContext<Config>): Promise<Connection<Config>> {
    const { url } = context.config;
    if (url === undefined) return (await import('./server.js')).serve(context);
    return (await import('./client.js')).dial(context, url);
  },
});
