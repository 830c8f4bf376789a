import { StoreError } from '../api/errors.js';
import { loadSettings } from '../config/index.js';
import { createLog, type Secrets } from '../log/index.js';
import { openStorage } from '../store/index.js';
import { systemClock } from '../time/clock.js';
import { BadUsage } from './usage.js';

/** `natterd login`: lets an adapter get its credentials and keep them in its store. `name` is a label or a type. */
export async function login(name: string, file: string, secrets: Secrets): Promise<void> {
  const settings = await loadSettings(file);
  for (const secret of settings.secrets) secrets.add(secret);
  const able = settings.adapters.filter(({ definition }) => definition.login);
  const ofType = able.filter(({ definition }) => definition.type === name);
  const adapter = able.find(({ label }) => label === name) ?? (ofType.length === 1 ? ofType[0] : undefined);
  if (!adapter) {
    const labels = able.map(({ label }) => label).join(' or ');
    const mend = labels ? `write ${labels}` : 'none of its enabled adapters has one';
    throw new BadUsage(`${file} has no adapter "${name}" with a login; ${mend}`);
  }
  if (settings.store === ':memory:')
    throw new BadUsage('a store in memory would forget the login; set "store" to a file');

  // The store opens first, so that nobody confirms a login which then cannot be kept.
  const storage = await openStorage(settings.store, {
    clock: systemClock,
    log: createLog({ level: 'silent', secrets }),
    maxValueBytes: settings.limits.storedValueBytes,
    alone: !settings.cluster,
  }).catch((error: unknown) => {
    if (!(error instanceof StoreError && error.code === 'locked')) throw error;
    throw new StoreError('locked', 'A running natterd holds the store. Stop it, log in, and start it again');
  });
  try {
    await adapter.definition.login?.({
      label: adapter.label,
      config: adapter.config,
      store: storage.scope(`adapter:${adapter.label}`),
      secret: (value) => secrets.add(value),
      print: (line) => void process.stdout.write(`${secrets.mask(line)}\n`),
    });
  } finally {
    await storage.close();
  }
}
