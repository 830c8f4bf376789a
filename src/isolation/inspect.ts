import type { HandlerDefinition } from '../api/handler.js';
import { outsideHandlers } from '../dispatch/run.js';
import type { Sources } from '../plugins/graph.js';
import { type Plugin, PluginError } from '../plugins/index.js';
import { findFile, toPath } from '../plugins/paths.js';
import type { Assignment, Report } from './protocol.js';
import { Thread } from './thread.js';

/** How long a worker that has read a definition is kept for the setup that usually follows. */
const PARKING_TIME = 10_000;

const versions = new WeakMap<HandlerDefinition, Sources>();
const parked = new WeakMap<HandlerDefinition, { thread: Thread; timer: NodeJS.Timeout }>();

export type Inspected = Plugin<HandlerDefinition> &
  Pick<Exclude<Report, { fault: string }>, 'configFaults' | 'configRemarks'>;

/** Waits for a worker to load its handler. Rejects with a `PluginError`. */
async function load(thread: Thread, { use, directory }: Assignment): Promise<Exclude<Report, { fault: string }>> {
  const report = await thread.loaded;
  if (!('fault' in report)) return report;
  void thread.end('could not load the handler');
  const entry = findFile(toPath(use, directory));
  throw new PluginError(report.fault, report.files.length === 0 && entry ? [entry] : report.files);
}

/**
 * Reads a handler's definition and checks its config in a worker, so that none of its code runs in this thread. The
 * definition that it gives has a name and a priority, and stands for the real one.
 */
export async function inspectHandler(assignment: Assignment): Promise<Inspected> {
  const thread = outsideHandlers(() => new Thread(assignment));
  const { use, name, priority, files, sources, configFaults, configRemarks } = await load(thread, assignment);
  const setup = (): never => {
    throw new Error(`${name} is isolated, so only its worker can set it up`);
  };
  const definition = { name, priority, setup };
  const discard = (): void => void claim(definition)?.end('was not needed');
  versions.set(definition, sources);
  thread.park();
  parked.set(definition, { thread, timer: setTimeout(discard, PARKING_TIME).unref() });
  if (configFaults.length > 0) discard();
  return { use, definition, files, configFaults, configRemarks };
}

function claim(definition: HandlerDefinition): Thread | undefined {
  const { thread, timer } = parked.get(definition) ?? {};
  parked.delete(definition);
  clearTimeout(timer);
  return thread?.outage ? undefined : thread;
}

/** The worker that read this definition, if it is still there, or else a new one. */
export function threadFor(definition: HandlerDefinition, assignment: Assignment): Thread {
  return claim(definition) ?? outsideHandlers(() => new Thread({ ...assignment, sources: versions.get(definition) }));
}

/** Waits for a worker to load, and rejects unless it has found the same handler, which an updated package may not be. */
export async function confirm(thread: Thread, name: string, assignment: Assignment): Promise<void> {
  const report = await load(thread, assignment);
  if (thread.outage) throw thread.outage;
  if (report.name === name && report.configFaults.length === 0) return;
  throw new Error('its files have changed, and no longer fit its name or config; reload it');
}
