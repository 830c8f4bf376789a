import type { Daemon, People, Roles } from '../api/services.js';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import type { Environment } from '../dispatch/environment.js';
import type { JobRunner } from '../schedule/index.js';
import type { Storage } from '../store/index.js';
import type { Adapters } from './adapters.js';
import type { Routes } from './routes.js';
import type { WorkerThreads } from './worker-threads.js';

/** The parts of a started daemon that handlers work with. */
export interface Runtime {
  readonly environment: Environment;
  readonly dispatcher: Dispatcher;
  readonly adapters: Adapters;
  readonly storage: Storage;
  readonly jobs: JobRunner;
  readonly routes: Routes;
  readonly threads: WorkerThreads;
  readonly roles: Roles;
  readonly people: People;
  readonly daemon: Daemon;
}
