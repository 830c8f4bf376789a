import type { AdapterContext } from '../../api/adapter.js';
import type { Json, Log } from '../../api/common-types.js';
import { describeError } from '../../log/describe-error.js';
import type { SharedDatabase } from '../../store/index.js';

/** `context.peers`, through which a server that runs on every node talks to its copies. It ends with `signal`. */
export function createPeers(
  { bus }: SharedDatabase,
  label: string,
  log: Log,
  signal: AbortSignal,
): AdapterContext['peers'] {
  const topic = `peers:${label}`;
  return {
    publish(message) {
      // The payload is the text of a list, which is what nodes of earlier versions read and write.
      bus.publish(topic, JSON.stringify([message])).catch((error: unknown) => {
        log.debug(`other nodes miss a message: ${describeError(error)}`);
      });
    },
    subscribe(receive) {
      if (signal.aborted) return;
      const { cancel } = bus.subscribeToOthers<string>(topic, (text) => {
        for (const message of JSON.parse(text) as Json[]) receive(message);
      });
      signal.addEventListener('abort', cancel, { once: true });
    },
  };
}
