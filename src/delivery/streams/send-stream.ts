import { Receipt } from '../../api/messages.js';
import type { RunningAdapter } from '../../connections/running-adapter.js';
import type { HandlerCall } from '../../dispatch/handler-call.js';
import { readStream } from '../../dispatch/read-stream.js';
import { describeError } from '../../log/describe-error.js';
import { EditWriter } from './edit-writer.js';
import { LineWriter } from './line-writer.js';
import { StreamBuffer } from './stream-buffer.js';
import { Deliveries, type StreamPipeline, type StreamRequest, type StreamWriter } from './writer.js';

/** The source is not asked for more while this much of its text waits for the platform. */
const MOST_WAITING = 65_536;
const BROKE_OFF = '[broke off here]';

/** Reads one stream, and shows it as fast as its platform allows. */
export class StreamSender {
  readonly #buffer: StreamBuffer;
  readonly #deliveries = new Deliveries();
  readonly #writer: StreamWriter;
  #failure: { error: unknown } | undefined;
  #unwanted = false;
  #stop = (): void => {};

  constructor(
    private readonly pipeline: StreamPipeline,
    private readonly request: StreamRequest,
    private readonly call: HandlerCall | undefined,
    adapter: RunningAdapter,
    target: string,
  ) {
    const connection = adapter.localConnection(target);
    const stopped = new Promise<undefined>((resolve) => {
      this.#stop = () => resolve(undefined);
    });
    this.#buffer = new StreamBuffer(adapter.environment.secrets);
    const parts = [pipeline, request, this.#buffer, this.#deliveries] as const;
    // What a filter sends must not come back to it, and only `pipeline.send` knows how to see to that.
    this.#writer =
      connection?.editEvery !== undefined && connection.edit && !call?.isFilter
        ? new EditWriter(...parts, { adapter, connection, target, stopped })
        : new LineWriter(...parts);
  }

  /** Never rejects: the outcome goes to the request's waiter, and a failure to the log too. */
  async run(): Promise<void> {
    const { place, handler, waiter } = this.request;
    const deliveries = this.#deliveries;
    const unloaded = this.call?.instance.signal;
    unloaded?.addEventListener('abort', this.#stop);
    try {
      await this.#write(this.#read());
      await deliveries.unsaved.idle();
      if (this.#failure) throw this.#failure.error;
      deliveries.check();
      waiter?.stored?.();
      await deliveries.undelivered.idle();
      deliveries.check();
      waiter?.delivered(new Receipt(place, deliveries.ids, !deliveries.any));
    } catch (error) {
      this.pipeline.environment.log.warn({ place, handler }, `a stream broke off: ${describeError(error)}`);
      waiter?.failed(error as Error);
    } finally {
      this.#unwanted = true;
      this.#buffer.end();
      unloaded?.removeEventListener('abort', this.#stop);
    }
  }

  async #read(): Promise<void> {
    const buffer = this.#buffer;
    try {
      for await (const text of readStream(this.request.packet, this.call, this.pipeline.environment)) {
        buffer.add(text);
        while (buffer.length > MOST_WAITING && !this.#unwanted) await buffer.changed();
        if (this.#unwanted) break;
      }
    } catch (error) {
      this.#failure = { error };
    }
    buffer.end();
  }

  async #write(reading: Promise<void>): Promise<void> {
    const [buffer, writer, deliveries] = [this.#buffer, this.#writer, this.#deliveries];
    let wake = (): void => {};
    void reading.then(() => wake());
    /** Waits for something, but no longer than until the source has ended. */
    const until = (start: (done: () => void) => unknown): Promise<void> =>
      new Promise((resolve) => {
        wake = resolve;
        if (buffer.ended) resolve();
        else start(resolve);
      });
    while (!buffer.ended) {
      const { added } = buffer;
      if (!(await writer.write())) return;
      // Sentences that come while the platform is busy go out together.
      await until((done) => deliveries.undelivered.idle().then(done));
      deliveries.check();
      if (writer.started && writer.interval > 0) {
        let timer: { cancel(): void } | undefined;
        await until((done) => {
          timer = this.pipeline.environment.clock.after(writer.interval, done);
        });
        timer?.cancel();
      }
      while (buffer.added === added && !buffer.ended) await buffer.changed();
    }
    const seen = writer.started || /\S/.test(buffer.settled());
    await writer.write(this.#failure && seen ? BROKE_OFF : undefined);
  }
}
