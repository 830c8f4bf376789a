import { setFlagsFromString } from 'node:v8';
import { ConfigError, loadSettings } from '../config/index.js';
import type { Settings } from '../config/settings.js';
import { Engine } from '../daemon/engine.js';
import { createLog, type Secrets } from '../log/index.js';
import { ProcessLifecycle } from './process-lifecycle.js';

/** These lines can hold a sign-in link, so they go to a person and never to a file or a log collector. */
function announce(line: string): void {
  [process.stdout, process.stderr].find((stream) => stream.isTTY)?.write(`${line}\n`);
}

/**
 * Under steady traffic V8 would grow the space for new objects to 32 MB or more. Most objects die at once, so
 * collecting them costs little more in the space that the start has left. An operator's own size for it holds.
 */
function keepYoungGenerationSmall(): void {
  const chosen = /semi[-_]space/.test([...process.execArgv, process.env.NODE_OPTIONS].join(' '));
  if (!chosen) setFlagsFromString('--semi-space-growth-factor=1');
}

/** `natterd run`: resolves after a clean stop. */
export async function run(file: string, secrets: Secrets): Promise<void> {
  const lifecycle = new ProcessLifecycle();
  // A SIGHUP during the start would end the process by default. It waits for the engine instead.
  let pending = false;
  let reload = (): void => {
    pending = true;
  };
  process.on('SIGHUP', () => reload());

  const readSettings = (): Promise<Settings> => loadSettings(file);
  const settings = await readSettings();
  const log = createLog({ ...settings.log, secrets });
  const engine = new Engine(settings, { log, secrets, announce, readSettings });
  await lifecycle.start(engine, log);
  // No sooner, because with a changed flag Node compiles its own modules afresh.
  keepYoungGenerationSmall();

  reload = () => {
    if (lifecycle.stopping) return;
    engine.reload().catch((err: unknown) => {
      if (!(err instanceof ConfigError)) return log.error({ err }, 'reload failed');
      for (const fault of err.faults) log.error(`reload failed: ${fault}`);
    });
  };
  if (pending) reload();
  await lifecycle.stopAfter();
}
