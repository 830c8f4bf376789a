import { networkInterfaces } from 'node:os';
import { type AdapterContext, AdapterError, type Awaitable, type Connection, type Outgoing, type Sent } from 'natterd';
import { serverActions } from '../actions/server-actions.js';
import { type Config, guestsAllowed, hostOf } from '../config.js';
import { Uploads } from '../inbound/uploads.js';
import { sendMessage } from '../outbound/server-send.js';
import { ChannelMembers } from '../state/channel-members.js';
import { Chat } from '../state/chat.js';
import { lookAlike } from '../state/user-names.js';
import { joinCluster } from './cluster-sync.js';
import { HttpServer } from './http-server.js';
import { Logins } from './login.js';
import { changeChannels, enforceAccess, sessionsOf } from './reconfigure.js';
import type { ServerDependencies } from './server-dependencies.js';

/** Each edit of a stream sends its whole text to everyone in the room. */
const EDIT_EVERY = 300;
const EXPIRE_EVERY = 3_600_000;

function userLikeBot(config: Config, bot: string): string | undefined {
  return Object.keys(config.users ?? {}).find((name) => lookAlike(name, bot));
}

/** No link can lead to "all addresses", so one of this machine's stands in for that. */
function reachable(url: string): string {
  return url.replace(/(?<=\/\/)(?:0\.0\.0\.0|\[::\])(?=:)/, () => {
    const addresses = Object.values(networkInterfaces()).flat();
    return addresses.find((each) => each?.family === 'IPv4' && !each.internal)?.address ?? '127.0.0.1';
  });
}

/** Runs the chat server until the engine closes it. */
export async function startServer(context: AdapterContext<Config>): Promise<Connection<Config>> {
  const { log, signal } = context;
  const similar = userLikeBot(context.config, context.name);
  if (similar) throw new AdapterError('fatal', `the user "${similar}" could pass for the bot: rename one of the two`);
  const chat = new Chat(context, context.config);
  const parts: ServerDependencies = {
    chat,
    presence: new ChannelMembers(chat),
    logins: new Logins(chat),
    uploads: new Uploads(),
  };
  const { logins } = parts;
  const httpServer = new HttpServer(parts, () => {
    // Roles can also change without a reload.
    enforceAccess(parts);
    chat.rules.sweep();
  });
  context.identify({ id: context.name, name: context.name });

  await chat.rules.load().catch((err: unknown) => log.error({ err }, 'could not read bans, timeouts and topics'));
  await chat.history
    .adoptSaved((channel) => chat.keptOutOf(channel))
    .catch((err: unknown) => log.warn({ err }, 'could not read the history that an earlier version saved'));
  await Promise.all([...chat.channels.values()].map((room) => chat.restore(room)));
  const url = await httpServer.listen();
  chat.files.listening = reachable(url);
  void chat.expireHistory();
  const expiring = setInterval(() => void chat.expireHistory(), EXPIRE_EVERY).unref();
  const leaveCluster = context.peers && joinCluster(context.peers, chat, parts.presence);
  let refreshing: NodeJS.Immediate | undefined;
  const stop = (reason: string): Promise<void> => {
    clearImmediate(refreshing);
    clearInterval(expiring);
    leaveCluster?.();
    return httpServer.close(reason);
  };
  if (signal.aborted) await stop('stopping');
  signal.throwIfAborted();
  signal.addEventListener('abort', () => void stop('stopping'), { once: true });

  log.info({ url }, 'listening');
  const token = logins.linkToken();
  if (token) context.announce(`No owner is configured. To sign in as the owner, open ${url}#token=${token}`);
  if (!guestsAllowed(chat.config) && Object.keys(chat.config.users ?? {}).length === 0) {
    log.warn('nobody can sign in: add "users", or set "guests" to true');
  }

  /** A reload changes many commands at once, and the roles after the config. */
  const refreshSoon = (): void => {
    chat.privateCommands.commandsChanged();
    chat.rolesChanged();
    refreshing ??= setImmediate(() => {
      refreshing = undefined;
      enforceAccess(parts);
      for (const session of sessionsOf(parts)) parts.presence.describe(session);
    });
  };

  return {
    ...serverActions(parts),
    nativeReplies: true,
    nativePersonas: true,
    nativeCards: true,
    nativeButtons: true,
    get maxFileBytes(): number {
      return chat.files.capacity;
    },
    editEvery: EDIT_EVERY,
    send: (message: Outgoing): Awaitable<Sent> => sendMessage(chat, message),
    // Only a token proves that whoever comes later is the one who was meant.
    ready: (target: string): boolean =>
      target[0] !== '@' || !logins.isUser(target.slice(1)) || chat.roster.named(target.slice(1)) !== undefined,
    commandsChanged: refreshSoon,
    reconfigure(config: Config): boolean {
      const old = chat.config;
      const sameSocket = hostOf(config) === hostOf(old) && config.port === old.port && !config.tls === !old.tls;
      const sameBot = context.name === chat.bot.sender.name && !userLikeBot(config, context.name);
      if (!sameSocket || !sameBot || config.url !== undefined) return false;
      changeChannels(parts, config);
      void chat.expireHistory();
      logins.configure();
      httpServer.configure();
      enforceAccess(parts);
      refreshSoon();
      context.wake();
      return true;
    },
    async close(reason: string): Promise<void> {
      await Promise.all([stop(reason), chat.history.writer.close()]);
    },
  };
}
