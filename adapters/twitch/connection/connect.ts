import { AdapterError, type Connection } from 'natterd';
import { actions } from '../actions/actions.js';
import type { Context, TwitchConfig } from '../config.js';
import { emitEvent } from '../inbound/events.js';
import { messageSender } from '../outbound/messages.js';
import { split } from '../outbound/render-line.js';
import { RetainedState } from '../state/retained-state.js';
import { EventSocket } from './event-socket.js';
import { helixClient, type User } from './helix.js';
import { Subscriptions } from './subscriptions.js';
import { Tokens } from './tokens.js';

/** Twitch requires that a token be validated every hour. */
const CHECK_EVERY = 55 * 60_000;

export async function connect(context: Context): Promise<Connection<TwitchConfig>> {
  const { config, log } = context;
  const state = context.remember(() => new RetainedState());
  const tokens = new Tokens(context, state);
  const self = await tokens.check();
  context.identify({ id: self.id, name: self.login });

  const helix = helixClient(context, tokens);
  const users = await helix<User>('GET', 'users', { query: config.channels.map((login) => ['login', login]) });
  const channels = new Map(users.map(({ login, id }) => [login, id]));
  for (const login of config.channels)
    if (!channels.has(login)) log.warn(`Twitch has no channel ${login}: it is misspelt, renamed or suspended`);

  const session = { context, state, helix, self, channels };
  const subscriptions: Subscriptions = new Subscriptions(session, () => socket.sessionId);
  const socket = new EventSocket(context, (frame, old) => {
    const { subscription } = frame.payload;
    if (frame.metadata.message_type === 'notification') emitEvent(session, frame, old);
    else if (subscription) subscriptions.revoked(subscription);
  });
  await socket.open(config.api.events);
  await subscriptions.start();

  async function check(): Promise<void> {
    try {
      await tokens.check();
      await subscriptions.joinMissing();
    } catch (err) {
      if (err instanceof AdapterError) context.lost(err);
      else log.warn({ err }, 'the hourly check of the token and the channels failed');
    }
  }
  context.signal.throwIfAborted();
  const timer = setInterval(check, CHECK_EVERY);
  context.signal.addEventListener('abort', () => clearInterval(timer));

  return {
    nativeReplies: true,
    split,
    ...messageSender(session),
    ...actions(session),
    // A renewed token must reach the store before that closes.
    close: async () => void (await state.renewal?.catch(() => {})),
  };
}
