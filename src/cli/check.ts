import { ConfigError, loadSettings } from '../config/index.js';
import type { AdapterSettings } from '../config/settings.js';
import { Engine } from '../daemon/engine.js';
import { describeError } from '../log/describe-error.js';
import { createLog, type Secrets } from '../log/index.js';

/** A `setup` may name the adapter or send to it, so the adapter stays, but connects to nothing. */
function withoutConnection(adapter: AdapterSettings): AdapterSettings {
  const { type, claims, listed, normalize } = adapter.definition;
  return { ...adapter, definition: { type, claims, listed, normalize, connect: () => ({ send() {}, close() {} }) } };
}

function list(kind: string, names: readonly string[]): string {
  return `${kind}: ${names.join(', ') || 'none'}\n`;
}

/** `natterd check`: some faults, such as two handlers that claim one command, show only once `setup` has run. */
export async function check(file: string, secrets: Secrets): Promise<void> {
  const faults: string[] = [];
  const stray = (error: unknown): unknown => faults.push(`unhandled error: ${describeError(error)}`);
  process.on('unhandledRejection', stray).on('uncaughtException', stray);
  // The time-out of a `setup` that hangs must get to fire.
  setInterval(() => {}, 2 ** 30);

  const settings = await loadSettings(file);
  const { adapters, handlers } = settings;
  const dry = {
    ...settings,
    store: ':memory:',
    adapters: adapters.map(withoutConnection),
    http: undefined,
    watch: false,
  };
  const engine = new Engine(dry, { log: createLog({ level: 'silent', secrets }), secrets });
  await engine.start();
  faults.push(...(await engine.faults), ...engine.running.environment.registry.conflicts());
  await engine.stop();
  if (faults.length > 0) throw new ConfigError(faults);

  const labels = adapters.map(({ label }) => label);
  const names = handlers.map(({ definition }) => definition.name);
  for (const warning of settings.warnings) process.stderr.write(`warning: ${warning}\n`);
  process.stdout.write(`${file} is valid.\n${list('Adapters', labels)}${list('Handlers', names)}`);
}
