import { Faults, type Path } from '../../config/faults.js';
import { checkConfig } from '../../config/handlers.js';
import { loadHandler, PluginError } from '../../plugins/index.js';
import { importOwn, ownFile } from '../../plugins/locate-plugin.js';
import { pluginFiles } from '../../plugins/watch.js';
import {
  type BotSnapshot,
  type LoadResult,
  PEOPLE_MIRROR,
  SETUP_CALLBACK,
  type ToWorker,
  type WorkerSpec,
} from '../protocol.js';
import { decode } from '../serialize.js';
import { createRemoteBot } from './bot.js';
import { invoke, serializableError } from './callbacks.js';
import { captureOutput } from './log.js';
import { checkMemory } from './memory-limit.js';
import { applyChanges, followMirror } from './mirror.js';
import { callbacks, noteProgress, notify, port, post, settle, spec } from './rpc.js';
import { planSync } from './store-updates.js';

const MEMORY_CHECK_INTERVAL = 50;

const { use, directory, rawConfig, memoryMb, sources = new Map() } = decode(spec) as WorkerSpec;

/** Keeps faults as they come, for the main thread, which knows their lines and the secrets. */
class FaultList extends Faults {
  readonly found: { path: Path; message: string }[] = [];

  override add(path: Path, message: string): void {
    this.found.push({ path, message });
  }
}

async function load(): Promise<LoadResult> {
  const handler = await loadHandler(use, directory, sources);
  const { definition, files } = handler;
  const faults = new FaultList();
  const config = await checkConfig(handler, rawConfig, [], faults);
  const groups = followMirror<string[]>(PEOPLE_MIRROR);
  const setup = async (snapshot: BotSnapshot): Promise<void> => {
    await definition.setup(createRemoteBot(snapshot, config?.data, groups));
  };
  callbacks.set(SETUP_CALLBACK, { run: setup });
  const { name, priority } = definition;
  return {
    use: handler.use,
    name,
    priority,
    files,
    sources,
    configFaults: faults.found,
    deferredChecks: faults.deferred,
  };
}

function act(message: ToWorker): void {
  if (message.type === 'invoke') invoke(message.id, message.callback, message.argument);
  else if (message.type === 'settle') settle(message);
  else if (message.type === 'changes') applyChanges(message.mirror, message.changes);
  else if (message.type === 'plan') planSync(message.requestId, message.group, message.current);
}

let count = 0;
let acking = false;
let memoryCheckedAt = 0;

function acknowledge(): void {
  acking = false;
  post({ type: 'ack', count });
  if (performance.now() - memoryCheckedAt < MEMORY_CHECK_INTERVAL) return;
  checkMemory(memoryMb);
  memoryCheckedAt = performance.now();
}

port.on('message', (batch: ToWorker[]) => {
  for (const message of batch) {
    noteProgress();
    act(message);
  }
  count += batch.length;
  // After the promises that the batch has settled, so that an acknowledged message has had all its effects.
  if (!acking) setImmediate(acknowledge);
  acking = true;
});
process.on('unhandledRejection', (error) => notify('blame', ['a stray promise or callback', serializableError(error)]));
pluginFiles.on('file', (use, file) => post({ type: 'file', use, file }));
captureOutput();

await importOwn(ownFile('src/index'));
post({ type: 'booted' });
const report = await load().catch((error: unknown): LoadResult => {
  if (error instanceof PluginError) return { fault: error.message, files: error.files };
  throw error;
});
post({ type: 'loaded', report });
