import type { HandlerDefinition } from '../../api/handler.js';
import { outsideHandlers } from '../../dispatch/handler-call.js';
import { type Plugin, PluginError } from '../../plugins/index.js';
import { findFile, toPath } from '../../plugins/locate-plugin.js';
import type { Sources } from '../../plugins/module-graph.js';
import type { HandlerDescription, WorkerSpec } from '../protocol.js';
import { WorkerThread } from './worker-thread.js';

/** How long a worker that has read a definition is kept for the setup that usually follows. */
const IDLE_WORKER_TIMEOUT = 10_000;

const versions = new WeakMap<HandlerDefinition, Sources>();
const idleWorkers = new WeakMap<HandlerDefinition, { thread: WorkerThread; timer: NodeJS.Timeout }>();

export type IsolatedPlugin = Plugin<HandlerDefinition> & Pick<HandlerDescription, 'configFaults' | 'deferredChecks'>;

/** Waits for a worker to load its handler. Rejects with a `PluginError`. */
async function load(thread: WorkerThread, { use, directory }: WorkerSpec): Promise<HandlerDescription> {
  const report = await thread.loaded;
  if (!('fault' in report)) return report;
  void thread.end('could not load the handler');
  const entry = findFile(toPath(use, directory));
  throw new PluginError(report.fault, report.files.length === 0 && entry ? [entry] : report.files);
}

/**
 * Reads a handler's definition and checks its config in a worker, so that none of its code runs in this thread. The
 * definition that it gives has a name and a priority, and is a placeholder for the real one.
 */
export async function readDefinition(spec: WorkerSpec): Promise<IsolatedPlugin> {
  const thread = outsideHandlers(() => new WorkerThread(spec));
  const { use, name, priority, files, sources, configFaults, deferredChecks } = await load(thread, spec);
  const setup = (): never => {
    throw new Error(`${name} is isolated, so only its worker can set it up`);
  };
  const definition = { name, priority, setup };
  const discard = (): void => void takeIdleWorker(definition)?.end('was not needed');
  versions.set(definition, sources);
  thread.unref();
  idleWorkers.set(definition, { thread, timer: setTimeout(discard, IDLE_WORKER_TIMEOUT).unref() });
  if (configFaults.length > 0) discard();
  return { use, definition, files, configFaults, deferredChecks };
}

function takeIdleWorker(definition: HandlerDefinition): WorkerThread | undefined {
  const { thread, timer } = idleWorkers.get(definition) ?? {};
  idleWorkers.delete(definition);
  clearTimeout(timer);
  return thread?.failure ? undefined : thread;
}

/** The worker that read this definition, if it is still there, or else a new one. */
export function threadFor(definition: HandlerDefinition, spec: WorkerSpec): WorkerThread {
  return (
    takeIdleWorker(definition) ??
    outsideHandlers(() => new WorkerThread({ ...spec, sources: versions.get(definition) }))
  );
}

/** Waits for a worker to load, and rejects unless it has found the same handler, which an updated package may not be. */
export async function verifyLoaded(thread: WorkerThread, name: string, spec: WorkerSpec): Promise<void> {
  const report = await load(thread, spec);
  if (thread.failure) throw thread.failure;
  if (report.name === name && report.configFaults.length === 0) return;
  throw new Error('its files have changed, and no longer fit its name or config; reload it');
}
