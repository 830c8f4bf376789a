import { AsyncLocalStorage } from 'node:async_hooks';
import { receiveMessageOnPort, workerData } from 'node:worker_threads';
import { whenAwaited } from '../../dispatch/awaiting.js';
import { toPacket } from '../../dispatch/replies.js';
import type { Content } from '../../packet/index.js';
import type { Services } from '../main-thread/services.js';
import {
  BLOCKING,
  MAX_UNREAD,
  NO_RESPONSE,
  type RpcResponse,
  SHARED,
  type ToMain,
  type WorkerData,
} from '../protocol.js';
import { decode, encode } from '../serialize.js';

/** Identifies one call from the main thread, which keeps that call's event until this object is garbage-collected. */
export interface CallHandle {
  readonly id: number;
}

type Name = keyof Services;
export type Args<Service extends Name> = Services[Service] extends (context: never, ...args: infer Rest) => unknown
  ? Rest
  : never;
type Answer<Service extends Name> = Awaited<ReturnType<Services[Service]>>;

export const { port, syncPort, shared, spec } = workerData as WorkerData;
/** The call that the running code descends from, through any awaits and timers. */
export const current = new AsyncLocalStorage<CallHandle>();

export interface Callback {
  /** Turns down a call before any of the handler's code sees it. */
  declines?(argument: never): boolean;
  run(argument: never, handle: CallHandle): unknown;
}

/** What the main thread can invoke, by id. */
export const callbacks = new Map<number, Callback>();

const pending = new Map<number, { resolve(value: never): void; reject(error: unknown): void }>();
const declined = { passed: [] as number[], untouched: [] as number[] };
let lastId = 0;

/** A new id for a call, a callback or a mirror. */
export function nextId(): number {
  return ++lastId;
}

/** Throws here for what is no message, while it is still as the handler made it. */
export function checked(content: unknown): Content {
  return typeof content === 'string' ? content : toPacket(content);
}

/** Lets the main thread read a stream, item by item.  */
export function serveStream(source: () => AsyncIterable<unknown>): number {
  const id = nextId();
  let iterator: AsyncIterator<unknown> | undefined;
  callbacks.set(id, {
    async run(how: 'next' | 'return') {
      if (how === 'return') callbacks.delete(id);
      iterator ??= source()[Symbol.asyncIterator]();
      const { done = false, value } = (await iterator[how]?.()) ?? { done: true };
      if (done) callbacks.delete(id);
      return { done, value: done || value === null || value === undefined ? undefined : checked(value) };
    },
  });
  return id;
}

export function noteProgress(): void {
  Atomics.add(shared, SHARED.progress, 1);
}

/** Posts at once: a message kept for a batch would never be sent if an endless loop began in the same tick. */
export function post(message: ToMain): void {
  postDeclined();
  for (let unread = Atomics.load(shared, SHARED.unread); unread >= MAX_UNREAD; ) {
    Atomics.wait(shared, SHARED.unread, unread);
    unread = Atomics.load(shared, SHARED.unread);
  }
  Atomics.add(shared, SHARED.unread, 1);
  port.postMessage(message);
}

function postDeclined(): void {
  const { passed, untouched } = declined;
  if (passed.length + untouched.length > 0)
    post({ type: 'decline', passed: passed.splice(0), untouched: untouched.splice(0) });
}

/** Reports an event that the handler did not take. That is most, so they are batched; a stuck worker's are passed on anyway. */
export function decline(id: number, how: keyof typeof declined): void {
  if (declined[how].push(id) === 1) queueMicrotask(postDeclined);
}

function request(id: number, name: Name, args: unknown, handle: CallHandle | undefined): void {
  post({ type: 'call', id, context: handle?.id ?? 0, name, args: encode(args, serveStream) });
}

export function call<Service extends Name>(
  name: Service,
  args: Args<Service>,
  handle = current.getStore(),
): Promise<Answer<Service>> {
  return new Promise((resolve, reject) => {
    const id = nextId();
    request(id, name, args, handle);
    pending.set(id, { resolve, reject });
  });
}

/** A call for a delivery or an answer. The main thread learns when it is awaited, and then pauses the time-out. */
export const callPausingTimeout: typeof call = (name, args, handle) => {
  const id = lastId + 1;
  return whenAwaited(call(name, args, handle), () => notify('awaited', [id]));
};

/** A call whose answer nobody needs. */
export function notify<Service extends Name>(name: Service, args: Args<Service>, handle = current.getStore()): void {
  request(NO_RESPONSE, name, args, handle);
}

/** Blocks this thread until the main thread has answered. An error gets the caller's stack. */
export function callSync<Service extends Name>(
  name: Service,
  args: Args<Service>,
  handle = current.getStore(),
): Answer<Service> {
  Atomics.store(shared, SHARED.answered, 0);
  request(BLOCKING, name, args, handle);
  // The wake-up for the call before may come late.
  while (Atomics.load(shared, SHARED.answered) === 0) Atomics.wait(shared, SHARED.answered, 0);
  const { failed, value } = (receiveMessageOnPort(syncPort) as { message: RpcResponse }).message;
  const answer = decode(value);
  if (!failed) return answer as Answer<Service>;
  if (answer instanceof Error) Error.captureStackTrace(answer, callSync);
  throw answer;
}

export function settle({ id, failed, value }: RpcResponse): void {
  pending.get(id)?.[failed ? 'reject' : 'resolve'](decode(value) as never);
  pending.delete(id);
}
