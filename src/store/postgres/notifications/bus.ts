import type { Json, Log, Registration } from '../../../api/basics.js';
import { StoreError } from '../../../api/errors.js';
import { encodeValue } from '../../encoding/values.js';
import type { Database, Query } from '../connections.js';
import { FrameReader, toFrames } from './frames.js';
import { Listener } from './listener.js';

const CHANNEL = 'natterd';
const NOTIFY = `SELECT pg_notify('${CHANNEL}', frame) FROM unnest($1::text[]) AS frame`;
/** For one message, and for all that wait to be sent. */
const MOST_BYTES = 32 * 1024 * 1024;

interface Subscription {
  readonly topic: string;
  receive(payload: Json, from: string): void;
  readonly onGap: (() => void) | undefined;
}

/** Announces a message as part of a transaction: it goes out if and when that commits. Use it once in each. */
export async function publishIn(query: Query, node: string, topic: string, payload: Json): Promise<void> {
  await query(NOTIFY, [toFrames([JSON.stringify([node, topic, payload])])]);
}

/** Messages between the nodes on one database. Each arrives at most once, and one node's arrive in order. */
export class Bus {
  readonly #subscriptions = new Set<Subscription>();
  readonly #losses = new Set<(error: unknown) => void>();
  readonly #frames = new FrameReader();
  readonly #listener: Listener;
  #next: { messages: string[]; bytes: number; sent: Promise<void> } | undefined;
  #tail: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly database: Database,
    private readonly node: string,
    private readonly log: Log,
    alone: boolean,
  ) {
    this.#listener = new Listener(database, CHANNEL, alone, {
      notified: (frame) => this.#contained(() => this.#receive(frame)),
      lost: (error) => {
        for (const onLoss of this.#losses) this.#contained(() => onLoss(error));
      },
      restored: () => {
        for (const { onGap } of this.#subscriptions) if (onGap) this.#contained(onGap);
      },
    });
  }

  /** Whether it is listening, as far as it knows: a silent connection shows within about 8 s. */
  get connected(): boolean {
    return this.#listener.connected;
  }

  /** Why it is not listening. */
  get failure(): StoreError | undefined {
    return this.#listener.failure;
  }

  start(): Promise<void> {
    return this.#listener.start();
  }

  /** Resolves when the database has the message. After a rejection it may or may not have gone out. */
  async publish(topic: string, payload: Json): Promise<void> {
    const json = encodeValue(payload, topic, Number.POSITIVE_INFINITY);
    const message = `[${JSON.stringify(this.node)},${JSON.stringify(topic)},${json}]`;
    const bytes = Buffer.byteLength(message);
    if (bytes + (this.#next?.bytes ?? 0) > MOST_BYTES) {
      throw new StoreError('too-large', `More than ${MOST_BYTES} bytes would wait to be sent to the other nodes`);
    }
    this.#next ??= this.#openBatch();
    this.#next.messages.push(message);
    this.#next.bytes += bytes;
    return this.#next.sent;
  }

  /**
   * Hears a topic from every node, this one included: `from` is the publisher's `node`. `onGap` is called when the
   * connection is back after a loss, during which messages may have been missed.
   */
  subscribe<T = Json>(topic: string, receive: (payload: T, from: string) => void, onGap?: () => void): Registration {
    const subscription = { topic, receive, onGap } as Subscription;
    this.#subscriptions.add(subscription);
    return { cancel: () => void this.#subscriptions.delete(subscription) };
  }

  /** Tells of a lost connection as soon as that is known. */
  onLoss(listener: (error: unknown) => void): Registration {
    this.#losses.add(listener);
    return { cancel: () => void this.#losses.delete(listener) };
  }

  /** Stops listening, and resolves when what was published has been sent or has failed. */
  async close(): Promise<void> {
    this.#listener.close();
    await this.#tail;
  }

  /** One transaction at a time keeps the order, and all that is published meanwhile shares the next. */
  #openBatch(): { messages: string[]; bytes: number; sent: Promise<void> } {
    const messages: string[] = [];
    const sent = this.#tail.then(async () => {
      this.#next = undefined;
      const frames = toFrames(messages);
      await this.database.transaction((query) => query(NOTIFY, [frames]));
    });
    this.#tail = sent.catch(() => undefined);
    return { messages, bytes: 0, sent };
  }

  #receive(frame: string): void {
    const message = this.#frames.read(frame);
    if (message === undefined) return;
    const [from, topic, payload] = JSON.parse(message) as [string, string, Json];
    for (const subscription of this.#subscriptions) {
      if (subscription.topic === topic) this.#contained(() => subscription.receive(payload, from));
    }
  }

  #contained(work: () => void): void {
    try {
      work();
    } catch (err) {
      this.log.error({ err }, 'handling a message between nodes failed');
    }
  }
}
