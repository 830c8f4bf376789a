import { randomBytes } from 'node:crypto';
import {
  type AdapterContext,
  AdapterError,
  type AdapterErrorCode,
  type Connection,
  DeliveryError,
  type DeliveryErrorCode,
  type Member,
  MessagePacket,
  type Outgoing,
  type Profile,
  type Sent,
  splitPacket,
} from 'natterd';
import { honest } from './chunks.js';
import type { Config } from './config.js';
import { fold } from './names.js';
import type { ClientFrame, WireChunk } from './page/frames.js';
import { Remote } from './remote.js';
import { renderChunks } from './render.js';
import { Uplink } from './uplink.js';

/** What a server's error code means for an action, and for a message. Any other code means `invalid`. */
const REFUSALS = new Map<string, [AdapterErrorCode, DeliveryErrorCode]>([
  ['unknown-channel', ['not-found', 'unknown-place']],
  ['not-found', ['not-found', 'invalid']],
  ['not-joined', ['forbidden', 'forbidden']],
  ['banned', ['forbidden', 'forbidden']],
  ['timed-out', ['forbidden', 'forbidden']],
  ['forbidden', ['forbidden', 'forbidden']],
]);
/** These say nothing about the message: the last three come when the server ends the session. */
const PASSING = ['rate-limited', 'internal', 'bad-token', 'name-taken', 'no-guests'];

/** Keeps a piece's frame below a server's default `frameBytes`, at 6 bytes for a character in both data and text. */
const LONGEST_PIECE = 8000;
const MOST_CHUNKS = 500;

function chunksOf(packet: MessagePacket): WireChunk[] {
  return honest(renderChunks(packet));
}

/** The guest key outlasts a restart, so that the server takes the bot for the same guest and spots repeated nonces. */
async function guestKey(context: AdapterContext<Config>): Promise<string> {
  const fresh = context.remember(() => randomBytes(24).toString('base64url'));
  return context.store.update<string>('key', (key = fresh) => key).catch(() => fresh);
}

/** Joins another server as one of its clients. */
export async function dial(context: AdapterContext<Config>, url: string): Promise<Connection<Config>> {
  const { name = context.name, token, channels, rateLimit } = context.config;
  const key = token === undefined ? await guestKey(context) : undefined;
  context.signal.throwIfAborted();
  let link!: Uplink;
  const remote = await new Promise<Remote>((resolve, reject) => {
    let state: Remote | undefined;
    link = new Uplink(context, url, { type: 'hello', name, token, key, channels, bot: true, extras: true }, (frame) => {
      if (frame.type !== 'welcome') state?.follow(frame);
      else if (!state) {
        state = new Remote(context, frame);
        context.identify({ id: frame.user, name: frame.user });
        resolve(state);
      }
    });
    void link.ended.then((error) => (state ? context.lost(error) : reject(error)));
  });
  const { welcome } = remote;
  for (const channel of channels ?? []) {
    if (!remote.channels.has(channel)) context.log.warn({ channel }, 'the server did not let the bot into a channel');
  }
  // A burst and one period's refill together stay within the limit.
  context.pace(rateLimit && { burst: Math.ceil(rateLimit.frames / 2), every: (2 * rateLimit.per) / rateLimit.frames });

  /** A frame without a channel goes to the server's bot, so nobody else can be reached in private. */
  const reachable = (target: string): boolean => !target.startsWith('@') || fold(target) === fold(`@${welcome.bot}`);
  const place = (target: string): { channel?: string } => {
    if (!reachable(target)) throw new AdapterError('not-found', `a client cannot reach ${target} in private`);
    return target.startsWith('@') ? {} : { channel: target };
  };

  const perform = async (frame: ClientFrame): Promise<void> => {
    const answer = await link.request(frame);
    if (answer.type === 'error') throw new AdapterError(REFUSALS.get(answer.code)?.[0] ?? 'invalid', answer.detail);
  };

  return {
    nativeReplies: true,
    split({ packet }: Outgoing): MessagePacket[] {
      const limit = Math.min(welcome.messageLength ?? LONGEST_PIECE, LONGEST_PIECE);
      const chunkCost = limit / Math.min(welcome.chunks ?? MOST_CHUNKS, MOST_CHUNKS);
      const measure = (piece: MessagePacket): number => Math.max(piece.length, piece.chunks.length * chunkCost);
      const spelledOut = new MessagePacket(honest(renderChunks(packet)), { action: packet.action });
      return splitPacket(spelledOut, { limit, measure, lines: 'keep' });
    },
    async send({ target, packet, options, nonce }: Outgoing): Promise<Sent> {
      if (!reachable(target)) {
        throw new DeliveryError('closed-dms', `as a client, the bot can write in private only to ${welcome.bot}`);
      }
      const { action, notice, replyTo } = options;
      const said = { message: chunksOf(packet), text: packet.text };
      const answer = await link.request({ type: 'message', ...place(target), ...said, action, notice, replyTo, nonce });
      if (answer.type === 'ack') return { id: answer.id };
      const text = `the server refused the message (${answer.code}: ${answer.detail})`;
      if (PASSING.includes(answer.code)) throw new Error(text);
      throw new DeliveryError(REFUSALS.get(answer.code)?.[1] ?? 'invalid', text);
    },
    async close(reason: string): Promise<void> {
      link.close(reason);
      await link.ended;
    },
    join: (channel: string): Promise<void> => perform({ type: 'join', channel }),
    part: (channel: string): Promise<void> => perform({ type: 'leave', channel }),
    typing: (target: string): Promise<void> => perform({ type: 'typing', ...place(target) }),
    react: (target: string, id: string, emoji: string): Promise<void> =>
      perform({ type: 'reaction', ...place(target), id, emoji }),
    edit: (target: string, id: string, packet: MessagePacket): Promise<void> =>
      perform({ type: 'edit', ...place(target), id, message: chunksOf(packet) }),
    delete: (target: string, id: string): Promise<void> => perform({ type: 'delete', ...place(target), id }),
    whois: (user: string): Profile | null => remote.whois(user),
    members(target: string): Member[] {
      const members = remote.channels.get(target);
      if (!members) throw new AdapterError('not-found', `the bot is not in ${target}`);
      return [...members.values()];
    },
  };
}
