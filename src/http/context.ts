import type { DaemonStatus } from '../api/roles-people-daemon.js';
import type { Runtime } from '../daemon/assemble-engine.js';
import type { Handlers } from '../daemon/handlers.js';
import type { RecentProblems } from '../log/recent-problems.js';

/** The parts of the daemon that the HTTP server reads. */
export interface HttpContext extends Runtime {
  readonly handlers: Handlers;
  readonly problems: RecentProblems;
  phase(): 'starting' | 'running' | 'stopping';
  status(): DaemonStatus;
}
