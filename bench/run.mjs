// `npm run bench [-- part... --only natterd,bare --rounds 3 --quick --chart]`. The parts are chat, fanOut, irc, store and discord.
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

const [{ chat }, others, { discord }, { chart, hardware, tables }] = await Promise.all(
  ['chat', 'others', 'discord', 'report'].map((name) => import(`./${name}.mjs`)),
);
const options = {
  rounds: Number(values.rounds ?? (values.quick ? 3 : 7)),
  quick: values.quick,
  only: values.only?.split(','),
};
const parts = { chat, ...others, discord };
console.log(hardware());
for (const name of positionals.length > 0 ? positionals : Object.keys(parts)) {
  if (!parts[name]) throw new Error(`There is no part '${name}': use ${Object.keys(parts).join(', ')}`);
  const results = await parts[name](options);
  console.log(`\n${tables[name](results)}`);
  if (name === 'chat' && values.chart)
    writeFileSync(new URL('../docs/images/performance.svg', import.meta.url), chart(results));
}
