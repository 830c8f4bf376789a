// Writes config.schema.json from the zod schemas of the config and of the built-in plugins.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './project.mjs';
import { setUp } from './setup.mjs';

if (!setUp({ tools: true })) process.exit(1);
const { configJsonSchema } = await import('../dist/src/config/json-schema.js');
writeFileSync(join(ROOT, 'config.schema.json'), `${JSON.stringify(await configJsonSchema(), null, 2)}\n`);
