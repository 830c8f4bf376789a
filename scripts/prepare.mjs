// npm runs this after `npm ci`, before `npm pack`, and on a copy that is installed from git or linked from a folder.
import { existsSync } from 'node:fs';

// A packed copy is built already, and has neither the source nor the other scripts.
if (existsSync(new URL('../src', import.meta.url))) {
  const { setUp } = await import('./setup.mjs');
  if (!setUp({ tools: false })) process.exitCode = 1;
}
