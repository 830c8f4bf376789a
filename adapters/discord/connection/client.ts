import {
  Client,
  type ClientOptions,
  type GatewayDispatchPayload,
  GatewayIntentBits as Intent,
  Options,
  Partials,
  Status,
} from 'discord.js';
import type { Context, DiscordConfig } from '../config.js';

/** discord.js needs these in order to finish logging in, so they are handled under its true status. */
const LOGIN_EVENTS = new Set(['READY', 'GUILD_CREATE', 'GUILD_DELETE']);

function intentsOf({ intents }: DiscordConfig): Intent[] {
  return [
    Intent.Guilds,
    Intent.GuildMessages,
    Intent.DirectMessages,
    ...(intents.messageContent ? [Intent.MessageContent] : []),
    ...(intents.members ? [Intent.GuildMembers] : []),
    ...(intents.reactions ? [Intent.GuildMessageReactions, Intent.DirectMessageReactions] : []),
    ...intents.more.map((name) => Intent[name as keyof typeof Intent]),
  ];
}

/** A discord.js client with bounded caches. Handlers that use `event.raw` get the adapter's safe defaults too. */
export function createClient(context: Context, ws: ClientOptions['ws'], rest: ClientOptions['rest']): Client {
  const { config, shard } = context;
  const keepOverLimit = ({ id }: { id: string }): boolean => id === client.user?.id;
  // discord.js answers questions about these from its cache alone, so an intent is of no use without it.
  const keptWith = (intent: keyof typeof Intent, most = Number.POSITIVE_INFINITY): number =>
    config.intents.more.includes(intent) ? most : 0;
  const client: Client = new Client({
    intents: intentsOf(config),
    // Without these, discord.js drops events about whatever it has not cached.
    partials: [Partials.Channel, Partials.Message, Partials.Reaction, Partials.User, Partials.GuildMember],
    makeCache: Options.cacheWithLimits({
      UserManager: { maxSize: config.cache.users, keepOverLimit },
      GuildMemberManager: { maxSize: config.cache.members, keepOverLimit },
      MessageManager: 0,
      ReactionManager: 0,
      ReactionUserManager: 0,
      PresenceManager: keptWith('GuildPresences', config.cache.members),
      VoiceStateManager: keptWith('GuildVoiceStates'),
      ThreadMemberManager: 0,
      StageInstanceManager: 0,
      GuildBanManager: 0,
      GuildInviteManager: 0,
      GuildStickerManager: 0,
      GuildScheduledEventManager: keptWith('GuildScheduledEvents'),
      EntitlementManager: 0,
    }),
    // Given in full, or discord.js would take them from the environment.
    shards: shard ? [shard.id] : config.shards === 'auto' ? 'auto' : [...Array(config.shards).keys()],
    allowedMentions: { parse: [] },
    enforceNonce: true,
    failIfNotExists: false,
    rest,
    ws,
  });
  client.options.shardCount = shard?.count ?? (config.shards === 'auto' ? 1 : config.shards);
  return client;
}

/**
 * Calls `receive` for each gateway event, after discord.js has updated its caches, with discord.js's object for it if
 * there is one. discord.js's own events will not do: it holds them back until all shards are ready and then reorders
 * them, drops those of uncached DMs, and lets an error escape as an unhandled rejection.
 */
export function interceptEvents(
  client: Client,
  { log, signal }: Context,
  receive: (payload: GatewayDispatchPayload, current: unknown, previous: unknown) => void,
): void {
  const manager = client.ws as unknown as {
    status: Status;
    handlePacket(payload?: GatewayDispatchPayload, shard?: unknown): boolean;
  };
  const handle = manager.handlePacket.bind(manager);
  let current: unknown;
  let previous: unknown;
  for (const name of ['messageCreate', 'messageDelete', 'interactionCreate', 'guildMemberAdd', 'guildMemberRemove']) {
    client.on(name, (object) => {
      current = object;
    });
  }
  for (const name of ['messageUpdate', 'guildMemberUpdate', 'channelUpdate']) {
    client.on(name, (before, after) => {
      [previous, current] = [before, after];
    });
  }
  for (const name of ['messageReactionAdd', 'messageReactionRemove']) {
    client.on(name, (reaction) => {
      current = reaction;
    });
  }
  client.on('error', (err) => log.warn({ err }, 'a listener on the discord.js client failed'));

  manager.handlePacket = (payload, shard) => {
    if (!payload || signal.aborted) return false;
    const { status } = manager;
    const early = status !== Status.Ready && !LOGIN_EVENTS.has(payload.t);
    current = previous = undefined;
    try {
      if (early) manager.status = Status.Ready;
      handle(payload, shard);
      receive(payload, current, previous);
    } catch (err) {
      log.warn({ err, event: payload.t }, 'skipped a Discord event that could not be read');
    } finally {
      if (early) manager.status = status;
    }
    return true;
  };
}
