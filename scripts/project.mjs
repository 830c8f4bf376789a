// What the build is made of, and how to make it. Like every script here, it needs nothing installed to load.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const CLI = join(ROOT, 'dist/src/cli.js');
const DIST = join(ROOT, 'dist');
const STAMP = join(DIST, '.built-from');

function filesUnder(folder) {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    if (entry.name.startsWith('.')) return [];
    return entry.isDirectory() ? filesUnder(join(folder, entry.name)) : [join(folder, entry.name)];
  });
}

/** Paths from the root. */
function sources() {
  return ['src', 'adapters', 'handlers']
    .flatMap((folder) => filesUnder(join(ROOT, folder)))
    .map((file) => relative(ROOT, file))
    .sort();
}

const inPage = (file) => file.split(sep).includes('page');
const isProject = (file) => basename(file) === 'tsconfig.json';
const isAsset = (file) => inPage(file) && !file.endsWith('.ts') && !isProject(file);

/** A hash of all that the build reads. Dates would not do: a checkout or a copy changes them at will. */
function fingerprint(files) {
  const hash = createHash('sha256');
  for (const file of [...files, 'tsconfig.json', 'package-lock.json', 'scripts/project.mjs']) {
    hash.update(`${file}\0`).update(readFileSync(join(ROOT, file)));
  }
  return hash.digest('hex');
}

export function say(text) {
  process.stderr.write(`natterd: ${text}\n`);
}

/** Runs an installed package's command, and tells whether it succeeded. */
export function tool(name, command, args, options = {}) {
  const folder = join(ROOT, 'node_modules', name);
  const { bin } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const run = spawnSync(process.execPath, [join(folder, bin[command]), ...args], {
    cwd: ROOT,
    stdio: 'inherit',
    ...options,
  });
  return run.status === 0;
}

/** Runs tsc on the daemon and on each page, even after a failure, so that all errors show. */
function tsc(files, args) {
  return ['tsconfig.json', ...files.filter((file) => inPage(file) && isProject(file))]
    .map((project) => tool('typescript', 'tsc', ['-p', project, ...args]))
    .every(Boolean);
}

/** Removes the output of sources that are gone. Emptying dist instead would break a daemon that runs from it. */
function prune(files) {
  const wanted = new Set(files.flatMap((file) => (file.endsWith('.ts') ? [file.slice(0, -3)] : [file])));
  for (const file of filesUnder(DIST)) {
    const path = relative(DIST, file);
    if (!wanted.has(path) && !wanted.has(path.replace(/\.(?:js|d\.ts)$/, ''))) rmSync(file);
  }
}

export function typecheck() {
  return tsc(sources(), ['--noEmit']);
}

/** Builds dist, and tells whether that went without an error. */
export function compile() {
  const files = sources();
  const print = fingerprint(files);
  rmSync(STAMP, { force: true });
  prune(files);
  const clean = tsc(files, []);
  for (const asset of files.filter(isAsset)) {
    mkdirSync(dirname(join(DIST, asset)), { recursive: true });
    copyFileSync(join(ROOT, asset), join(DIST, asset));
  }
  if (existsSync(CLI)) chmodSync(CLI, 0o755);
  if (clean) writeFileSync(STAMP, print);
  return clean;
}

/** Whether dist was built from the sources as they are now. */
export function isBuilt() {
  return existsSync(CLI) && existsSync(STAMP) && readFileSync(STAMP, 'utf8') === fingerprint(sources());
}
