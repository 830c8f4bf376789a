import { MessagePacket } from '../../packet/index.js';
import { LineCutter } from './lines.js';
import type { StreamBuffer } from './stream-buffer.js';
import { type Deliveries, followUp, type StreamPipeline, type StreamRequest, type StreamWriter } from './writer.js';

/** A text without line breaks or sentences goes out in parts of about this length. */
const LONGEST_LINE = 2000;
const CUT_SHORT = '[the rest is not shown]';

/** Sends each whole line or sentence as a message, on a platform that cannot edit. */
export function lineWriter(
  pipeline: StreamPipeline,
  request: StreamRequest,
  buffer: StreamBuffer,
  deliveries: Deliveries,
): StreamWriter {
  const cutter = new LineCutter(request.packet.markdown);
  const most = Math.max(2, request.options.maxPieces ?? Number.POSITIVE_INFINITY);

  function nextLength(text: string): number {
    const start = text.slice(0, LONGEST_LINE);
    const ended = buffer.ended && start === text && !text.includes('\n');
    const length = ended ? text.length : cutter.next(start);
    if (length > 0 || start === text) return length;
    return start.lastIndexOf(' ') + 1 || start.replace(/[\ud800-\udbff]$/, '').length;
  }

  function send(packet: MessagePacket): void {
    const part = deliveries.count === 0 ? request : followUp(request);
    void deliveries.add((waiter) => pipeline.send({ ...part, packet, waiter }));
  }

  return async (note) => {
    for (let text = buffer.settled(); text !== ''; ) {
      const length = nextLength(text);
      if (length === 0) break;
      const line = cutter.render(text.slice(0, length));
      text = text.slice(length);
      buffer.drop(length);
      if (!/\S/.test(line.text)) continue;
      // The last piece that is allowed is for the note, unless it is known to be the stream's last.
      const cutShort = deliveries.count + 1 >= most && !(buffer.ended && !/\S/.test(text));
      send(cutShort ? new MessagePacket(CUT_SHORT) : line);
      if (cutShort) return false;
    }
    if (note !== undefined) send(new MessagePacket(note));
    return true;
  };
}
