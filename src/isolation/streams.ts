import { MessagePacket } from '../packet/index.js';

/** No JSON from a person has this key by chance, and a handler that forges it reaches only its own worker. */
const KEY = '\0stream';

interface StreamHandle {
  /** The worker's callback that gives the next text. */
  readonly id: number;
  readonly markdown: boolean;
}

/** An empty packet that stands for a worker's stream on its way to the main thread. */
export function streamStandIn({ id, markdown }: StreamHandle): MessagePacket {
  return new MessagePacket('', { data: { [KEY]: { id, markdown } } });
}

export function streamHandleOf(value: unknown): StreamHandle | undefined {
  if (!(value instanceof MessagePacket) || value.length > 0) return undefined;
  return (value.data as Record<string, StreamHandle> | null | undefined)?.[KEY];
}
