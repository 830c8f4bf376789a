import { NEXT } from '../../api/handler.js';
import type { FilterResult } from '../../api/messages.js';
import { isStream, replyItems } from '../../dispatch/replies.js';
import { isContent } from '../../packet/index.js';
import type { ListenerResult } from '../main-thread/listener-proxies.js';
import type { HttpSnapshot } from '../main-thread/registration-services.js';
import { checked, serveStream } from './rpc.js';

/** What a listener gave, in a form that can be sent. Throws as the chain would for a value that is no reply. */
export function toListenerResult(result: unknown): ListenerResult | typeof NEXT {
  if (result === NEXT) return NEXT;
  if (typeof result === 'boolean') return { value: result };
  if (isStream(result)) return { stream: serveStream(() => result) };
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
