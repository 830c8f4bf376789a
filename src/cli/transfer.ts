import { resolve } from 'node:path';
import { loadStoreSettings } from '../config/index.js';
import type { Secrets } from '../log/secrets.js';
import { exportStore, importStore } from '../store/index.js';

/** `natterd export` and `natterd import`. */
export async function transfer(
  way: 'export' | 'import',
  file: string,
  config: string,
  secrets: Secrets,
): Promise<void> {
  const settings = await loadStoreSettings(config);
  for (const secret of settings.secrets) secrets.add(secret);
  const { keys, jobs, outbox } = await (way === 'export' ? exportStore : importStore)(settings.store, resolve(file));
  const done = way === 'export' ? 'Exported to' : 'Imported from';
  process.stdout.write(`${done} ${file}. Keys: ${keys}, jobs: ${jobs}, waiting messages: ${outbox}.\n`);
}
