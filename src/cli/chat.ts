import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { AdapterDefinition } from '../api/adapter.js';
import { StoreError } from '../api/errors.js';
import { loadSettings, resolveSettings } from '../config/index.js';
import type { Settings } from '../config/settings.js';
import { Engine } from '../daemon/engine.js';
import { createLog, type Secrets, streamDestination } from '../log/index.js';
import { importOwn, ownFile } from '../plugins/locate-plugin.js';
import { isPostgres } from '../store/backend/open.js';
import { ProcessLifecycle } from './process-lifecycle.js';
import { DEFAULT_CONFIG } from './usage.js';

const MEMORY = ':memory:';

type CreateConsoleAdapter = (options: { onEnd: () => void }) => AdapterDefinition;

function fallBack(reason: string): string {
  process.stderr.write(`natterd: ${reason}, so this chat starts empty and keeps nothing.\n`);
  return MEMORY;
}

/** The config's handlers in every place and without the rate limit, with the terminal as the one adapter. */
async function chatSettings(file: string | undefined, terminal: AdapterDefinition): Promise<Settings> {
  const settings = await (file === undefined
    ? resolveSettings({ store: MEMORY })
    : loadSettings(file, { offline: true }));
  const { adapters } = await resolveSettings({ adapters: { console: { type: terminal } }, handlers: [] });
  const handlers = settings.handlers.map((handler) => ({ ...handler, only: undefined, except: undefined }));
  const level = settings.log.level === 'error' || settings.log.level === 'silent' ? settings.log.level : 'warn';
  return { ...settings, adapters, handlers, rateLimit: false, log: { level } };
}

function configAbove(folder: string): string | undefined {
  const file = join(dirname(folder), DEFAULT_CONFIG);
  if (dirname(folder) === folder) return undefined;
  return existsSync(file) ? file : configAbove(dirname(folder));
}

/** `natterd chat`: resolves at the end of input, once all has been answered. */
export async function chat(given: string | undefined, secrets: Secrets): Promise<void> {
  const lifecycle = new ProcessLifecycle();
  const file = given ?? (existsSync(DEFAULT_CONFIG) ? DEFAULT_CONFIG : undefined);
  const missed = file === undefined && configAbove(process.cwd());
  if (missed)
    process.stderr.write(
      `natterd: there is no ${DEFAULT_CONFIG} here, so only the default handlers run. Did you mean --config ${missed}?\n`,
    );
  const create = (await importOwn(ownFile('adapters/console/index'))).createConsoleAdapter as CreateConsoleAdapter;
  let onEnd = (): void => {};
  const ended = new Promise<void>((resolve) => {
    onEnd = resolve;
  });
  const terminal = create({ onEnd });

  const settings = await chatSettings(file, terminal);
  const log = createLog({ level: settings.log.level, secrets, destination: streamDestination(process.stderr) });

  async function start(store: string): Promise<Engine> {
    const readSettings = async (): Promise<Settings> => ({ ...(await chatSettings(file, terminal)), store });
    // The daemon's own jobs, such as a reminder for IRC, must wait for the daemon.
    const engine = new Engine({ ...settings, store }, { log, secrets, readSettings, jobs: 'own' });
    await lifecycle.start(engine, log);
    return engine;
  }

  const store = isPostgres(settings.store) ? fallBack('the store is PostgreSQL, on the network') : settings.store;
  const engine = await start(store).catch((error: unknown) => {
    if (!(error instanceof StoreError && error.code === 'locked')) throw error;
    return start(fallBack('a running natterd holds the store'));
  });
  if (process.stdin.isTTY)
    process.stderr.write(`Try ${settings.prefix}help. /msg speaks in private, and Ctrl-D ends.\n`);
  await lifecycle.stopAfter(ended.then(() => engine.idle()));
}
