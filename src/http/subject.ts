import type { AdapterStatus } from '../api/control.js';
import type { DaemonStatus } from '../api/services.js';
import type { LiveEnvironment } from '../daemon/assembly.js';
import type { Handlers } from '../daemon/handlers.js';
import type { Runtime } from '../daemon/runtime.js';
import type { Secrets } from '../log/index.js';
import type { Unreadiness } from './page/shapes.js';

/** The daemon, as the listener knows it. */
export interface Subject extends Runtime {
  readonly environment: LiveEnvironment;
  readonly handlers: Handlers;
  readonly secrets: Secrets;
  phase(): 'starting' | 'running' | 'stopping';
  status(): DaemonStatus;
}

/** In `standby` another node holds the connection. */
export function isUp({ state }: AdapterStatus): boolean {
  return state === 'connected' || state === 'standby';
}

/** The kinds of thing that keep the bot from being ready. They name nothing, so anyone may see them. */
export function unreadiness({ phase, switchboard, storage }: Subject): Unreadiness[] {
  const now = phase();
  if (now !== 'running') return [now];
  const causes: Unreadiness[] = [];
  if (![...switchboard.links.values()].every((link) => isUp(link.status()))) causes.push('adapter');
  if (!storage.health().ok) causes.push('store');
  return causes;
}
