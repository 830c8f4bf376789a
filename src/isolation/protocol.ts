import type { MessagePort } from 'node:worker_threads';
import type { Message } from '../api/messages.js';
import type { DeferredCheck, Path } from '../config/faults.js';
import type { Settings } from '../config/settings.js';
import type { Sources } from '../plugins/module-graph.js';

/** Positions in the `Int32Array` that both threads share. */
export const SHARED = {
  /** Rises with each piece of work that the worker begins. */
  progress: 0,
  /** How many of the worker's messages the main thread has not read yet. */
  unread: 1,
  /** Set when the answer to the worker's blocking call is on `syncPort`. */
  answered: 2,
  /** Set when the plan that the main thread waits for is on `syncPort`. */
  planned: 3,
} as const;

/** The worker waits while this many of its messages are unread, so that a loop cannot flood the main thread. */
export const MAX_UNREAD = 256;

/** The ids of a call that needs no answer, and of one that the worker blocks for. */
export const NO_RESPONSE = 0;
export const BLOCKING = -1;
/** The callback that runs the handler's `setup`, and the mirror of `bot.people`. */
export const SETUP_CALLBACK = 0;
export const PEOPLE_MIRROR = 0;
/** The callback that aborts `bot.signal`. */
export const UNLOAD_CALLBACK = -1;

/** Which handler a worker loads. */
export interface WorkerSpec {
  readonly use: string;
  readonly directory: string;
  readonly rawConfig: unknown;
  readonly memoryMb: number;
  /** Its files as an earlier worker read them, so that a restart never picks up an edit. */
  readonly sources?: Sources | undefined;
}

export interface WorkerData {
  /** An encoded `WorkerSpec`. */
  readonly spec: unknown;
  readonly port: MessagePort;
  /** Carries the answers that a thread blocks for. */
  readonly syncPort: MessagePort;
  readonly shared: Int32Array;
}

/** What a worker found in a handler's files. */
export interface HandlerDescription {
  readonly use: string;
  readonly name: string;
  readonly priority: number | undefined;
  readonly files: readonly string[];
  readonly sources: Sources;
  readonly configFaults: readonly { readonly path: Path; readonly message: string }[];
  readonly deferredChecks: readonly DeferredCheck[];
}

export type LoadResult = HandlerDescription | { readonly fault: string; readonly files: readonly string[] };

/** The values of `bot` that the worker reads without a call. */
export interface BotSnapshot extends Pick<Settings, 'name' | 'prefix' | 'directory' | 'roles' | 'limits'> {
  readonly startedAt: number;
  readonly systemClock: boolean;
  /** The names of the methods of `bot.adapter(label)`. */
  readonly actions: readonly string[];
}

/** The parts of a message record that never change. `key` identifies the record in later calls. */
export interface RecordSnapshot extends Pick<Message, 'id' | 'place' | 'sender' | 'time' | 'replyTo' | 'own'> {
  readonly key: number;
}

/** An event as it is sent to the worker. */
export interface EventSnapshot {
  /** The event's fields that are plain values. */
  readonly fields: Record<string, unknown> & { space: string; text: string };
  readonly record: RecordSnapshot | undefined;
  readonly replied: boolean;
}

/** A key, its space, and its JSON text unless it is gone. */
export type MirrorUpdate = readonly [key: string, space: string | undefined, text: string | undefined];

/** One `update` as a compare-and-swap on JSON texts. With `refused`, its function threw, and `to` equals `from`. */
export interface Swap {
  readonly from: string | undefined;
  readonly to: string | undefined;
  readonly refused: boolean;
}

/** The result of a call, in either direction. `value` is encoded. */
export interface RpcResponse {
  readonly type: 'settle';
  readonly id: number;
  readonly failed: boolean;
  readonly value: unknown;
}

export type ToWorker =
  | RpcResponse
  | { readonly type: 'invoke'; readonly id: number; readonly callback: number; readonly argument: unknown }
  | { readonly type: 'changes'; readonly mirror: number; readonly changes: readonly MirrorUpdate[] }
  | { readonly type: 'plan'; readonly requestId: number; readonly group: number; readonly current: string | undefined }
  | { readonly type: 'ping' };

/** What the worker tells the session that it serves. */
export type SessionMessage =
  | RpcResponse
  /** `context` is the invocation that the calling code descends from. */
  | {
      readonly type: 'call';
      readonly id: number;
      readonly context: number;
      readonly name: string;
      readonly args: unknown;
    }
  /** These invocations gave `NEXT`, or with `untouched` no code of the handler saw them. */
  | { readonly type: 'decline'; readonly passed: readonly number[]; readonly untouched: readonly number[] }
  /** Nothing in the worker refers to these invocations any more. */
  | { readonly type: 'release'; readonly ids: readonly number[] };

export type ToMain =
  | SessionMessage
  /** The worker has handled this many messages, and the promises that they settled have run. */
  | { readonly type: 'ack'; readonly count: number }
  /** natterd's own modules are loaded, and the handler's code is next. */
  | { readonly type: 'booted' }
  | { readonly type: 'loaded'; readonly report: LoadResult }
  /** The handler has read or looked for a local file. */
  | { readonly type: 'file'; readonly use: string; readonly file: string }
  | { readonly type: 'outOfMemory' };
