import { z } from 'zod';
import type { AdapterDefinition } from '../api/adapter.js';
import { definitionFault, loadAdapter, PluginError } from '../plugins/index.js';
import { coerce } from './coerce.js';
import type { LoadContext } from './context.js';
import type { Path } from './faults.js';
import { type Fields, fieldsOf, isDefinition, isFields } from './json-values.js';
import { resolveTarget } from './places.js';
import { review } from './review.js';
import { resolveRoleMap } from './roles.js';
import { adapterSchema } from './schema.js';
import type { AdapterSettings, RoleMap } from './settings.js';
import { validate } from './validate.js';

const ENGINE_KEYS = Object.keys(adapterSchema.shape);
const NO_KEYS = z.strictObject({});

export function isDisabled(entry: unknown): boolean {
  return isFields(entry) && coerce(z.boolean(), entry.enabled) === false;
}

/** The keys of an entry that the adapter's own schema is for. */
export function ownKeys(entry: unknown): Fields {
  return Object.fromEntries(fieldsOf(entry).filter(([key]) => !ENGINE_KEYS.includes(key)));
}

async function definitionOf(type: unknown, at: Path, context: LoadContext): Promise<AdapterDefinition | undefined> {
  let fault = isDefinition(type) ? definitionFault('adapter', type) : undefined;
  if (isDefinition(type) && !fault) return type as AdapterDefinition;
  try {
    if (typeof type === 'string' && type !== '') return (await loadAdapter(type, context.directory)).definition;
  } catch (error) {
    if (!(error instanceof PluginError)) throw error;
    fault = error.message;
  }
  if (fault) context.faults.add(at, fault);
  return undefined;
}

/** Checks one entry of `adapters`. An adapter that is `off` gives no settings, and may lack required keys. */
export async function resolveAdapter(
  label: string,
  entry: unknown,
  { off, names }: { off: boolean; names: RoleMap },
  context: LoadContext,
): Promise<AdapterSettings | undefined> {
  const { faults } = context;
  const at = ['adapters', label];
  context.labels.set(label, {});
  if (!/^[A-Za-z0-9][\w.-]*$/.test(label)) {
    faults.add(at, 'a label starts with a letter or digit, and holds only those, "-", "_" and "."');
  }
  if (!isFields(entry)) {
    faults.add(at, 'write an object such as { "type": "irc", … }');
    return undefined;
  }

  const { type, enabled, roles, channelRoles } = entry;
  await validate(adapterSchema, { type: isDefinition(type) ? label : type, enabled, roles, channelRoles }, at, faults);
  const definition = await definitionOf(type, [...at, 'type'], context);
  const options = { otherKeys: ENGINE_KEYS, partial: off };
  const own = definition && (await validate(definition.config ?? NO_KEYS, ownKeys(entry), at, faults, options));
  // The config of an adapter that is off may hold variables that are not filled in, so nothing is held against it.
  const adapter = { definition, config: off ? undefined : own?.data };
  context.labels.set(label, adapter);

  const roleMap = (map: unknown, ...path: string[]): RoleMap =>
    resolveRoleMap(map, adapter, names, [...at, ...path], faults);
  const byChannel = new Map<string, RoleMap>();
  for (const [written, map] of fieldsOf(channelRoles)) {
    const path = [...at, 'channelRoles', written];
    const labelled = written.startsWith(`${label}/`);
    const target = labelled ? written : resolveTarget(label, written, path, context);
    if (labelled) faults.add(path, `write the channel without "${label}/"`);
    if (/^(?:@|\s*$)/.test(target)) faults.add(path, 'write a channel; in private only "roles" counts');
    if (byChannel.has(target)) faults.add(path, `"${target}" is also above; join the two entries`);
    byChannel.set(target, roleMap(map, 'channelRoles', written));
  }
  const resolved = { label, roles: roleMap(roles, 'roles'), channelRoles: Object.fromEntries(byChannel) };
  if (!definition || !own || off) return undefined;
  review(definition, own.data, at, faults);
  return { ...resolved, definition, config: own.data };
}
