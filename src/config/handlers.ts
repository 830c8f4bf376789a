import { z } from 'zod';
import type { HandlerDefinition } from '../api/handler.js';
import { builtInFile, definitionFault, isPackage, loadHandler, PluginError } from '../plugins/index.js';
import { shapesOf } from './coerce.js';
import type { LoadContext } from './context.js';
import { ConfigError, type DeferredCheck, Faults, formatPath, type Path } from './faults.js';
import { secretsIn } from './find-secrets.js';
import { entriesOf, isDefinition, isFields } from './json-values.js';
import { resolvePlace } from './places.js';
import { review } from './review.js';
import { DEFAULT_HANDLERS, DEFAULT_MEMORY_MB, handlerSchema } from './schema.js';
import type { HandlerSettings } from './settings.js';
import { validate } from './validate.js';

interface Loaded extends Pick<HandlerSettings, 'use' | 'definition' | 'files'> {
  /** For an isolated handler, whose worker has checked its config. */
  readonly configFaults?: readonly { readonly path: Path; readonly message: string }[];
  readonly deferredChecks?: readonly DeferredCheck[];
}

/** The entry that stands for the default set. */
const DEFAULT_SET = 'default';
const NO_KEYS = z.strictObject({});

async function load(
  use: unknown,
  { isolate, rawConfig }: Pick<HandlerSettings, 'isolate' | 'rawConfig'>,
  at: Path,
  { directory, faults }: LoadContext,
): Promise<Loaded | undefined> {
  let fault = isDefinition(use) ? definitionFault('handler', use) : undefined;
  if (isDefinition(use) && !fault) return { use: undefined, definition: use as HandlerDefinition, files: [] };
  try {
    if (typeof use === 'string' && use !== '') {
      if (!isolate) return await loadHandler(use, directory);
      const { readDefinition } = await import('../isolation/main-thread/read-definition.js');
      return await readDefinition({ use, directory, rawConfig, ...isolate });
    }
  } catch (error) {
    if (!(error instanceof PluginError)) throw error;
    faults.files.push(...error.files);
    fault = error.message;
  }
  if (fault) faults.add(at, fault);
  return undefined;
}

/** A user's handler without a schema gets its config as written. A built-in without one takes none. */
export async function checkConfig(
  handler: Loaded,
  raw: unknown,
  at: Path,
  faults: Faults,
): Promise<{ data: unknown } | undefined> {
  if (handler.configFaults) {
    for (const { path, message } of handler.configFaults) faults.add([...at, ...path], message);
    for (const check of handler.deferredChecks ?? []) faults.deferred.push({ ...check, path: [...at, ...check.path] });
    return handler.configFaults.length === 0 ? { data: undefined } : undefined;
  }
  const builtIn = handler.use !== undefined && builtInFile('handler', handler.use);
  const schema: z.ZodType = handler.definition.config ?? (builtIn ? NO_KEYS : z.unknown());
  const takesObject = shapesOf(schema).some(({ type }) => ['object', 'record', 'unknown'].includes(type));
  const leftOut = raw === undefined && takesObject && !['default', 'prefault'].includes(schema.def?.type);
  const config = await validate(schema, leftOut ? {} : raw, at, faults);
  if (config) review(handler.definition, config.data, at, faults);
  return config;
}

/** Checks and loads one entry of `handlers`. `names` has where each name so far stands, and gets this one's. */
async function resolveEntry(
  written: unknown,
  at: Path,
  names: Map<string, Path>,
  context: LoadContext,
): Promise<HandlerSettings | undefined> {
  const { faults } = context;
  const short = (typeof written === 'string' && written !== '') || isDefinition(written);
  const entry = short ? { use: written } : written;
  if (!isFields(entry)) {
    faults.add(at, 'write the name or path of a handler, or an object such as { "use": "./hugs.ts" }');
    return undefined;
  }
  const keys = await validate(handlerSchema, isDefinition(entry.use) ? { ...entry, use: 'code' } : entry, at, faults);
  const placesIn = (key: 'only' | 'except'): string[] | undefined =>
    entry[key] === undefined
      ? undefined
      : entriesOf(entry[key]).flatMap(([position, place]) =>
          typeof place === 'string' && place !== '' ? (resolvePlace(place, [...at, key, position], context) ?? []) : [],
        );
  const [only, except] = [placesIn('only'), placesIn('except')];
  // While the entry has other faults, the handler's code still stays out of this thread if it was meant to.
  const asked = keys?.data.isolate ?? Boolean(entry.isolate);
  const isolate = asked === true ? { memoryMb: DEFAULT_MEMORY_MB } : asked;
  const handler = await load(entry.use, { isolate, rawConfig: entry.config }, short ? at : [...at, 'use'], context);
  if (!handler) return undefined;

  const { name } = handler.definition;
  const first = names.get(name);
  if (first) faults.add(at, `${formatPath(first)} is also named "${name}"; remove or rename one of them`);
  else names.set(name, at);
  const earlier = faults.deferred.length;
  const config = await checkConfig(handler, entry.config, [...at, 'config'], faults);
  faults.deferred.push(...faults.deferred.splice(earlier).map((check) => ({ ...check, handler: name })));
  if (!keys || !config) return undefined;

  if (isolate && handler.use === undefined) {
    faults.add([...at, 'isolate'], 'a worker loads the handler itself; give its path in place of the definition');
  }
  return { ...handler, rawConfig: entry.config, config: config.data, only: keys.data.only && only, except, isolate };
}

/** Checks and loads the entries of `handlers`, one after another, so that their top-level code runs in that order. */
export async function resolveHandlers(entries: readonly unknown[], context: LoadContext): Promise<HandlerSettings[]> {
  const handlers: (HandlerSettings | undefined)[] = [];
  const names = new Map<string, Path>();
  let defaults: { at: Path; position: number } | undefined;
  for (const [index, written] of entries.entries()) {
    const at = ['handlers', index];
    const use = isFields(written) ? written.use : written;
    // An installed package of that name comes first.
    if (use !== DEFAULT_SET || (await isPackage(use, context.directory))) {
      handlers.push(await resolveEntry(written, at, names, context));
    } else if (written !== use) {
      context.faults.add(at, 'write "default" alone; to give one of its handlers settings, list that one too');
    } else if (defaults) context.faults.add(at, `${formatPath(defaults.at)} is also "default"; remove one of them`);
    else defaults = { at, position: handlers.length };
  }
  if (defaults) {
    const { at, position } = defaults;
    const unnamed = DEFAULT_HANDLERS.filter((name) => !names.has(name));
    handlers.splice(position, 0, ...(await Promise.all(unnamed.map((name) => resolveEntry(name, at, names, context)))));
  }
  return handlers.filter((handler) => handler !== undefined);
}

/** The handler as its files are now, with its config checked against the new schema. Rejects with a `ConfigError`. */
export async function reloadHandler(old: HandlerSettings, directory: string): Promise<HandlerSettings> {
  if (old.use === undefined) return old;
  const faults = new Faults();
  faults.secrets.push(...secretsIn(old.rawConfig, directory));
  const handler = await load(old.use, old, [], { directory, faults, labels: new Map() });
  const config = handler && (await checkConfig(handler, old.rawConfig, [old.definition.name, 'config'], faults));
  faults.files.push(...(handler?.files ?? []));
  faults.throwIfAny();
  if (!handler || !config) throw new ConfigError([`${old.definition.name} could not be reloaded`]);
  return { ...old, ...handler, config: config.data };
}
