// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is the syntax of the config's variables
import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { parse } from 'jsonc-parser';
import { expect, test } from 'vitest';
import { projectFiles } from '../../src/cli/templates.js';
import { configJsonSchema } from '../../src/config/json-schema.js';

const shipped = JSON.parse(readFileSync('config.schema.json', 'utf8'));
const validate = new Ajv({ strict: false, validateFormats: false }).compile(shipped);
const errorsIn = (config) => (validate(config) ? [] : validate.errors);

test('config.schema.json is current (mend: npm run schema)', async () => {
  expect(shipped).toEqual(JSON.parse(JSON.stringify(await configJsonSchema())));
});

test('it accepts the example, and the config that init writes', () => {
  expect(errorsIn(parse(readFileSync('config.example.json', 'utf8')))).toEqual([]);
  expect(errorsIn(parse(projectFiles({ name: 'a', natterd: '', schema: '' })['config.json']))).toEqual([]);
});

test.each([
  { watch: '${WATCH}', log: { level: '${LEVEL:-info}' }, rateLimit: '${LIMIT:-false}', limits: { chunks: '${N}' } },
  { adapters: { a: { type: 'irc', enabled: false }, b: { type: './own.ts', anything: 1 } } },
  { handlers: ['core', { use: './own.ts', config: { anything: 1 }, isolate: { memoryMb: 64 } }] },
])('it accepts %j', (config) => {
  expect(errorsIn(config)).toEqual([]);
});

test.each([
  { nmae: 'a' },
  { watch: 'sometimes' },
  { adapters: { a: { type: 'irc' } } },
  { adapters: { a: { type: 'irc', host: 'h', prot: 1 } } },
  { adapters: { a: { type: 'websocket', port: 70000 } } },
  { handlers: [{ use: 'core', config: { anything: 1 } }] },
])('it refuses %j', (config) => {
  expect(errorsIn(config)).not.toEqual([]);
});
