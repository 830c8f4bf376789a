// `npm run bench [-- part... --only natterd,bare --rounds 3 --quick --chart]`. docs/internals/performance.md has the method.
import { execFileSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { setUp } from '../scripts/setup.mjs';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: 'string' },
    rounds: { type: 'string' },
    quick: { type: 'boolean' },
    chart: { type: 'boolean' },
  },
});
if (!setUp({ tools: false })) process.exit(1);
if (!existsSync(new URL('node_modules', import.meta.url))) {
  execFileSync('npm', ['ci', '--ignore-scripts'], { cwd: new URL('.', import.meta.url), stdio: ['ignore', 2, 2] });
}

// These need the build and the peers, so they load only now.
const { chart, hardware, tables } = await import('./report.mjs');
const parts = {};
for (const file of ['chat', 'irc', 'quotes', 'memory', 'others', 'discord'])
  Object.assign(parts, await import(`./${file}.mjs`));
const options = {
  rounds: Number(values.rounds ?? (values.quick ? 3 : 7)),
  quick: values.quick,
  only: values.only?.split(','),
};
console.log(hardware());
for (const name of positionals.length > 0 ? positionals : Object.keys(parts)) {
  if (!parts[name]) throw new Error(`There is no part '${name}': use ${Object.keys(parts).join(', ')}`);
  const results = await parts[name](options);
  console.log(`\n${tables[name](results)}`);
  if (name === 'chat' && values.chart)
    writeFileSync(new URL('../docs/images/performance.svg', import.meta.url), chart(results));
}
