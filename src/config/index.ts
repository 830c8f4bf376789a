import { codeSource, readSource } from './read-source.js';
import { type LoadOptions, resolveSource, resolveStore } from './resolve.js';
import type { BotConfig } from './schema.js';
import type { Settings } from './settings.js';

export { ConfigError } from './faults.js';
export { reloadHandler } from './handlers.js';
export type { BotConfig } from './schema.js';

/** Reads a config file and the `.env` beside it, and loads the plugins. Rejects with a `ConfigError`. */
export async function loadSettings(file: string, options?: LoadOptions): Promise<Settings> {
  return resolveSource(await readSource(file), options);
}

/** Like `loadSettings`, for a config given in code. Its variables come from the environment alone. */
export function resolveSettings(
  config: BotConfig,
  { directory = process.cwd() }: { directory?: string | undefined } = {},
): Promise<Settings> {
  return resolveSource(codeSource(config, directory));
}

/** Where a config file's store is. It loads no plugin, and needs no variable but the store's own. */
export async function loadStoreSettings(file: string): Promise<Pick<Settings, 'store' | 'secrets'>> {
  return resolveStore(await readSource(file));
}
