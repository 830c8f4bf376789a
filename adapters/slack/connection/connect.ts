import { setMaxListeners } from 'node:events';
import { type Connection, PlacePacer } from 'natterd';
import { createActions } from '../actions/actions.js';
import type { Context, SlackConfig } from '../config.js';
import { openInbox } from '../inbound/inbox.js';
import { Posts } from '../outbound/posts.js';
import { splitMessage } from '../outbound/split-message.js';
import { Directory } from '../state/directory.js';
import { createRetained, type Dependencies } from './dependencies.js';
import { openSocket } from './socket.js';
import { openWebApi } from './web-api.js';

/** Slack allows about 50 edits a minute. */
const EDIT_EVERY = 1500;

export async function connect(context: Context): Promise<Connection<SlackConfig>> {
  context.secret(context.config.appToken);
  context.secret(context.config.botToken);
  // Each request under way listens to it.
  setMaxListeners(0, context.signal);
  const { web, call } = openWebApi(context);
  const { user_id = '', user = '', bot_id, team_id = '', enterprise_id } = await call((web) => web.auth.test());
  const directory = new Directory(call, { team: team_id, enterprise: enterprise_id });
  const { name } = await directory.sender(user_id);
  context.identify({ id: user_id, name, aliases: [user] });

  const retained = context.remember(createRetained);
  const deps: Dependencies = { context, call, directory, retained, self: { user: user_id, bot: bot_id } };
  const posts = new Posts(deps);
  const pacer = new PlacePacer(context, () => context.config.pace);
  const channelOf = (target: string): string => target.split(':', 1)[0] as string;
  const inbox = openInbox(deps);
  const close = await openSocket(context, inbox.receive);
  inbox.drain();

  return {
    client: web,
    nativePersonas: true,
    nativeCards: true,
    nativeButtons: true,
    maxFileBytes: 2 ** 30,
    editEvery: EDIT_EVERY,
    split: ({ packet }) => splitMessage(packet),
    ready: (target) => pacer.ready(channelOf(target)),
    send: (message) => pacer.send(channelOf(message.target), () => posts.send(message)),
    edit: (target, id, packet) => posts.edit(target, id, packet),
    locate: (target) => directory.locate(target),
    ...createActions(deps),
    close,
  };
}
