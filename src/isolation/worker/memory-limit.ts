import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { type CallHandle, post } from './rpc.js';

/** How many more handles than survived the last collection may pile up. */
const SPARE_HANDLES = 5000;

let gc: (() => void) | undefined;
let handles = 0;
let survivors = 0;
const released: number[] = [];

function collect(): void {
  if (gc === undefined) {
    setFlagsFromString('--expose-gc');
    gc = runInNewContext('gc') as () => void;
  }
  gc();
}

const registry = new FinalizationRegistry<number>((id) => {
  survivors = Math.min(survivors, --handles);
  if (released.push(id) === 1) setImmediate(() => post({ type: 'release', ids: released.splice(0) }));
});

/**
 * A handler may keep an event and answer it much later, so only garbage collection shows when the main thread can drop
 * it. Handles are too small to cause a collection, though each keeps a whole event there, so this forces one.
 */
export function createHandle(id: number): CallHandle {
  const handle = { id };
  registry.register(handle, id);
  if (++handles > survivors * 2 + SPARE_HANDLES) {
    survivors = handles;
    collect();
  }
  return handle;
}

/** Reports a worker whose live objects and buffers are past its limit. */
export function checkMemory(memoryMb: number): void {
  const overLimit = (): boolean => {
    const { used_heap_size, external_memory } = getHeapStatistics();
    return used_heap_size + external_memory > memoryMb * 1024 * 1024;
  };
  if (!overLimit()) return;
  collect();
  if (!overLimit()) return;
  // Buffers are freed in the background, which a second collection waits for.
  collect();
  if (overLimit()) post({ type: 'outOfMemory' });
}
