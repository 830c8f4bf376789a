// `npm test`: set-up, the linter, the type checker and the tests. Arguments go to vitest.
import { provideSystem } from './apt.mjs';
import { provideNode24 } from './node24.mjs';
import { say, tool, typecheck } from './project.mjs';
import { setUp } from './setup.mjs';
import { provideSynapse } from './synapse.mjs';
import { installCommand, SYSTEM } from './system-packages.mjs';

if (!setUp({ tools: true })) process.exit(1);
const missing = provideSystem();
const synapse = provideSynapse();
const node24 = provideNode24();
const strict = process.env.CI === 'true';

// Every step runs, so that one run shows all that is wrong.
const failed = Object.entries({
  'the linter': tool('@biomejs/biome', 'biome', ['check', '--error-on-warnings', '.']),
  'the type checker': typecheck(),
  // NODE_ENV=production is for the daemon. Libraries leave out checks under it.
  'the tests': tool('vitest', 'vitest', ['run', ...process.argv.slice(2)], {
    env: { ...process.env, NODE_ENV: 'test' },
  }),
  'the system packages, since CI=true allows no skip': !strict || (missing.length === 0 && synapse && node24),
}).flatMap(([step, passed]) => (passed ? [] : [step]));

for (const name of missing) say(`Skipped for want of ${SYSTEM[name].debian}: the tests of ${SYSTEM[name].suites}.`);
if (missing.length > 0) say(`To run them on Debian or Ubuntu: ${installCommand(missing)}`);
if (!synapse)
  say('Skipped for want of Synapse: the tests of Matrix. It needs Python 3.10 or later with venv, and PyPI.');
if (!node24) say('Skipped for want of Node 24 from npm: the test of the built daemon under it.');
if (failed.length > 0) say(`Failed: ${failed.join('; ')}.`);
process.exitCode = failed.length > 0 ? 1 : 0;
