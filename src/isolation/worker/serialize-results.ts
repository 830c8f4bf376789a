import { NEXT } from '../../api/handler.js';
import type { FilterResult } from '../../api/messages.js';
import { isStream, replyItems, toPacket } from '../../dispatch/replies.js';
import { type Content, isContent, type MessagePacket } from '../../packet/index.js';
import { TextStream } from '../../packet/stream.js';
import type { ListenerResult } from '../main-thread/listener-proxies.js';
import type { HttpSnapshot } from '../main-thread/registration-services.js';
import { streamStandIn } from '../streams.js';
import { callbacks } from './callbacks.js';
import { nextId } from './rpc.js';

function checked(content: unknown): Content {
  return typeof content === 'string' ? content : toSendable(content);
}

/** A message as the main thread can take it. A stream's source stays here, and is read from there. */
export function toSendable(content: unknown): MessagePacket {
  const packet = toPacket(content);
  if (!(packet instanceof TextStream)) return packet;
  return streamStandIn({ id: registerStream(packet.take()), markdown: packet.markdown });
}

function registerStream(stream: AsyncIterable<unknown>): number {
  const id = nextId();
  let iterator: AsyncIterator<unknown> | undefined;
  callbacks.set(id, {
    async run(how: 'next' | 'return') {
      iterator ??= stream[Symbol.asyncIterator]();
      if (how === 'return') callbacks.delete(id);
      const { done = false, value } = (await iterator[how]?.()) ?? { done: true };
      if (done) callbacks.delete(id);
      return { done, value: done || value === null || value === undefined ? undefined : checked(value) };
    },
  });
  return id;
}

/** What a listener gave, in a form that can be sent. Throws as the chain would for a value that is no reply. */
export function toListenerResult(result: unknown): ListenerResult | typeof NEXT {
  if (result === NEXT) return NEXT;
  if (typeof result === 'boolean') return { value: result };
  if (isStream(result)) return { stream: registerStream(result) };
  return { value: replyItems(result).map(checked) };
}

/** What a filter gave, in a form that can be sent. */
export function toFilterResult(result: unknown): FilterResult {
  if (isContent(result)) return { packet: checked(result) };
  if (typeof result !== 'object' || result === null) return result === null ? null : undefined;
  const { place, packet, options } = result as NonNullable<Exclude<FilterResult, void>>;
  return { place, packet: packet === undefined ? undefined : checked(packet), options };
}

/** What a route gave, in a form that can be sent. */
export async function toHttpSnapshot(response: Response): Promise<HttpSnapshot> {
  const { url, status, statusText, headers } = response;
  const body = response.body && new Uint8Array(await response.arrayBuffer());
  return { url, body, init: { status, statusText, headers: [...headers] } };
}
