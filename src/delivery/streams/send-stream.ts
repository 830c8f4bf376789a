import type { Registration } from '../../api/common-types.js';
import { Receipt } from '../../api/messages.js';
import type { HandlerCall } from '../../dispatch/handler-call.js';
import { readStream } from '../../dispatch/read-stream.js';
import { describeError } from '../../log/describe-error.js';
import { editWriter } from './edit-writer.js';
import { lineWriter } from './line-writer.js';
import { StreamBuffer } from './stream-buffer.js';
import { Deliveries, type StreamPipeline, type StreamRequest } from './writer.js';

/** The source is not asked for more while this much of its text waits for the platform. */
const MOST_WAITING = 65_536;
const BROKE_OFF = '[broke off here]';

/** Reads one stream, and shows it as fast as its platform allows. It never rejects: the request's waiter gets the outcome. */
export async function sendStream(
  pipeline: StreamPipeline,
  request: StreamRequest,
  call: HandlerCall | undefined,
): Promise<void> {
  const { environment } = pipeline.adapter;
  const { place, handler, waiter } = request;
  const buffer = new StreamBuffer(environment.secrets);
  const deliveries = new Deliveries();
  const over = new AbortController();
  const stopped = new Promise<undefined>((resolve) =>
    call?.instance.signal.addEventListener('abort', () => resolve(undefined), { signal: over.signal }),
  );
  const connection = pipeline.adapter.localConnection(pipeline.target);
  // What a filter sends must not come back to it, and only `pipeline.send` knows how to see to that.
  const editEvery = connection?.edit && !call?.isFilter ? connection.editEvery : undefined;
  const parts = [pipeline, request, buffer, deliveries] as const;
  const write =
    connection && editEvery !== undefined ? editWriter(...parts, connection, stopped) : lineWriter(...parts);
  let failure: { error: unknown } | undefined;
  let wake = (): void => {};

  async function read(): Promise<void> {
    try {
      for await (const text of readStream(request.packet, call, environment)) {
        buffer.add(text);
        while (buffer.length > MOST_WAITING && !over.signal.aborted) await buffer.changed();
        if (over.signal.aborted) break;
      }
    } catch (error) {
      failure = { error };
    }
    buffer.end();
  }

  /** Waits for something, but no longer than until the source has ended. */
  function until(start: (done: () => void) => unknown): Promise<void> {
    return new Promise((resolve) => {
      wake = resolve;
      if (buffer.ended) resolve();
      else start(resolve);
    });
  }

  async function writeAll(): Promise<void> {
    while (!buffer.ended) {
      const { added } = buffer;
      if (!(await write())) return;
      // Sentences that come while the platform is busy go out together.
      await until((done) => deliveries.undelivered.idle().then(done));
      deliveries.check();
      if (deliveries.count > 0 && editEvery) {
        let timer: Registration | undefined;
        await until((done) => {
          timer = environment.clock.after(editEvery, done);
        });
        timer?.cancel();
      }
      while (buffer.added === added && !buffer.ended) await buffer.changed();
    }
    const seen = deliveries.count > 0 || /\S/.test(buffer.settled());
    await write(failure && seen ? BROKE_OFF : undefined);
  }

  try {
    void read().then(() => wake());
    await writeAll();
    await deliveries.unsaved.idle();
    if (failure) throw failure.error;
    deliveries.check();
    waiter?.stored?.();
    await deliveries.undelivered.idle();
    deliveries.check();
    waiter?.delivered(new Receipt(place, deliveries.ids, !deliveries.any));
  } catch (error) {
    environment.log.warn({ place, handler }, `a stream broke off: ${describeError(error)}`);
    waiter?.failed(error as Error);
  } finally {
    over.abort();
    buffer.end();
  }
}
