import { isDeepStrictEqual } from 'node:util';
import type { Connection } from '../../api/connection.js';
import { AdapterError } from '../../api/errors.js';
import type { Draft } from '../../api/messages.js';
import { describeError } from '../../log/describe-error.js';
import { MessagePacket, markdown } from '../../packet/index.js';
import { applyFilters } from '../filters.js';
import { createMessage, type OutboxMessage } from '../outbox/message.js';
import { splitMessage, withoutReplyTo } from '../outbox/pieces.js';
import { fenceAfter } from './lines.js';
import type { StreamBuffer } from './stream-buffer.js';
import { type Deliveries, followUp, type StreamPipeline, type StreamRequest, type StreamWriter } from './writer.js';

/** Each edit renders and filters the text anew, so a longer stream goes on as another message. */
const LONGEST_MESSAGE = 8000;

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

/**
 * Grows a message by edits. Filters see its whole text before each, and observers hear of it when it is complete.
 * `stopped` resolves when the stream must not wait for the platform any longer.
 */
export function editWriter(
  pipeline: StreamPipeline,
  first: StreamRequest,
  buffer: StreamBuffer,
  deliveries: Deliveries,
  connection: Connection,
  stopped: Promise<undefined>,
): StreamWriter {
  const { adapter, target } = pipeline;
  const { environment, label } = adapter;
  let request = first;
  let shown: Shown[] = [];
  /** The line that opened a code block which the message before has left open. */
  let fence: string | undefined;
  let lastSource = '';
  /** The message as the platform has it, while observers have not heard of it. */
  let unannounced: OutboxMessage | undefined;

  function render(source: string, note: string | undefined): MessagePacket {
    const packet = request.packet.markdown
      ? markdown(fence === undefined ? source : `${fence.trimStart()}\n${source}`)
      : new MessagePacket(source.replace(/^\n+/, '').trimEnd());
    return note === undefined ? packet : packet.concat(packet.length > 0 ? '\n' : '', note);
  }

  async function show(source: string, complete: boolean, note?: string): Promise<boolean> {
    const { handler, place, options } = request;
    const whole = { place, packet: render(source, note), options, handler };
    lastSource = source;
    if (!/\S/.test(whole.packet.text)) return true;
    const draft = await new Promise<Draft | null>((report) => applyFilters(environment, whole, report));
    let wanted = draft !== null;
    if (draft?.place === place) {
      const message = createMessage(environment, request, draft, label, target);
      wanted = await update(draft, splitMessage(message, connection, environment), complete);
      unannounced = wanted ? message : undefined;
    } else if (draft && complete) {
      // A filter has sent it elsewhere, where it arrives in one go.
      void deliveries.add((waiter) => pipeline.redirect({ ...request, waiter }, draft));
    }
    if ((complete || !wanted) && unannounced) {
      const ids = shown.flatMap(({ id }) => id ?? []);
      if (deliveries.any) pipeline.announce({ ...unannounced, ids, confirmed: shown.length });
      unannounced = undefined;
    }
    return wanted;
  }

  /** Brings the platform's messages in line with the pieces. Gives `false` if someone has deleted one. */
  async function update(draft: Draft, pieces: readonly MessagePacket[], complete: boolean): Promise<boolean> {
    for (const [at, packet] of pieces.entries()) {
      const old = shown[at];
      if (old === undefined) shown.push({ id: await send(draft, packet), packet });
      else if (!isDeepStrictEqual(old.packet.chunks, packet.chunks)) {
        const outcome = await edit(old, packet, draft);
        if (outcome === 'deleted') return false;
        // The next edit makes up for a failed one, if there is to be a next.
        if (outcome === 'failed' && !complete && at === pieces.length - 1) continue;
        if (outcome === 'failed') {
          const rest = packet.slice(commonLength(old.packet.text, packet.text)).trim();
          old.id = undefined;
          if (rest.length > 0) await send(draft, rest);
        }
        old.packet = packet;
      }
      deliveries.check();
    }
    // Markup that has been closed, or a filter, can make the text shorter than it was.
    for (const { id } of shown.splice(pieces.length)) {
      if (id !== undefined) await adapter.control.delete(target, id).catch(() => {});
    }
    return true;
  }

  async function send(draft: Draft, packet: MessagePacket): Promise<string | undefined> {
    const piece = { ...draft, packet, options: deliveries.count > 0 ? withoutReplyTo(draft.options) : draft.options };
    const receipt = deliveries.add((waiter) => {
      const message = createMessage(environment, { ...request, waiter }, piece, label, target);
      adapter.outbox.add({ ...message, pieces: [message.packet], partial: true });
    });
    const ids = (await Promise.race([receipt, stopped]))?.ids;
    return ids?.length === 1 ? ids[0] : undefined;
  }

  async function edit({ id }: Shown, packet: MessagePacket, draft: Draft): Promise<'done' | 'failed' | 'deleted'> {
    if (id === undefined || adapter.connection?.edit === undefined) return 'failed';
    try {
      const edited = adapter.connection.edit(target, id, packet, { as: draft.options.as });
      await environment.activity.track(Promise.resolve(edited));
      return 'done';
    } catch (error) {
      adapter.log.warn({ target }, `a stream's message could not be edited: ${describeError(error)}`);
      return error instanceof AdapterError && error.code === 'not-found' ? 'deleted' : 'failed';
    }
  }

  return async (note) => {
    const { ended } = buffer;
    const longest = Math.min(LONGEST_MESSAGE, Math.ceil(environment.settings.limits.messageLength / 2));
    let text = buffer.settled();
    while (text.length > longest) {
      const start = text.slice(0, longest).replace(/[\ud800-\udbff]$/, '');
      const length = start.lastIndexOf('\n') + 1 || start.lastIndexOf(' ') + 1 || start.length;
      const whole = text.slice(0, length);
      if (!(await show(whole, true)) || request.options.maxPieces !== undefined) return false;
      fence = whole.split('\n').reduce(fenceAfter, fence);
      shown = [];
      request = followUp(request);
      buffer.drop(length);
      text = text.slice(length);
    }
    return (text === lastSource && !ended) || show(text, ended, note);
  };
}
