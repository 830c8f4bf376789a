import type { Log } from '../api/common-types.js';
import type { Daemon, Grant } from '../api/roles-people-daemon.js';
import type { Settings } from '../config/settings.js';
import type { AdapterDependencies } from '../connections/adapter-dependencies.js';
import { FILES_OWNER, FileStore } from '../delivery/file-store.js';
import { createMasking } from '../delivery/masking.js';
import { DeliveryOutcomes, type DeliveryProbe } from '../delivery/outcomes.js';
import { SendPipeline } from '../delivery/send-pipeline.js';
import { TriggerGuard } from '../delivery/triggers.js';
import type { ChainProbe, Environment } from '../dispatch/dispatch-dependencies.js';
import { Dispatcher } from '../dispatch/dispatcher.js';
import { Registry } from '../dispatch/registry.js';
import type { Secrets } from '../log/index.js';
import { createPeople, LINK_PREFIX, PEOPLE_OWNER } from '../roles/people.js';
import { JobRunner } from '../schedule/index.js';
import type { Storage } from '../store/index.js';
import type { Clock } from '../time/clock.js';
import { PendingWork } from '../time/pending-work.js';
import { Adapters } from './adapters.js';
import { createRoles, GRANT_PREFIX, GRANTS_OWNER, grantedOn } from './grants.js';
import { Routes } from './routes.js';
import { WorkerThreads } from './worker-threads.js';

export type Probe = ChainProbe & DeliveryProbe;

/** The parts of a started daemon that handlers work with. */
export type Runtime = Awaited<ReturnType<typeof createRuntime>>;

export interface RuntimeOptions {
  readonly settings: Settings;
  readonly storage: Storage;
  readonly clock: Clock;
  readonly log: Log;
  readonly secrets: Secrets;
  readonly daemon: Daemon;
  announce(line: string): void;
  /** Reloads this process alone. */
  reload(handler?: string): Promise<void>;
}

/** Wires the parts of a daemon to each other, on an open store. Nothing is loaded or connected yet. */
export async function createRuntime(options: RuntimeOptions) {
  const { settings, storage, clock, log, secrets, daemon, announce, reload } = options;
  // A reload replaces the settings, and the `http` listener attaches a probe.
  const environment: Environment & { settings: Settings; probe: Probe | undefined } = {
    settings,
    clock,
    log,
    probe: undefined,
    activity: new PendingWork(),
    openCalls: new Map(),
    registry: new Registry(() => adapters.commandsChanged()),
    triggers: new TriggerGuard(() => environment.settings),
    locate: (place) => adapters.locate(place),
    mask: (text) => secrets.mask(text),
    send: (request) => pipeline.send(request),
  };
  const dispatcher = new Dispatcher(environment);
  const services: AdapterDependencies = {
    environment,
    dispatcher,
    storage,
    announce,
    masking: createMasking(secrets),
    files: new FileStore(storage.scope(FILES_OWNER), clock, () => environment.settings),
    secret: (value) => secrets.add(value),
    control: (label) => adapters.control(label),
    granted: (label) => grantedOn(grants, label),
    settled: (message, error) => outcomes.settled(message, error),
    reportOutcome: (message, error) => outcomes.tellSender(message, error),
  };
  const adapters: Adapters = new Adapters(services);
  const outcomes: DeliveryOutcomes = new DeliveryOutcomes(environment, dispatcher, adapters.byLabel);
  const pipeline: SendPipeline = new SendPipeline(environment, adapters, outcomes, services);
  const [grants, groups] = await Promise.all([
    storage.mirror<Grant>(GRANTS_OWNER, GRANT_PREFIX, () => {
      for (const adapter of adapters.byLabel.values()) adapter.updateRoles();
      adapters.commandsChanged();
    }),
    storage.mirror<string[]>(PEOPLE_OWNER, LINK_PREFIX),
  ]);
  if (storage.cluster) {
    const { ClusterNode } = await import('../cluster/node.js');
    const node = new ClusterNode(storage.cluster, services, reload);
    await node.join();
    adapters.coordinator = node;
  }
  return {
    environment,
    dispatcher,
    adapters,
    pipeline,
    outcomes,
    files: services.files,
    storage,
    daemon,
    jobs: new JobRunner(storage, clock, log),
    routes: new Routes(),
    threads: new WorkerThreads(),
    roles: createRoles(storage.scope(GRANTS_OWNER), grants, adapters.byLabel, () => environment.settings),
    people: createPeople(storage.scope(PEOPLE_OWNER), groups),
  };
}
