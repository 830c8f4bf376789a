import type { AdapterStatus } from '../api/adapter-control.js';
import type { HttpContext } from './context.js';
import type { NotReadyCause } from './page/api-types.js';

/** In `standby` another node holds the connection. */
export function isUp({ state }: AdapterStatus): boolean {
  return state === 'connected' || state === 'standby';
}

/** Why the bot is not ready. The causes name no adapter or file, so they need no token. */
export function notReadyCauses({ phase, adapters, storage }: HttpContext): NotReadyCause[] {
  const now = phase();
  if (now !== 'running') return [now];
  const causes: NotReadyCause[] = [];
  if (![...adapters.byLabel.values()].every((running) => isUp(running.status()))) causes.push('adapter');
  if (!storage.health().ok) causes.push('store');
  return causes;
}
