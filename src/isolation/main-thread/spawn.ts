import { Worker } from 'node:worker_threads';
import type { WorkerData } from '../protocol.js';

/**
 * V8 aborts the whole process when one large allocation, such as a growing array's, meets a worker's heap limit. So
 * that limit lies far above the handler's, which the worker and its watchdog enforce.
 */
const HEADROOM_MB = 1536;
/** A worker cannot run TypeScript, so where natterd runs from its source, as in its own tests, it starts from the build. */
const ROOT = import.meta.url.endsWith('.ts') ? '../../../dist/src' : '../..';
const ENTRY = new URL(`${ROOT}/isolation/worker/entry.js`, import.meta.url);

/** Starts a worker whose output does not reach the process's own. */
export function spawn(workerData: WorkerData, memoryMb: number): Worker {
  return new Worker(ENTRY, {
    workerData,
    transferList: [workerData.port, workerData.syncPort],
    resourceLimits: { maxOldGenerationSizeMb: 2 * memoryMb + HEADROOM_MB, maxYoungGenerationSizeMb: 12 },
    execArgv: [],
    stdout: true,
    stderr: true,
  });
}
