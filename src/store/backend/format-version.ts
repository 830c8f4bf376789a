import { StoreError } from '../../api/errors.js';
import type { Survey } from './interface.js';

/** Refuses data in a format that this version does not know. `what` is such as `The store data/natterd.db`. */
export function refuseNewer(what: string, version: number, latest: number): void {
  if (version <= latest) return;
  throw new StoreError(
    'newer',
    `${what} has format ${version}, and this natterd knows formats up to ${latest}. Upgrade natterd`,
  );
}

export function missingStore(location: string): StoreError {
  return new StoreError('unavailable', `There is no store at ${location}. Check "store" in the config`);
}

/** Reading never migrates, so it needs the current format. */
export function requireCurrent(location: string, version: number, latest: number): void {
  if (version === 0) throw missingStore(location);
  if (version >= latest) return;
  const mend = 'Start this version of natterd on it once, which upgrades it';
  throw new StoreError('unavailable', `The store ${location} has the older format ${version}. ${mend}`);
}

export function formatOf(version: number, latest: number): Survey['format'] {
  if (version === 0) return 'missing';
  return version < latest ? 'older' : 'current';
}
