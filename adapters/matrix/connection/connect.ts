import { AdapterError, type Connection, HttpError, StoredCursor } from 'natterd';
import { createActions } from '../actions/actions.js';
import { type Context, type MatrixConfig, splitTarget } from '../config.js';
import { Inbound } from '../inbound/events.js';
import { download } from '../inbound/files.js';
import { Outbound } from '../outbound/send.js';
import { localPart } from '../state/room.js';
import { Rooms } from '../state/rooms.js';
import { Api, type Fields, path, stringOf } from './api.js';
import { Joins } from './joins.js';
import { logIn } from './login.js';
import { Memory, type Session } from './session.js';
import { Sync } from './sync.js';

/** Synapse lets an account send one event in 5 s, and an edit is one. */
const EDIT_EVERY = 5000;
const USUAL_UPLOAD_LIMIT = 10 * 2 ** 20;

/** Makes the engine keep to a wait that the homeserver has asked for. */
function withWait(error: Error): Error {
  if (!(error instanceof HttpError) || error.retryAfter === undefined) return error;
  return new AdapterError('disconnected', error.message, { retryAfter: error.retryAfter });
}

export function connect(context: Context): Promise<Connection<MatrixConfig>> {
  return open(context).catch((error) => Promise.reject(withWait(error)));
}

async function open(context: Context): Promise<Connection<MatrixConfig>> {
  const { user } = context.config;
  const api = new Api(context);
  const device = await logIn(context, api);
  const encryption = context.config.encryption
    ? await (await import('./encryption.js')).Encryption.open(context, api, device)
    : undefined;
  const memory = context.remember(() => new Memory());
  const rooms = new Rooms(context, api, encryption !== undefined);
  const joins = new Joins(context, api, rooms, memory.seen);
  const session: Session = { context, api, rooms, joins, encryption, memory };
  const [inbound, outbound] = [new Inbound(session), new Outbound(session)];
  const identify = (name = localPart(user)): void =>
    context.identify({ id: user.slice(1), name, aliases: [localPart(user), context.name] });

  const optional = (route: string): Promise<Fields> => api.call('GET', route).catch(() => ({}));
  const [profile, media] = await Promise.all([
    optional(path`/profile/${user}`),
    optional('/_matrix/client/v1/media/config'),
    joins.resolveListed(),
  ]);
  identify(stringOf(profile.displayname));
  const sync = new Sync(session, inbound, await StoredCursor.open<string>(context.store, `sync:${user}`));
  await sync.catchUp();
  await joins.joinListed();
  sync.run().catch((error) => context.lost(withWait(error)));

  return {
    ...createActions(session, inbound, outbound, identify),
    nativeReplies: true,
    editEvery: EDIT_EVERY,
    maxFileBytes: Number(media['m.upload.size']) || USUAL_UPLOAD_LIMIT,
    split: (message) => outbound.split(message),
    ready: () => outbound.ready(),
    send: (message) => outbound.send(message),
    download: (_, chunk, signal) => download(session, chunk, signal),
    locate(target) {
      const { room: name, thread } = splitTarget(target);
      const room = rooms.known(name);
      return room && (rooms.place(room, thread) as ReturnType<NonNullable<Connection['locate']>>);
    },
    // Every request ends with `context.signal`, and the session is kept for the next connection.
    close() {},
  };
}
