import type { Json, Log, Registration } from '../../../api/common-types.js';
import { StoreError } from '../../../api/errors.js';
import { SerialTask } from '../../../time/serial-task.js';
import { encodeValue } from '../../encoding/values.js';
import type { Database, Query } from '../connections.js';
import { FrameReader, toFrames } from './frames.js';
import { CHANNEL, NotificationListener } from './listener.js';

const NOTIFY = `SELECT pg_notify('${CHANNEL}', frame) FROM unnest($1::text[]) AS frame`;
/** For one message, and for all that wait to be sent. */
const MOST_BYTES = 32 * 1024 * 1024;

/** Publishes a message if and when the transaction of `query` commits. Call it at most once in a transaction. */
export async function publishIn(query: Query, node: string, topic: string, payload: Json): Promise<void> {
  await query(NOTIFY, [toFrames([JSON.stringify([node, topic, payload])])]);
}

/** Publish and subscribe between the nodes on one database. A message arrives at most once, and one node's in order. */
export class Bus {
  readonly listener: NotificationListener;
  readonly #subscriptions = new Set<{ topic: string; receive(payload: unknown, from: string): void }>();
  #unsent = { messages: [] as string[], bytes: 0 };

  /** One transaction at a time keeps the order, and all that is published meanwhile shares the next. */
  readonly #sending = new SerialTask(async () => {
    const frames = toFrames(this.#unsent.messages);
    this.#unsent = { messages: [], bytes: 0 };
    if (frames.length > 0) await this.database.transaction((query) => query(NOTIFY, [frames]));
  });

  constructor(
    private readonly database: Database,
    private readonly node: string,
    private readonly log: Log,
    alone: boolean,
  ) {
    const frames = new FrameReader();
    this.listener = new NotificationListener(database, alone).on('notified', (frame) => {
      const message = frames.read(frame);
      if (message !== undefined) this.#logFailure(() => this.#dispatch(message));
    });
  }

  /** Resolves when the database has the message. After a rejection it may or may not have gone out. */
  async publish(topic: string, payload: Json): Promise<void> {
    const message = encodeValue([this.node, topic, payload], topic, Number.POSITIVE_INFINITY);
    const bytes = this.#unsent.bytes + Buffer.byteLength(message);
    if (bytes > MOST_BYTES) {
      throw new StoreError('too-large', `More than ${MOST_BYTES} bytes would wait to be sent to the other nodes`);
    }
    this.#unsent.messages.push(message);
    this.#unsent.bytes = bytes;
    return this.#sending.run();
  }

  /** Receives a topic from every node, this one included. `from` is the publisher's `node`. */
  subscribe<T = Json>(topic: string, receive: (payload: T, from: string) => void): Registration {
    const subscription = { topic, receive };
    this.#subscriptions.add(subscription);
    return { cancel: () => void this.#subscriptions.delete(subscription) };
  }

  /** Like `subscribe`, but without this node's own messages. */
  subscribeToOthers<T = Json>(topic: string, receive: (payload: T) => void): Registration {
    return this.subscribe<T>(topic, (payload, from) => from === this.node || receive(payload));
  }

  /** Stops listening, and resolves when what was published has been sent or has failed. */
  async close(): Promise<void> {
    this.listener.close();
    await this.#sending.run().catch(() => {});
  }

  #dispatch(message: string): void {
    const [from, topic, payload] = JSON.parse(message) as [string, string, Json];
    for (const subscription of this.#subscriptions) {
      if (subscription.topic === topic) this.#logFailure(() => subscription.receive(payload, from));
    }
  }

  #logFailure(work: () => void): void {
    try {
      work();
    } catch (err) {
      this.log.error({ err }, 'handling a message between nodes failed');
    }
  }
}
