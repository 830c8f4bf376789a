import { isDeepStrictEqual } from 'node:util';
import type { Connection } from '../../api/connection.js';
import { AdapterError } from '../../api/errors.js';
import type { Draft } from '../../api/messages.js';
import type { RunningAdapter } from '../../connections/running-adapter.js';
import { describeError } from '../../log/describe-error.js';
import { MessagePacket, markdown } from '../../packet/index.js';
import { applyFilters } from '../filters.js';
import type { OutboxMessage } from '../outbox/message.js';
import { splitMessage, withoutReplyTo } from '../outbox/pieces.js';
import { fenceAfter } from './lines.js';
import type { StreamBuffer } from './stream-buffer.js';
import { type Deliveries, followUp, type StreamPipeline, type StreamRequest, type StreamWriter } from './writer.js';

/** Each edit renders and filters the text anew, so a longer stream goes on as another message. */
const LONGEST_MESSAGE = 8000;

export interface EditTarget {
  readonly adapter: RunningAdapter;
  readonly connection: Connection;
  readonly target: string;
  /** Resolves when the stream must not wait for the platform any longer. */
  readonly stopped: Promise<undefined>;
}

/** A message on the platform. Without an id it cannot be edited, and what it lacks follows in a new one. */
interface Shown {
  id: string | undefined;
  packet: MessagePacket;
}

function commonLength(one: string, other: string): number {
  let length = 0;
  while (length < one.length && one[length] === other[length]) length++;
  return length;
}

/** Grows a message by edits. Filters see its whole text before each, and observers hear of it when it is complete. */
export class EditWriter implements StreamWriter {
  readonly interval: number;
  started = false;
  #shown: Shown[] = [];
  /** The line that opened a code block which the message before has left open. */
  #fence: string | undefined;
  #source = '';
  /** The message as the platform has it, while observers have not heard of it. */
  #unannounced: OutboxMessage | undefined;

  constructor(
    private readonly pipeline: StreamPipeline,
    private request: StreamRequest,
    private readonly buffer: StreamBuffer,
    private readonly deliveries: Deliveries,
    private readonly where: EditTarget,
  ) {
    this.interval = where.connection.editEvery ?? 0;
  }

  async write(note?: string): Promise<boolean> {
    const { buffer } = this;
    const { ended } = buffer;
    const longest = Math.min(LONGEST_MESSAGE, Math.ceil(this.pipeline.environment.settings.limits.messageLength / 2));
    let text = buffer.settled();
    while (text.length > longest) {
      const start = text.slice(0, longest).replace(/[\ud800-\udbff]$/, '');
      const length = start.lastIndexOf('\n') + 1 || start.lastIndexOf(' ') + 1 || start.length;
      const whole = text.slice(0, length);
      if (!(await this.#show(whole, true)) || this.request.options.maxPieces !== undefined) return false;
      this.#fence = whole.split('\n').reduce(fenceAfter, this.#fence);
      this.#shown = [];
      this.request = followUp(this.request);
      buffer.drop(length);
      text = text.slice(length);
    }
    return (text === this.#source && !ended) || this.#show(text, ended, note);
  }

  #render(source: string, note: string | undefined): MessagePacket {
    const opening = this.#fence === undefined ? '' : `${this.#fence.trimStart()}\n`;
    const packet = this.request.packet.markdown
      ? markdown(opening + source)
      : new MessagePacket(source.replace(/^\n+/, '').trimEnd());
    return note === undefined ? packet : packet.concat(packet.length > 0 ? '\n' : '', note);
  }

  async #show(source: string, complete: boolean, note?: string): Promise<boolean> {
    const { pipeline, request, where } = this;
    const { handler, place, options } = request;
    const packet = this.#render(source, note);
    this.#source = source;
    if (!/\S/.test(packet.text)) return true;
    const draft = await new Promise<Draft | null>((report) =>
      applyFilters(pipeline.environment, { place, packet, options, handler }, report),
    );
    let wanted = draft !== null;
    if (draft?.place === place) {
      const message = pipeline.prepare(request, draft, where.adapter.label, where.target);
      wanted = await this.#update(draft, splitMessage(message, where.connection, pipeline.environment), complete);
      this.#unannounced = wanted ? message : undefined;
    } else if (draft && complete) {
      // A filter has sent it elsewhere, where it arrives in one go.
      this.started = true;
      void this.deliveries.add((waiter) => pipeline.redirect({ ...request, waiter }, draft));
    }
    if ((complete || !wanted) && this.#unannounced) {
      const ids = this.#shown.flatMap(({ id }) => id ?? []);
      if (this.deliveries.any) pipeline.announce({ ...this.#unannounced, ids, confirmed: this.#shown.length });
      this.#unannounced = undefined;
    }
    return wanted;
  }

  /** Brings the platform's messages in line with the pieces. Gives `false` if someone has deleted one. */
  async #update(draft: Draft, pieces: readonly MessagePacket[], complete: boolean): Promise<boolean> {
    for (const [at, packet] of pieces.entries()) {
      const shown = this.#shown[at];
      if (shown === undefined) this.#shown.push({ id: await this.#send(draft, packet), packet });
      else if (!isDeepStrictEqual(shown.packet.chunks, packet.chunks)) {
        const outcome = await this.#edit(shown, packet, draft);
        if (outcome === 'deleted') return false;
        // The next edit makes up for a failed one, if there is to be a next.
        if (outcome === 'failed' && !complete && at === pieces.length - 1) continue;
        if (outcome === 'failed') {
          const rest = packet.slice(commonLength(shown.packet.text, packet.text)).trim();
          shown.id = undefined;
          if (rest.length > 0) await this.#send(draft, rest);
        }
        shown.packet = packet;
      }
      this.deliveries.check();
    }
    // Markup that has been closed, or a filter, can make the text shorter than it was.
    for (const { id } of this.#shown.splice(pieces.length)) {
      if (id !== undefined) await this.where.adapter.control.delete(this.where.target, id).catch(() => {});
    }
    return true;
  }

  async #send(draft: Draft, packet: MessagePacket): Promise<string | undefined> {
    const { pipeline, request, where } = this;
    const piece = { ...draft, packet, options: this.started ? withoutReplyTo(draft.options) : draft.options };
    this.started = true;
    const receipt = this.deliveries.add((waiter) => {
      const message = pipeline.prepare({ ...request, waiter }, piece, where.adapter.label, where.target);
      where.adapter.outbox.add(Object.assign(message, { pieces: [message.packet], partial: true }));
    });
    const ids = (await Promise.race([receipt, where.stopped]))?.ids;
    return ids?.length === 1 ? ids[0] : undefined;
  }

  async #edit({ id }: Shown, packet: MessagePacket, { options }: Draft): Promise<'done' | 'failed' | 'deleted'> {
    const { adapter, target } = this.where;
    const { connection } = adapter;
    if (id === undefined || connection?.edit === undefined) return 'failed';
    try {
      const edited = Promise.resolve(connection.edit(target, id, packet, { as: options.as }));
      await this.pipeline.environment.activity.track(edited);
      return 'done';
    } catch (error) {
      adapter.log.warn({ target }, `a stream's message could not be edited: ${describeError(error)}`);
      return error instanceof AdapterError && error.code === 'not-found' ? 'deleted' : 'failed';
    }
  }
}
