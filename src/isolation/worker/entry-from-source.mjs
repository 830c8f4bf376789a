// Starts a worker where natterd itself runs from its TypeScript source, as under its own tests. It is not built.
// jiti only transforms here: its search for each import's file would double a worker's start.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { compileFunction } from 'node:vm';

const require = createRequire(import.meta.url);
const fsCache = fileURLToPath(new URL('../../../node_modules/.cache/natterd-source', import.meta.url));
const jiti = require('jiti').createJiti(import.meta.url, { fsCache });
const API = new URL('../../index.ts', import.meta.url).href;
const modules = new Map();

async function evaluate(url) {
  if (!url.endsWith('.ts')) return { ...(await import(url)), __esModule: true };
  const filename = fileURLToPath(url);
  const source = readFileSync(filename, 'utf8');
  const code = jiti.transform({ source, filename, ts: true, async: true });
  const exports = {};
  const run = compileFunction(`return async (exports, jitiImport) => {${code}\n}`, [], { filename })();
  await run(exports, (specifier) => load(specifier, url));
  return exports;
}

function load(specifier, parent) {
  const own = specifier.startsWith('.') && new URL(specifier.replace(/\.js$/, '.ts'), parent).href;
  const url = own || (specifier === 'natterd' ? API : specifier);
  if (!modules.has(url)) modules.set(url, evaluate(url));
  return modules.get(url);
}

await load('./entry.js', import.meta.url);
