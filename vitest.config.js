import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

const source = (path) => fileURLToPath(new URL(path, import.meta.url));

/** The longest files start first, so that none is left to run alone at the end. */
const LONGEST = [
  'scripts/install',
  'adapters/matrix/synapse',
  'cluster/faults',
  'adapters/irc/flood',
  'isolation/faults',
  'e2e/faults',
].map((name) => `/test/${name}.test.ts`);

/** Importing the source takes longer than most files' tests, so in these folders a worker imports it once for many files. */
const SHARING =
  /^test\/(?:handlers|api|commands|connections|daemon|delivery|dispatch|kit|log|packet|rich|roles|schedule|testing|time|adapters\/(?:discord|slack|telegram|twitch))\//;
/** A file that replaces something global still gets a process of its own. */
const CHANGES_GLOBALS = /\bvi\.(?:mock|spyOn|stub|useFake|setSystem)|\bprocess\.env\.\w+ = /;

const files = readdirSync(source('./test'), { recursive: true })
  .map((name) => `test/${name.replaceAll('\\', '/')}`)
  .filter((file) => file.endsWith('.test.ts'));
const shared = files.filter((file) => SHARING.test(file) && !CHANGES_GLOBALS.test(readFileSync(source(file), 'utf8')));

/** vitest orders by the last run's times, which a fresh clone does not have. */
class LongestFirst extends BaseSequencer {
  async sort(specifications) {
    const rank = ({ moduleId }) => {
      const index = LONGEST.findIndex((name) => moduleId.endsWith(name));
      return index < 0 ? LONGEST.length : index;
    };
    return (await super.sort(specifications)).sort((one, other) => rank(one) - rank(other));
  }
}

const project = (test) => ({
  resolve: {
    alias: [
      { find: /^natterd$/, replacement: source('./src/index.ts') },
      { find: /^natterd\/testing$/, replacement: source('./src/testing/index.ts') },
    ],
  },
  test: {
    // The build is tested as Node loads it.
    server: { deps: { external: [/\/dist\/src\//] } },
    // Upper bounds for a slow machine. Tests wait for conditions, so none takes this long when it passes.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
    ...test,
  },
});

export default defineConfig({
  test: {
    projects: [
      project({ name: 'alone', include: ['test/**/*.test.ts'], exclude: shared }),
      project({ name: 'shared', include: shared, isolate: false }),
    ],
    sequence: { sequencer: LongestFirst },
    // Many files spend their time waiting for a server or a rate limit, so there are more workers than cores.
    maxWorkers: Math.min(availableParallelism() + 2, 8),
  },
});
