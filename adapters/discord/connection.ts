import { isDeepStrictEqual } from 'node:util';
import { PermissionFlagsBits as Can } from 'discord.js';
import type { Connection } from 'natterd';
import { tapEvents } from './client.js';
import type { Context, DiscordConfig } from './config.js';
import { control } from './control.js';
import { Doubts } from './doubts.js';
import { Gateway } from './gateway.js';
import { Inbound } from './inbound.js';
import { Interactions } from './interactions.js';
import { Members } from './members.js';
import { Outbound } from './outbound.js';
import type { Memory, Parts } from './parts.js';
import { Places } from './places.js';
import { RateLimits } from './rate-limits.js';
import { Reader } from './reader.js';
import { Recent } from './recent.js';
import { Registration } from './registration.js';
import { requester } from './rest.js';
import { Webhooks } from './webhooks.js';

const ECHOES = 2000;
/** The least that the bot needs. */
const CHAT_PERMISSIONS = Can.ViewChannel | Can.SendMessages | Can.SendMessagesInThreads | Can.ReadMessageHistory;

function warnOfMissingGuilds({ context, client }: Parts): void {
  if (context.shard) return;
  const missing = context.config.guilds.filter((id) => !client.guilds.cache.has(id));
  if (missing.length === 0 && client.guilds.cache.size > 0) return;
  const invite = `https://discord.com/oauth2/authorize?client_id=${client.application?.id}&scope=bot+applications.commands&permissions=${CHAT_PERMISSIONS}`;
  const which = missing.length > 0 ? `not in the listed guild ${missing.join(', ')}` : 'in no guild yet';
  context.log.warn({ missing }, `the bot is ${which}: invite it at ${invite}`);
}

/** Logs in, and resolves when every shard is ready. */
export async function connect(context: Context): Promise<Connection<DiscordConfig>> {
  const { config } = context;
  const memory = context.remember<Memory>(() => ({
    since: performance.now(),
    seen: new Recent(config.cache.events),
    echoes: new Recent(ECHOES),
    names: new Recent(config.cache.events),
    limits: new RateLimits(),
    ledger: { paidUntil: 0, lanes: {} },
  }));
  context.signal.throwIfAborted();
  context.secret(config.token);
  const gateway = new Gateway(context, memory);
  const { client } = gateway;
  const request = requester(client.rest);
  const places = new Places(context, client, request);
  const members = new Members(context, client, request);
  const doubts = new Doubts(context, client, request);
  const parts: Parts = { context, client, request, memory, places, members, doubts };

  const reader = new Reader(parts);
  const webhooks = new Webhooks(parts);
  const interactions = new Interactions(parts);
  const registration = new Registration(parts);
  const inbound = new Inbound(parts, { reader, webhooks, interactions, registration });
  const outbound = new Outbound(parts, webhooks, interactions);
  tapEvents(client, context, (packet, current, previous) => inbound.receive(packet, current, previous));

  await Promise.all([gateway.open(), doubts.load()]);
  warnOfMissingGuilds(parts);
  registration.refresh(0);

  return {
    ...control(parts, outbound, reader),
    nativeReplies: true,
    nativePersonas: true,
    split: (message) => outbound.split(message),
    ready: (target) => outbound.ready(target),
    send: (message) => outbound.send(message),
    close: () => gateway.close(),
    commandsChanged: () => registration.refresh(),
    locate: (target) => places.known(target) ?? (places.guild(target) && { group: target }),
    reconfigure(next: DiscordConfig): boolean {
      // These are read each time they are needed.
      const { guilds, webhooks, slashCommands, identifyLimit } = config;
      if (!isDeepStrictEqual({ ...next, guilds, webhooks, slashCommands, identifyLimit }, config)) return false;
      // The context takes the new config only after this has returned.
      setImmediate(() => {
        reader.identify();
        registration.refresh();
      });
      return true;
    },
  };
}
