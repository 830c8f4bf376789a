import { existsSync, statSync } from 'node:fs';
import { relative } from 'node:path';
import { isPostgres } from '../store/backend/open.js';
import { isDisabled, ownKeys, resolveAdapter } from './adapters.js';
import type { LoadContext } from './context.js';
import type { Faults, Path } from './faults.js';
import { secretsIn } from './find-secrets.js';
import { resolveHandlers } from './handlers.js';
import { entriesOf, type Fields, fieldsOf, isFields, startsWith } from './json-values.js';
import { resolvePath } from './paths.js';
import { resolveSpaces } from './places.js';
import type { ConfigSource } from './read-source.js';
import { runDeferredChecks } from './review.js';
import { resolveRoleNames } from './roles.js';
import { configSchema, DEFAULT_HANDLERS, storeSchema } from './schema.js';
import type { AdapterSettings, Settings } from './settings.js';
import { validate } from './validate.js';
import { expand } from './variables.js';

export interface LoadOptions {
  /** Treats every adapter as disabled and leaves `http` out, so that their variables need not be set. */
  offline?: boolean;
}

function fieldsAtTop({ value, faults }: ConfigSource): Fields {
  if (isFields(value)) return value;
  faults.add([], 'the config must be an object in { }');
  throw faults.error();
}

/** Fills in the variables, and notes the secrets. Under the paths that `unused` gives, no variable needs a value. */
function fillIn(written: Fields, source: ConfigSource, unused: (config: Fields) => Path[]): Fields {
  const { faults, directory } = source;
  const { value, uses } = expand(written, source.environment, faults);
  const config = value as Fields;
  // Only these parts are searched: a label or a space that is named "secret" must not make its content one.
  const secretBearing = [
    config.store,
    config.http,
    fieldsOf(config.adapters).map(([, entry]) => ownKeys(entry)),
    entriesOf(config.handlers).map(([, entry]) => entry),
    uses.map(({ values }) => Object.fromEntries(values)),
  ];
  faults.secrets.push(...secretsIn(secretBearing, directory));

  const unusedPaths = unused(config);
  for (const { path, problems } of uses) {
    const needed = !unusedPaths.some((start) => startsWith(path, start));
    if (needed) for (const problem of problems) faults.add(path, problem);
    if (!needed || problems.length > 0) faults.suppress(path);
  }
  return config;
}

function storeLocation(store: string, { directory, faults }: ConfigSource): string {
  if (store === ':memory:' || isPostgres(store)) return store;
  const file = resolvePath(directory, store);
  if (existsSync(file) && statSync(file).isDirectory()) {
    faults.add(['store'], 'this is a folder; name a file in it, such as "data/natterd.db"');
  } else if (/(?:^|[\\/])~[^\\/]*[\\/]/.test(relative(directory, file))) {
    faults.warn(['store'], `this is ${file}, not in a home folder; write the whole path, and move the file there`);
  }
  return file;
}

function resolveLog(log: Settings['log'], { directory, faults }: ConfigSource): Settings['log'] {
  if (log.file === undefined) return log;
  const file = resolvePath(directory, log.file);
  if (/[\\/]$/.test(log.file) || (existsSync(file) && statSync(file).isDirectory()))
    faults.add(['log', 'file'], 'this is a folder; name a file in it, such as "data/natterd.log"');
  return { ...log, file };
}

function reviewHttp({ host, port, token }: NonNullable<Settings['http']>, faults: Faults): void {
  faults.deferred.push({ kind: 'listens', path: ['http', 'port'], host, port });
  if (token.length < (/^(?:localhost$|::1$|127\.)/i.test(host) ? 8 : 16)) {
    faults.warn(['http', 'token'], 'this is short enough to guess; use the output of "openssl rand -hex 16"');
  }
}

/** Checks a whole config and loads its plugins. Rejects with a `ConfigError` that lists every fault. */
export async function resolveSource(source: ConfigSource, { offline = false }: LoadOptions = {}): Promise<Settings> {
  const { faults, directory, file } = source;
  const written = fieldsAtTop(source);
  const config = fillIn(offline ? { ...written, http: undefined } : written, source, ({ adapters }) =>
    fieldsOf(adapters).flatMap(([label, entry]) => (offline || isDisabled(entry) ? [['adapters', label]] : [])),
  );
  const top = await validate(configSchema, config, [], faults);
  const store = top && storeLocation(top.data.store, source);
  const log = top && resolveLog(top.data.log, source);
  if (top?.data.http) reviewHttp(top.data.http, faults);
  const context: LoadContext = { directory, faults, labels: new Map() };
  const roles = resolveRoleNames(config.roles, faults);

  const adapters: AdapterSettings[] = [];
  for (const [label, entry] of fieldsOf(config.adapters)) {
    const adapter = await resolveAdapter(label, entry, { off: offline || isDisabled(entry), names: roles }, context);
    if (adapter) adapters.push(adapter);
  }
  const spaces = resolveSpaces(config.spaces, adapters, context);
  const entries = config.handlers ?? DEFAULT_HANDLERS;
  const handlers = await resolveHandlers(Array.isArray(entries) ? entries : [], context);
  runDeferredChecks(context);

  faults.throwIfAny();
  if (!top || !store || !log) throw faults.error();
  const { $schema: _, http, ...plain } = top.data;
  const secrets = [...new Set(faults.secrets)];
  return {
    ...plain,
    file,
    directory,
    store,
    log,
    http,
    roles,
    spaces,
    adapters,
    handlers,
    secrets,
    warnings: faults.warnings(),
  };
}

/** Checks the `store` key alone. */
export async function resolveStore(source: ConfigSource): Promise<Pick<Settings, 'store' | 'secrets'>> {
  const { faults } = source;
  const written = fieldsAtTop(source);
  // With its key misspelt, the default store would be taken for the real one.
  const unknownKeys = fieldsOf(written).filter(([key]) => !Object.hasOwn(configSchema.shape, key));
  await validate(configSchema, Object.fromEntries(unknownKeys), [], faults);
  const store = await validate(
    storeSchema,
    fillIn({ store: written.store }, source, () => []).store,
    ['store'],
    faults,
  );
  faults.throwIfAny();
  if (!store) throw faults.error();
  return { store: storeLocation(store.data, source), secrets: faults.secrets };
}
