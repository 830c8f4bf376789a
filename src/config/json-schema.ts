import { z } from 'zod';
import { builtInNames, loadAdapter, loadHandler } from '../plugins/index.js';
import { adapterSchema, configSchema, handlerSchema } from './schema.js';

type JsonSchema = z.core.JSONSchema.JSONSchema;

const VARIABLE = { $ref: '#/definitions/variable' };

/** Brings one node in line with the loader: unknown keys are errors, and a variable can stand for any plain value. */
function adjust({ jsonSchema: node }: { jsonSchema: JsonSchema }): void {
  if (node.type === 'object') node.additionalProperties ??= false;
  if (node.maximum === Number.MAX_SAFE_INTEGER) delete node.maximum;
  if (node.minimum === Number.MIN_SAFE_INTEGER) delete node.minimum;
  const narrowText = node.type === 'string' && (node.enum || node.const || node.pattern || node.format);
  if (!narrowText && !['number', 'integer', 'boolean'].includes(node.type as string)) return;
  const { description, default: fallback, ...rules } = node;
  for (const key of Object.keys(rules)) delete node[key];
  node.anyOf = [rules, VARIABLE];
}

function convert(schema: z.ZodType = z.strictObject({})): JsonSchema {
  const options = { target: 'draft-07', io: 'input', unrepresentable: 'any', override: adjust } as const;
  const { $schema: _, ...converted } = z.toJSONSchema(schema, options);
  return converted;
}

/** Any text, with the built-ins' names as suggestions. */
function pluginName(names: string[], like: unknown): JsonSchema {
  return { ...(like as JsonSchema), examples: names };
}

function when(key: string, name: string, rules: JsonSchema): JsonSchema {
  // biome-ignore lint/suspicious/noThenProperty: a keyword of JSON Schema
  return { if: { properties: { [key]: { const: name } }, required: [key] }, then: rules };
}

async function adapterEntry(): Promise<JsonSchema> {
  const names = builtInNames('adapter');
  const shared = convert(adapterSchema).properties ?? {};
  const allowed = Object.fromEntries(Object.keys(shared).map((key) => [key, true]));
  const cases = names.map(async (name) => {
    const { required, properties, ...own } = convert((await loadAdapter(name, '.')).definition.config);
    const unlessDisabled = required && { anyOf: [{ required }, { required: ['enabled'] }] };
    return when('type', name, { ...own, properties: { ...allowed, ...properties }, ...unlessDisabled });
  });
  const properties = { ...shared, type: pluginName(names, shared.type) };
  return { type: 'object', properties, required: ['type'], allOf: await Promise.all(cases) };
}

async function handlerEntry(): Promise<JsonSchema> {
  const names = builtInNames('handler');
  const entry = convert(handlerSchema);
  const use = pluginName(names, entry.properties?.use);
  const cases = names.map(async (name) =>
    when('use', name, { properties: { config: convert((await loadHandler(name, '.')).definition.config) } }),
  );
  return { anyOf: [use, { ...entry, properties: { ...entry.properties, use }, allOf: await Promise.all(cases) }] };
}

/** The JSON Schema of a config file, for editors. `npm run schema` writes it to config.schema.json. */
export async function configJsonSchema(): Promise<JsonSchema> {
  const top = convert(configSchema);
  const { adapters, handlers } = top.properties as Record<string, JsonSchema>;
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'natterd config',
    allowComments: true,
    allowTrailingCommas: true,
    ...top,
    properties: {
      ...top.properties,
      adapters: { ...adapters, additionalProperties: await adapterEntry() },
      handlers: { ...handlers, items: await handlerEntry() },
    },
    definitions: { variable: { type: 'string', pattern: '\\$\\{[A-Za-z_]\\w*(:-[^}]*)?\\}' } },
  };
}
