import type { Overview, TraceUpdate } from './api-types.js';
import { tabStorage } from './tab-storage.js';

const TIMEOUT = 8000;
/** A `setup` may take as long as `handlerTimeout`. */
const RELOAD_TIMEOUT = 120_000;
/** Three of the stream's heartbeats. */
const STREAM_TIMEOUT = 15_000;

/** The daemon does not take the token, or takes none from this address for now. */
export class AuthError extends Error {
  constructor(readonly retryAfter: number | undefined) {
    super('denied');
  }
}

async function call(path: string, signal: AbortSignal, method = 'GET'): Promise<Response> {
  // A header holds bytes, so a token goes as its UTF-8.
  const token = String.fromCharCode(...new TextEncoder().encode(tabStorage.get('token')));
  const response = await fetch(`api/${path}`, { method, signal, headers: { authorization: `Bearer ${token}` } });
  if (response.status === 401) throw new AuthError(undefined);
  if (response.status === 429) throw new AuthError(Number(response.headers.get('retry-after')) || 60);
  if (!response.ok && response.status !== 422) throw new Error(`the daemon answered ${response.status}`);
  return response;
}

export async function fetchOverview(): Promise<Overview> {
  return (await call('overview', AbortSignal.timeout(TIMEOUT))).json();
}

/** Gives the faults, or none if the new version serves. */
export async function reloadHandler(name: string): Promise<string[]> {
  const response = await call(
    `handlers/${encodeURIComponent(name)}/reload`,
    AbortSignal.timeout(RELOAD_TIMEOUT),
    'POST',
  );
  return (await response.json()).faults;
}

/** Follows the inspector until the stream ends, fails, falls silent or is aborted. */
export async function followTraces(stop: AbortSignal, updated: (update: TraceUpdate) => void): Promise<void> {
  const silence = new AbortController();
  const wait = (): number => setTimeout(() => silence.abort(), STREAM_TIMEOUT);
  let timer = wait();
  try {
    const { body } = await call('inspector', AbortSignal.any([stop, silence.signal]));
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
    let rest = '';
    for (let read = await reader?.read(); read && !read.done && !stop.aborted; read = await reader?.read()) {
      clearTimeout(timer);
      timer = wait();
      const lines = (rest + read.value).split('\n');
      rest = lines.pop() ?? '';
      for (const line of lines) updated(JSON.parse(line));
    }
  } finally {
    clearTimeout(timer);
    silence.abort();
  }
}

export function pause(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
