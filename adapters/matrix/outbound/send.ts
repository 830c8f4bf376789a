import { randomUUID } from 'node:crypto';
import {
  AdapterError,
  type Chunk,
  DeliveryError,
  MessagePacket,
  type Outgoing,
  PlacePacer,
  splitPacket,
} from 'natterd';
import { splitTarget } from '../config.js';
import { errorCode, type Fields, path, refusalOf } from '../connection/api.js';
import type { Session } from '../connection/session.js';
import type { Room } from '../state/room.js';
import { render } from './render.js';

/** An event holds 65,536 bytes. An edit has the content twice, and encryption adds a third. */
const CONTENT_BYTES = 20_000;
/** The homeserver limits the account as a whole, and not each room. */
const ACCOUNT = 'account';

const isUpload = (chunk: Chunk): boolean => chunk.type === 'text' && chunk.file?.id !== undefined;

/** Sends events, encrypted where the room is. */
export class Outbound {
  readonly #pacer: PlacePacer;

  constructor(private readonly session: Session) {
    this.#pacer = new PlacePacer(session.context);
  }

  ready(): boolean {
    return this.#pacer.ready(ACCOUNT);
  }

  /** Each file is an event of its own. */
  split({ packet, target, options }: Outgoing): MessagePacket[] {
    const room = this.session.rooms.known(splitTarget(target).room);
    const measure = (piece: MessagePacket): number => Buffer.byteLength(JSON.stringify(render(piece, options, room)));
    const runs: Chunk[][] = [[]];
    for (const chunk of packet) {
      if (isUpload(chunk)) runs.push([chunk], []);
      else runs.at(-1)?.push(chunk);
    }
    const parts = runs.length === 1 ? [packet] : runs.map((run) => new MessagePacket(run, packet).trim());
    return parts.flatMap((part) => splitPacket(part, { limit: CONTENT_BYTES, measure, lines: 'keep' }));
  }

  /** The nonce is the transaction id, by which the homeserver knows a repeat. */
  async send({ target, packet, options, nonce }: Outgoing): Promise<{ id: string }> {
    try {
      return await this.#pacer.send(ACCOUNT, async () => {
        const room = await this.session.rooms.open(target);
        const upload = packet.chunks.find(isUpload);
        const content = (upload && (await this.#upload(room, upload))) ?? render(packet, options, room);
        const { thread } = splitTarget(target);
        const replyTo = options.replyTo?.startsWith('$') ? options.replyTo : undefined;
        const relation = {
          ...(thread && { rel_type: 'm.thread', event_id: thread, is_falling_back: !replyTo }),
          'm.in_reply_to': { event_id: replyTo ?? thread },
        };
        const related = replyTo || thread ? { ...content, 'm.relates_to': relation } : content;
        return { id: await this.post(room, related, nonce) };
      });
    } catch (error) {
      const refusal = refusalOf(error);
      if (errorCode(error) === 'M_UNKNOWN_TOKEN') this.session.context.lost(error as Error);
      if (refusal === undefined) throw error;
      throw new DeliveryError(refusal === 'not-found' ? 'unknown-place' : refusal, (error as Error).message);
    }
  }

  /** Sends an `m.room.message`, and gives its id. */
  async post(room: Room, content: Fields, transaction: string = randomUUID()): Promise<string> {
    const sent = (await this.#encryptionFor(room)?.encrypt(room, content)) ?? content;
    const type = sent === content ? 'm.room.message' : 'm.room.encrypted';
    const route = path`/rooms/${room.id}/send/${type}/${transaction}`;
    return (await this.session.api.call<{ event_id: string }>('PUT', route, sent)).event_id;
  }

  #encryptionFor(room: Room): Session['encryption'] {
    if (!room.encryption) return undefined;
    if (this.session.encryption) return this.session.encryption;
    throw new AdapterError('forbidden', "the room is encrypted, and the bot's encryption is off");
  }

  /** Gives the content for a file, or `undefined` if that has expired. */
  async #upload(room: Room, { file, style }: Chunk): Promise<Fields | undefined> {
    const { context, api } = this.session;
    const stored = await context.files.read(file?.id ?? '');
    if (!stored || !file) return undefined;
    const mimetype = file.type ?? 'application/octet-stream';
    const encrypted = this.#encryptionFor(room)?.encryptFile(stored.data);
    const { content_uri: url } = await api.call('POST', '/_matrix/media/v3/upload', undefined, {
      body: encrypted?.data ?? stored.data,
      headers: { 'content-type': encrypted ? 'application/octet-stream' : mimetype },
      timeout: 8 * context.config.requestTimeout,
    });
    // Matrix has no spoiler for media, but a plain file shows no preview.
    const kind = style?.spoiler ? undefined : /^(image|audio|video)\//.exec(mimetype)?.[1];
    return {
      msgtype: `m.${kind ?? 'file'}`,
      body: file.description ?? file.name,
      filename: file.name,
      info: { mimetype, size: stored.data.length },
      ...(encrypted ? { file: { ...encrypted.key, url } } : { url }),
      'm.mentions': {},
    };
  }
}
