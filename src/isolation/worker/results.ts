import { NEXT } from '../../api/handler.js';
import { type FilterResult, Receipt } from '../../api/messages.js';
import { toPacket } from '../../dispatch/replies.js';
import { isStream } from '../../dispatch/stream.js';
import { type Content, isContent } from '../../packet/index.js';
import type { Verdict } from '../listeners.js';
import type { HttpFacts } from '../registrations.js';
import { callbacks } from './callbacks.js';
import { nextId } from './line.js';

function checked(content: unknown): Content {
  return typeof content === 'string' ? content : toPacket(content);
}

function offer(stream: AsyncIterable<unknown>): number {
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

/** What a listener gave, ready to cross. Throws as the chain would for what cannot be said. */
export function toVerdict(result: unknown): Verdict | typeof NEXT {
  if (result === NEXT) return NEXT;
  if (typeof result === 'boolean') return { value: result };
  if (isStream(result)) return { stream: offer(result) };
  const items: unknown[] = Array.isArray(result) ? result : [result];
  return {
    value: items.filter((item) => item !== null && item !== undefined && !(item instanceof Receipt)).map(checked),
  };
}

/** What a filter gave, ready to cross. */
export function toRevision(result: unknown): FilterResult {
  if (isContent(result)) return { packet: checked(result) };
  if (typeof result !== 'object' || result === null) return result === null ? null : undefined;
  const { place, packet, options } = result as NonNullable<Exclude<FilterResult, void>>;
  return { place, packet: packet === undefined ? undefined : checked(packet), options };
}

/** What a route gave, ready to cross. */
export async function toHttpFacts(result: unknown): Promise<HttpFacts> {
  const response = result ?? new Response(null, { status: 204 });
  if (!(response instanceof Response)) throw new TypeError('a route must give a Response, or nothing');
  const { url, status, statusText, headers } = response;
  const body = response.body && new Uint8Array(await response.arrayBuffer());
  return { url, body, init: { status, statusText, headers: [...headers] } };
}
