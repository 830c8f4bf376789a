import { isDeepStrictEqual } from 'node:util';
import type { Connection } from 'natterd';
import { createActions } from '../actions/actions.js';
import { download } from '../actions/download.js';
import type { Context, DiscordConfig } from '../config.js';
import { InteractionEvents } from '../inbound/interaction-events.js';
import { MemberEvents } from '../inbound/member-events.js';
import { MessageEvents } from '../inbound/message-events.js';
import { type EventTargets, routeEvent } from '../inbound/router.js';
import { FILE_LIMIT } from '../outbound/layout.js';
import { OutboundMessages } from '../outbound/messages.js';
import { OpenInteractions } from '../outbound/open-interactions.js';
import { UnconfirmedPosts } from '../outbound/unconfirmed-posts.js';
import { Webhooks } from '../outbound/webhooks.js';
import { ChannelResolver } from '../state/channels.js';
import { MemberResolver } from '../state/members.js';
import { OwnNames } from '../state/own-names.js';
import { Permissions } from '../state/permissions.js';
import { createRetainedState } from '../state/retained-state.js';
import { interceptEvents } from './client.js';
import type { Dependencies } from './connection-dependencies.js';
import { Gateway } from './gateway.js';
import { CHAT_PERMISSIONS, inviteLink } from './invite.js';
import { requester } from './rest-requests.js';
import { SlashRegistration } from './slash-registration.js';

/** A channel usually takes 5 edits in 5 s. A stream leaves some of that to others. */
const EDIT_EVERY = 1200;

function warnOfMissingGuilds({ context, client }: Dependencies): void {
  if (context.shard) return;
  const missing = context.config.guilds.filter((id) => !client.guilds.cache.has(id));
  if (missing.length === 0 && client.guilds.cache.size > 0) return;
  const invite = inviteLink(client.application?.id, CHAT_PERMISSIONS);
  const which = missing.length > 0 ? `not in the listed guild ${missing.join(', ')}` : 'in no guild yet';
  context.log.warn({ missing }, `the bot is ${which}: invite it at ${invite}`);
}

/** Logs in, and resolves when every shard is ready. */
export async function connect(context: Context): Promise<Connection<DiscordConfig>> {
  const { config } = context;
  const retained = context.remember(() => createRetainedState(config));
  context.signal.throwIfAborted();
  context.secret(config.token);
  const gateway = new Gateway(context, retained);
  const { client } = gateway;
  const request = requester(client.rest);
  const deps: Dependencies = {
    context,
    client,
    request,
    retained,
    channels: new ChannelResolver(context, client, request),
    members: new MemberResolver(context, client, request),
    permissions: new Permissions(context, client),
    ownNames: new OwnNames(context, client),
    unconfirmed: new UnconfirmedPosts(context, client, request),
  };
  const { channels, ownNames, unconfirmed } = deps;

  const webhooks = new Webhooks(deps);
  const interactions = new OpenInteractions(deps);
  const registration = new SlashRegistration(deps);
  const outbound = new OutboundMessages(deps, webhooks, interactions);
  const members = new MemberEvents(deps);
  const targets: EventTargets = {
    members,
    webhooks,
    registration,
    messages: new MessageEvents(deps, webhooks, members),
    interactions: new InteractionEvents(deps, interactions, registration, members),
  };
  interceptEvents(client, context, (event, current, previous) => routeEvent(deps, targets, event, current, previous));

  await Promise.all([gateway.open(), unconfirmed.load()]);
  warnOfMissingGuilds(deps);
  registration.refresh(0);

  return {
    ...createActions(deps, outbound),
    client,
    setPresence: (presence) => gateway.presence.set(presence),
    nativeReplies: true,
    nativePersonas: true,
    nativeCards: true,
    nativeButtons: true,
    maxFileBytes: FILE_LIMIT,
    editEvery: EDIT_EVERY,
    download: (_target, chunk, signal) => download(config.api, chunk, signal),
    split: (message) => outbound.split(message),
    ready: (target) => outbound.ready(target),
    send: (message) => outbound.send(message),
    close: () => gateway.close(),
    commandsChanged: () => registration.refresh(),
    locate: (target) => channels.cached(target) ?? (channels.guild(target) && { group: target }),
    reconfigure(next: DiscordConfig): boolean {
      // These are read each time they are needed.
      const { guilds, webhooks, slashCommands, identifyLimit } = config;
      if (!isDeepStrictEqual({ ...next, guilds, webhooks, slashCommands, identifyLimit }, config)) return false;
      // The context takes the new config only after this has returned.
      setImmediate(() => {
        ownNames.refresh();
        registration.refresh();
      });
      return true;
    },
  };
}
