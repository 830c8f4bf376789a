import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { Worker, type WorkerOptions } from 'node:worker_threads';
import { ownFile } from '../plugins/resolve.js';
import type { WorkerData } from './protocol.js';

/**
 * V8 aborts the whole process when one large allocation, such as a growing array's, meets a worker's heap limit. So
 * that limit lies far above the handler's, which the worker and its watchdog enforce.
 */
const HEADROOM_MB = 1536;

/**
 * Node 20 runs no TypeScript, so where natterd itself runs from its source, jiti loads the worker. Imports are pointed
 * at the `.ts` files, because jiti's own search for them takes seconds.
 */
function fromSource(entry: string): string {
  const library = createRequire(import.meta.url).resolve('jiti');
  const fsCache = resolve(ownFile('src/index'), '../../node_modules/.cache/natterd-worker');
  const options = { alias: { natterd: ownFile('src/index') }, extensions: ['.ts'], interopDefault: false, fsCache };
  return String.raw`
    const { createJiti } = require(${JSON.stringify(library)});
    const entry = ${JSON.stringify(entry)};
    const plain = createJiti(entry, { fsCache: false });
    const direct = (source) => source.replace(/((?:from |import[( ])'\.[^']+)\.js'/g, "$1.ts'");
    const transform = (file) => ({ code: plain.transform({ ...file, source: direct(file.source) }) });
    createJiti(entry, { ...${JSON.stringify(options)}, transform }).import(entry);`;
}

/** Starts a worker whose output does not reach the process's own. */
export function spawn(workerData: WorkerData, memoryMb: number): Worker {
  const entry = ownFile('src/isolation/worker/main');
  const options: WorkerOptions = {
    workerData,
    transferList: [workerData.port, workerData.side],
    resourceLimits: { maxOldGenerationSizeMb: 2 * memoryMb + HEADROOM_MB, maxYoungGenerationSizeMb: 12 },
    execArgv: [],
    stdout: true,
    stderr: true,
  };
  return entry.endsWith('.ts') ? new Worker(fromSource(entry), { ...options, eval: true }) : new Worker(entry, options);
}
