// `npm run soak`: set-up, then the built daemon through random faults. docs/operating/delivery.md explains the method.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { provideSystem } from './apt.mjs';
import { say } from './project.mjs';
import { setUp } from './setup.mjs';
import { provideSynapse } from './synapse.mjs';
import { installCommand } from './system-packages.mjs';

/** For each flag, its default and its least value. */
const NUMBERS = {
  seed: [1, 0],
  faults: [100, 1],
  messages: [10_000, 1],
  chatter: [100_000, 0],
  nicks: [10_000, 1],
  seconds: [1800, 1],
};
const MOST = 1_000_000;
const STORES = ['postgres', 'sqlite'];
const USAGE = `Usage: npm run soak -- ${Object.entries(NUMBERS)
  .map(([name, [fallback]]) => `[--${name} ${fallback}]`)
  .join(' ')} [--store ${STORES.join('|')}] [--cli another/dist/src/cli.js]`;

function readFlags() {
  const flags = Object.fromEntries([...Object.keys(NUMBERS), 'store', 'cli'].map((name) => [name, { type: 'string' }]));
  const { values } = parseArgs({ options: { ...flags, help: { type: 'boolean' } } });
  const numbers = Object.entries(NUMBERS).map(([name, [fallback, least]]) => {
    const text = values[name] ?? String(fallback);
    if (!/^\d+$/.test(text) || Number(text) < least || Number(text) > MOST)
      throw new Error(`--${name} takes a whole number from ${least} to ${MOST}`);
    return [name, Number(text)];
  });
  const { store = STORES[0] } = values;
  if (!STORES.includes(store)) throw new Error(`--store takes ${STORES.join(' or ')}`);
  return { ...Object.fromEntries(numbers), store, help: values.help, cli: values.cli && resolve(values.cli) };
}

let options;
try {
  options = readFlags();
} catch (error) {
  say(`${error.message}\n${USAGE}`);
  process.exit(2);
}
if (options.help) {
  console.log(USAGE);
  process.exit(0);
}

if (!options.cli && !setUp({ tools: true })) process.exit(1);
const missing = provideSystem(['ngircd', 'inspircd', ...(options.store === 'postgres' ? ['postgres'] : [])]);
if (missing.length > 0) {
  say(`The soak needs real servers. On Debian or Ubuntu: ${installCommand(missing)}`);
  process.exit(1);
}
if (!provideSynapse()) {
  say('The soak needs Synapse, which could not be installed. That takes Python 3 with venv.');
  process.exit(1);
}

const jiti = (await import('jiti')).createJiti(import.meta.url);
const { soak } = await jiti.import('../test/soak/soak.ts');
const { PLATFORMS } = await jiti.import('../test/soak/plan.ts');
const { report } = await jiti.import('../test/soak/report.ts');
const interrupt = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupt.abort());
const result = await soak({ ...options, platforms: PLATFORMS, signal: interrupt.signal, progress: say });
process.stdout.write(`${report(options.seed, result)}\n`, () => process.exit(result.failures.length > 0 ? 1 : 0));
