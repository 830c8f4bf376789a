import { Faults, type Path } from '../../config/faults.js';
import { checkConfig } from '../../config/handlers.js';
import { loadHandler, PluginError } from '../../plugins/index.js';
import { importOwn, ownFile } from '../../plugins/paths.js';
import { type Assignment, type Facts, PEOPLE, type Report, SETUP, type ToWorker } from '../protocol.js';
import { decode } from '../wire.js';
import { createRemoteBot } from './bot.js';
import { callbacks, invoke, portable } from './callbacks.js';
import { assignment, noteProgress, port, post, settle, tell } from './line.js';
import { captureOutput } from './log.js';
import { weigh } from './memory.js';
import { applyChanges, followMirror } from './mirror.js';
import { planNow } from './updates.js';

const WEIGH_EVERY = 50;

const { use, directory, rawConfig, memoryMb, sources = new Map() } = decode(assignment) as Assignment;

/** Keeps faults as they come, for the main thread, which knows their lines and the secrets. */
class FaultList extends Faults {
  readonly found: { path: Path; message: string }[] = [];

  override add(path: Path, message: string): void {
    this.found.push({ path, message });
  }
}

async function load(): Promise<Report> {
  const handler = await loadHandler(use, directory, sources);
  const { definition, files } = handler;
  const faults = new FaultList();
  const config = await checkConfig(handler, rawConfig, [], faults);
  const groups = followMirror<string[]>(PEOPLE);
  const setup = async (facts: Facts): Promise<void> => {
    await definition.setup(createRemoteBot(facts, config?.data, groups));
  };
  callbacks.set(SETUP, { run: setup });
  const { name, priority } = definition;
  return {
    use: handler.use,
    name,
    priority,
    files,
    sources,
    configFaults: faults.found,
    configRemarks: faults.remarks,
  };
}

function act(message: ToWorker): void {
  if (message.type === 'invoke') invoke(message.id, message.callback, message.argument);
  else if (message.type === 'settle') settle(message);
  else if (message.type === 'changes') applyChanges(message.mirror, message.changes);
  else if (message.type === 'plan') planNow(message.ticket, message.group, message.current);
}

let count = 0;
let acking = false;
let weighed = 0;

function acknowledge(): void {
  acking = false;
  post({ type: 'ack', count });
  if (performance.now() - weighed < WEIGH_EVERY) return;
  weigh(memoryMb);
  weighed = performance.now();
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
process.on('unhandledRejection', (error) => tell('blame', ['a stray promise or callback', portable(error)]));
captureOutput();

await importOwn(ownFile('src/index'));
post({ type: 'booted' });
const report = await load().catch((error: unknown): Report => {
  if (error instanceof PluginError) return { fault: error.message, files: error.files };
  throw error;
});
post({ type: 'loaded', report });
