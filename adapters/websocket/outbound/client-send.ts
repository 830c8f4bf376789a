import {
  type AdapterContext,
  type Chunk,
  type Connection,
  DeliveryError,
  type DeliveryErrorCode,
  MessagePacket,
  type Outgoing,
  type Sent,
  splitPacket,
} from 'natterd';
import { uploader } from '../connection/client-files.js';
import type { ClientSocket } from '../connection/client-socket.js';
import { sanitizeChunks } from '../inbound/sanitize-chunks.js';
import type { RemoteChat } from '../state/remote-chat.js';
import { readFile } from './read-file.js';
import { renderChunks } from './render-frames.js';

/** What a server's error code means for a message. Any other code means `invalid`. */
const DELIVERY_ERRORS = new Map<string, DeliveryErrorCode>([
  ['unknown-channel', 'unknown-place'],
  ['not-joined', 'forbidden'],
  ['banned', 'forbidden'],
  ['timed-out', 'forbidden'],
  ['forbidden', 'forbidden'],
]);
/** After these the message is tried again. The last three come when the server ends the session. */
const TRANSIENT_ERRORS = ['rate-limited', 'internal', 'bad-token', 'name-taken', 'no-guests'];

/** Keeps a piece's frame below a server's default `frameBytes`, at 6 bytes for a character in both data and text. */
const LONGEST_PIECE = 8000;
const MOST_CHUNKS = 500;

function isFile(chunk: Chunk | undefined): boolean {
  return chunk?.type === 'text' && chunk.file !== undefined;
}

/** A message as runs of words and single files, as an upload holds one file. */
function separateFiles(packet: MessagePacket): MessagePacket[] {
  if (!packet.chunks.some(isFile)) return [packet];
  const runs: Chunk[][] = [[]];
  for (const chunk of packet.chunks) {
    if (isFile(chunk)) runs.push([chunk], []);
    else runs.at(-1)?.push(chunk);
  }
  return runs.map((run) => new MessagePacket(run, { action: packet.action })).filter(({ text }) => text.trim() !== '');
}

/** How client mode cuts the bot's messages to the other server's limits, and sends them. */
export function clientMessages(
  context: AdapterContext,
  socket: ClientSocket,
  remote: RemoteChat,
): Pick<Connection, 'split' | 'send'> {
  const { welcome } = remote;
  const upload = uploader(socket, welcome.frameBytes ?? 0, context.signal);
  return {
    split({ packet }: Outgoing): MessagePacket[] {
      const limit = Math.min(welcome.messageLength ?? LONGEST_PIECE, LONGEST_PIECE);
      const chunkCost = limit / Math.min(welcome.chunks ?? MOST_CHUNKS, MOST_CHUNKS);
      const measure = (piece: MessagePacket): number => Math.max(piece.length, piece.chunks.length * chunkCost);
      return separateFiles(packet).flatMap((part) => {
        if (isFile(part.chunks[0])) return [part];
        const spelledOut = new MessagePacket(sanitizeChunks(renderChunks(part)), { action: part.action });
        return splitPacket(spelledOut, { limit, measure, lines: 'keep' });
      });
    },
    async send({ target, packet, options, nonce }: Outgoing): Promise<Sent> {
      const destination = remote.destination(target);
      if (!destination) {
        throw new DeliveryError('closed-dms', `as a client, the bot can write in private only to ${welcome.bot}`);
      }
      const { action, notice, replyTo } = options;
      const said = { message: sanitizeChunks(renderChunks(packet)), text: packet.text };
      const file = packet.chunks.find(isFile)?.file;
      const about = { ...destination, replyTo, nonce };
      const answer = file
        ? await upload(
            { ...about, name: file.name, mediaType: file.type, text: file.description },
            await readFile(context, file),
          )
        : await socket.request({ type: 'message', ...about, ...said, action, notice });
      if (answer.type === 'ack') return { id: answer.id };
      const text = `the server refused the message (${answer.code}: ${answer.detail})`;
      if (TRANSIENT_ERRORS.includes(answer.code)) throw new Error(text);
      throw new DeliveryError(DELIVERY_ERRORS.get(answer.code) ?? 'invalid', text);
    },
  };
}
