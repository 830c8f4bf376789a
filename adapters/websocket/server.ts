import { type AdapterContext, AdapterError, type Connection, type Outgoing, type Sent } from 'natterd';
import { serverActions } from './actions.js';
import { restoreHistory, saveHistory } from './archive.js';
import { Chat } from './chat.js';
import { joinCluster } from './cluster.js';
import { type Config, channelsOf, hostOf, onLoopback } from './config.js';
import { deliver } from './deliver.js';
import { Listener } from './listener.js';
import { Logins } from './login.js';
import { lookAlike } from './names.js';
import { Presence } from './presence.js';
import { Refusal } from './refusal.js';
import type { Session } from './room.js';
import type { House } from './visit.js';

function botsTwin(config: Config, bot: string): string | undefined {
  return Object.keys(config.users ?? {}).find((name) => lookAlike(name, bot));
}

function sessionsOf({ chat }: House): Session[] {
  return chat.roster.all().flatMap((person) => [...person.sessions]);
}

/** Holds each connection to the config and the roles as they are now. */
function enforce(house: House): void {
  const { logins, presence } = house;
  for (const session of sessionsOf(house)) {
    try {
      logins.review(session);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      presence.expel(session, error.code, error.message);
    }
    for (const room of [...session.rooms]) {
      if (!presence.mayEnter(session.person, room)) presence.leave(session, room, { how: 'kick', reason: 'banned' });
    }
  }
}

function changeChannels(house: House, config: Config): void {
  const { chat, presence } = house;
  const names = channelsOf(config);
  const added = names.filter((name) => !chat.channels.has(name));
  for (const [name, room] of chat.channels) {
    if (names.includes(name)) continue;
    for (const session of [...room.sessions]) presence.leave(session, room, { how: 'part', reason: 'channel closed' });
  }
  chat.configure(config);
  presence.seatRemote();
  for (const session of sessionsOf(house)) {
    for (const name of session.everywhere ? added : []) {
      const room = chat.channels.get(name);
      if (room && presence.mayEnter(session.person, room)) presence.join(session, room);
    }
  }
}

/** Runs the chat server until the engine closes it. */
export async function serve(context: AdapterContext<Config>): Promise<Connection<Config>> {
  const { log, signal } = context;
  const twin = botsTwin(context.config, context.name);
  if (twin) throw new AdapterError('fatal', `the user "${twin}" could pass for the bot: rename one of the two`);
  const chat = new Chat(context, context.config);
  const house: House = { chat, presence: new Presence(chat), logins: new Logins(chat) };
  const { logins } = house;
  const listener = new Listener(house, () => {
    // Roles can also change without a reload.
    enforce(house);
    chat.rules.sweep();
  });
  context.identify({ id: context.name, name: context.name });

  await chat.rules.load().catch((err: unknown) => log.error({ err }, 'could not read bans, timeouts and topics'));
  const forgetSaved = await restoreHistory(chat).catch((err: unknown) =>
    log.warn({ err }, 'could not read the saved history'),
  );
  const url = await listener.listen();
  forgetSaved?.().catch((err: unknown) => log.warn({ err }, 'could not remove the saved history'));
  const leaveCluster = context.peers && joinCluster(context.peers, chat, house.presence);
  let reviewing: NodeJS.Immediate | undefined;
  const stop = (reason: string): Promise<void> => {
    clearImmediate(reviewing);
    leaveCluster?.();
    return listener.close(reason);
  };
  if (signal.aborted) await stop('stopping');
  signal.throwIfAborted();
  signal.addEventListener('abort', () => void stop('stopping'), { once: true });

  log.info({ url }, 'listening');
  const token = logins.linkToken();
  if (token) context.announce(`No owner is configured. To sign in as the owner, open ${url}#token=${token}`);
  if (!(chat.config.guests ?? onLoopback(chat.config)) && Object.keys(chat.config.users ?? {}).length === 0) {
    log.warn('nobody can sign in: add "users", or set "guests" to true');
  }

  /** A reload changes many commands at once, and the roles after the config. */
  const reviewSoon = (): void => {
    reviewing ??= setImmediate(() => {
      reviewing = undefined;
      enforce(house);
      for (const session of sessionsOf(house)) house.presence.describe(session);
    });
  };

  return {
    ...serverActions(house),
    nativeReplies: true,
    nativePersonas: true,
    send: (message: Outgoing): Sent => deliver(chat, message),
    // Only a token proves that whoever comes later is the one who was meant.
    ready: (target: string): boolean =>
      target[0] !== '@' || !logins.isUser(target.slice(1)) || chat.roster.named(target.slice(1)) !== undefined,
    commandsChanged: reviewSoon,
    reconfigure(config: Config): boolean {
      const old = chat.config;
      const sameSocket = hostOf(config) === hostOf(old) && config.port === old.port && !config.tls === !old.tls;
      const sameBot = context.name === chat.bot.sender.name && !botsTwin(config, context.name);
      if (!sameSocket || !sameBot || config.url !== undefined) return false;
      changeChannels(house, config);
      logins.configure();
      listener.configure();
      enforce(house);
      reviewSoon();
      context.wake();
      return true;
    },
    async close(reason: string): Promise<void> {
      await Promise.all([
        stop(reason),
        saveHistory(chat).catch((err: unknown) => log.warn({ err }, 'could not save the history')),
      ]);
    },
  };
}
