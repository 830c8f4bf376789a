import { type AdapterContext, type Connection, defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { type Config, channelsOf, checkTarget, configSchema, review } from './config.js';

/** WebSocket chat: a server with a chat page, or with `url` a client of another server. */
export default defineAdapter({
  type: 'websocket',
  config: configSchema,
  review,
  claims: claimRules,
  checkTarget,
  normalize: (target: string): string => target.replace(/^#/, ''),
  listed: channelsOf,
  everywhere: (config: Config): boolean => config.url === undefined,
  doctor: async (context) => (await import('./doctor.js')).doctor(context),
  async connect(context: AdapterContext<Config>): Promise<Connection<Config>> {
    const { url } = context.config;
    if (url === undefined) return (await import('./connection/server.js')).startServer(context);
    return (await import('./connection/client.js')).connectClient(context, url);
  },
});
