import type { AdapterContext } from '../../api/adapter.js';
import type { Json, Log } from '../../api/basics.js';
import { outsideHandlers } from '../../dispatch/handler-call.js';
import { describeError } from '../../log/describe-error.js';
import type { SharedDatabase } from '../../store/index.js';

/** `context.peers` for one attempt. What is published in one turn of the event loop travels together. */
export function createPeers(
  { bus, node }: SharedDatabase,
  label: string,
  log: Log,
  signal: AbortSignal,
): NonNullable<AdapterContext['peers']> {
  const topic = `peers:${label}`;
  let batch: string[] = [];

  const flush = (): void => {
    // Text, so that a message is as it was when it was published.
    const text = `[${batch.join()}]`;
    batch = [];
    bus.publish(topic, text).catch((error: unknown) => log.debug(`other nodes miss news: ${describeError(error)}`));
  };

  return {
    publish(message) {
      if (batch.push(JSON.stringify(message)) === 1) outsideHandlers(() => setImmediate(flush));
    },
    subscribe(receive) {
      if (signal.aborted) return;
      const { cancel } = bus.subscribe<string>(topic, (text, from) => {
        if (from === node) return;
        for (const message of JSON.parse(text) as Json[]) {
          try {
            receive(message);
          } catch (err) {
            log.error({ err }, 'the adapter could not take a message from another node');
          }
        }
      });
      signal.addEventListener('abort', cancel, { once: true });
    },
  };
}
