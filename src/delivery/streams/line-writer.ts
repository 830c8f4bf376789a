import { MessagePacket } from '../../packet/index.js';
import { LineCutter } from './lines.js';
import type { StreamBuffer } from './stream-buffer.js';
import { type Deliveries, followUp, type StreamPipeline, type StreamRequest, type StreamWriter } from './writer.js';

/** A text without line breaks or sentences goes out in parts of about this length. */
const LONGEST_LINE = 2000;
const CUT_SHORT = '[the rest is not shown]';

/** Sends each whole line or sentence as a message, on a platform that cannot edit. */
export class LineWriter implements StreamWriter {
  readonly interval = 0;
  readonly #cutter: LineCutter;
  #sent = 0;

  constructor(
    private readonly pipeline: StreamPipeline,
    private readonly request: StreamRequest,
    private readonly buffer: StreamBuffer,
    private readonly deliveries: Deliveries,
  ) {
    this.#cutter = new LineCutter(request.packet.markdown);
  }

  get started(): boolean {
    return this.#sent > 0;
  }

  async write(note?: string): Promise<boolean> {
    const { buffer } = this;
    const most = this.request.options.maxPieces ?? Number.POSITIVE_INFINITY;
    for (let text = buffer.settled(); text !== ''; ) {
      const length = this.#next(text);
      if (length === 0) break;
      const line = this.#cutter.render(text.slice(0, length));
      text = text.slice(length);
      buffer.drop(length);
      if (!/\S/.test(line.text)) continue;
      // The last piece that is allowed is for the note, unless it is known to be the stream's last.
      const isLast = buffer.ended && !/\S/.test(text);
      if (this.#sent + 1 >= Math.max(2, most) && !isLast) {
        this.#send(new MessagePacket(CUT_SHORT));
        return false;
      }
      this.#send(line);
    }
    if (note !== undefined) this.#send(new MessagePacket(note));
    return true;
  }

  #next(text: string): number {
    const start = text.slice(0, LONGEST_LINE);
    const ended = this.buffer.ended && start === text && !text.includes('\n');
    const length = ended ? text.length : this.#cutter.next(start);
    if (length > 0 || start === text) return length;
    return start.lastIndexOf(' ') + 1 || start.replace(/[\ud800-\udbff]$/, '').length;
  }

  #send(packet: MessagePacket): void {
    const request = this.#sent++ === 0 ? this.request : followUp(this.request);
    void this.deliveries.add((waiter) => this.pipeline.send({ ...request, packet, waiter }));
  }
}
