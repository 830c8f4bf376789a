import type { Daemon, Grant } from '../api/roles-people-daemon.js';
import type { Settings } from '../config/settings.js';
import type { AdapterEnvironment } from '../connections/adapter-environment.js';
import { FILES_OWNER, FileStore } from '../delivery/file-store.js';
import { DeliveryOutcomes, type DeliveryProbe } from '../delivery/outcomes.js';
import { SendPipeline } from '../delivery/send-pipeline.js';
import { TriggerGuard } from '../delivery/triggers.js';
import { Dispatcher } from '../dispatch/dispatcher.js';
import type { ChainProbe } from '../dispatch/environment.js';
import { Registry } from '../dispatch/registry.js';
import { createPeople, LINK_PREFIX, PEOPLE_OWNER } from '../roles/people.js';
import { JobRunner } from '../schedule/index.js';
import { PendingWork } from '../time/pending-work.js';
import { Adapters } from './adapters.js';
import { createRoles, GRANT_PREFIX, GRANTS_OWNER, grantedOn } from './grants.js';
import { Routes } from './routes.js';
import { WorkerThreads } from './worker-threads.js';

export type Probe = ChainProbe & DeliveryProbe;

/** The parts of a started daemon that handlers work with. */
export type Runtime = Awaited<ReturnType<typeof createRuntime>>;

export interface RuntimeOptions
  extends Pick<AdapterEnvironment, 'settings' | 'storage' | 'clock' | 'log' | 'secrets' | 'announce'> {
  readonly daemon: Daemon;
  /** Reloads this process alone. */
  reload(handler?: string): Promise<void>;
}

/** Wires the parts of a daemon to each other, on an open store. Nothing is loaded or connected yet. */
export async function createRuntime({ daemon, reload, ...given }: RuntimeOptions) {
  const { storage, clock, log } = given;
  // A reload replaces the settings, and the `http` listener attaches a probe.
  const environment: AdapterEnvironment & { settings: Settings; probe: Probe | undefined } = {
    ...given,
    probe: undefined,
    activity: new PendingWork(),
    openCalls: new Map(),
    registry: new Registry(() => adapters.commandsChanged()),
    triggers: new TriggerGuard(() => environment.settings),
    files: new FileStore(storage.scope(FILES_OWNER), clock, () => environment.settings),
    locate: (place) => adapters.locate(place),
    control: (label) => adapters.control(label),
    granted: (label) => grantedOn(grants, label),
    get dispatcher() {
      return dispatcher;
    },
    send: (request) => pipeline.send(request),
    settled: (message, error) => outcomes.settled(message, error),
    reportOutcome: (message, error) => outcomes.tellSender(message, error),
  };
  const dispatcher: Dispatcher = new Dispatcher(environment);
  const adapters: Adapters = new Adapters(environment);
  const outcomes: DeliveryOutcomes = new DeliveryOutcomes(environment, dispatcher, adapters.byLabel);
  const pipeline: SendPipeline = new SendPipeline(environment, adapters, outcomes);
  const [grants, groups] = await Promise.all([
    storage.mirror<Grant>(GRANTS_OWNER, GRANT_PREFIX, () => {
      for (const adapter of adapters.byLabel.values()) adapter.updateRoles();
      adapters.commandsChanged();
    }),
    storage.mirror<string[]>(PEOPLE_OWNER, LINK_PREFIX),
  ]);
  if (storage.cluster) {
    const { joinCluster } = await import('../cluster/node.js');
    adapters.coordinator = await joinCluster(storage.cluster, environment, reload);
  }
  return {
    environment,
    dispatcher,
    adapters,
    pipeline,
    outcomes,
    storage,
    daemon,
    jobs: new JobRunner(storage, clock, log),
    routes: new Routes(),
    threads: new WorkerThreads(),
    roles: createRoles(storage.scope(GRANTS_OWNER), grants, adapters.byLabel, () => environment.settings),
    people: createPeople(storage.scope(PEOPLE_OWNER), groups),
  };
}
