import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path) => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^natterd$/, replacement: source('./src/index.ts') },
      { find: /^natterd\/testing$/, replacement: source('./src/testing/index.ts') },
    ],
  },
  test: {
    include: ['test/**/*.test.ts'],
    // The build is tested as Node loads it.
    server: { deps: { external: [/\/dist\/src\//] } },
    // Upper bounds for a slow machine. Tests wait for conditions, so none takes this long when it passes.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
    maxWorkers: 3,
  },
});
