import { randomBytes } from 'node:crypto';
import type { AdapterContext, Chunk, Connection } from 'natterd';
import { clientActions } from '../actions/client-actions.js';
import type { Config } from '../config.js';
import { clientMessages } from '../outbound/client-send.js';
import { RemoteChat } from '../state/remote-chat.js';
import { downloadRemote } from './client-files.js';
import { ClientSocket } from './client-socket.js';

/** The guest key outlasts a restart, so that the server takes the bot for the same guest and spots repeated nonces. */
async function guestKey(context: AdapterContext<Config>): Promise<string> {
  const fresh = context.remember(() => randomBytes(24).toString('base64url'));
  return context.store.update<string>('key', (key = fresh) => key).catch(() => fresh);
}

/** Joins another server as one of its clients. */
export async function connectClient(context: AdapterContext<Config>, url: string): Promise<Connection<Config>> {
  const { name = context.name, token, channels, rateLimit } = context.config;
  const key = token === undefined ? await guestKey(context) : undefined;
  context.signal.throwIfAborted();
  let socket!: ClientSocket;
  const remote = await new Promise<RemoteChat>((resolve, reject) => {
    let state: RemoteChat | undefined;
    socket = new ClientSocket(
      context,
      url,
      { type: 'hello', name, token, key, channels, bot: true, extras: true },
      (frame) => {
        if (frame.type !== 'welcome') state?.follow(frame);
        else if (!state) {
          state = new RemoteChat(context, frame);
          context.identify({ id: frame.user, name: frame.user });
          resolve(state);
        }
      },
    );
    void socket.ended.then((error) => (state ? context.lost(error) : reject(error)));
  });
  for (const channel of channels ?? []) {
    if (!remote.channels.has(channel)) context.log.warn({ channel }, 'the server did not let the bot into a channel');
  }
  // A burst and one period's refill together stay within the limit.
  context.pace(rateLimit && { burst: Math.ceil(rateLimit.frames / 2), every: (2 * rateLimit.per) / rateLimit.frames });

  return {
    ...clientMessages(context, socket, remote),
    ...clientActions(socket, remote),
    nativeReplies: true,
    maxFileBytes: remote.welcome.uploadBytes,
    // A server that states no limits may have only the core of the protocol, which has no edits.
    editEvery: remote.welcome.messageLength === undefined ? undefined : 1000,
    download: (_target: string, chunk: Chunk, signal: AbortSignal): Promise<Response> =>
      downloadRemote(context, url, chunk, signal),
    async close(reason: string): Promise<void> {
      socket.close(reason);
      await socket.ended;
    },
  };
}
