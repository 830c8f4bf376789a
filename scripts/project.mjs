// What the build is made of, and how to make it. Like every script here, it needs nothing installed to load.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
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
  for (const file of [...files, 'tsconfig.json', 'package-lock.json', 'scripts/project.mjs', 'scripts/bundle.mjs']) {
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
function tsc(files, args, daemonArgs = []) {
  return [['tsconfig.json', ...daemonArgs], ...files.filter((file) => inPage(file) && isProject(file))]
    .map((project) => tool('typescript', 'tsc', ['-p', project, args].flat()))
    .every(Boolean);
}

function bundle(folder) {
  return spawnSync(process.execPath, [join(ROOT, 'scripts/bundle.mjs'), folder], { stdio: 'inherit' }).status === 0;
}

/** A daemon that runs from dist imports lazily, so a file there is replaced in one step, and only if it differs. */
function publish(path, content) {
  const file = join(DIST, path);
  if (existsSync(file) && readFileSync(file).equals(content)) return;
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(`${file}.${process.pid}`, content);
  renameSync(`${file}.${process.pid}`, file);
}

export function typecheck() {
  return tsc(sources(), ['--noEmit']);
}

/** Builds dist, and tells whether that went without an error. */
export function compile() {
  const files = sources();
  const print = fingerprint(files);
  const stage = mkdtempSync(join(tmpdir(), 'natterd-build-'));
  try {
    const typed = tsc(files, ['--rootDir', ROOT, '--outDir', stage], ['--emitDeclarationOnly']);
    // The stubs of one build do not fit the bundle of another.
    if (!bundle(stage)) return false;
    const outputs = new Map([
      ...filesUnder(stage).map((file) => [relative(stage, file), file]),
      ...files.filter(isAsset).map((asset) => [asset, join(ROOT, asset)]),
    ]);
    rmSync(STAMP, { force: true });
    for (const [path, file] of outputs) publish(path, readFileSync(file));
    if (existsSync(CLI)) chmodSync(CLI, 0o755);
    if (!typed) return false;
    for (const file of filesUnder(DIST)) if (!outputs.has(relative(DIST, file))) rmSync(file);
    writeFileSync(STAMP, print);
    return true;
  } finally {
    rmSync(stage, { recursive: true, force: true });
  }
}

/** Whether dist was built from the sources as they are now. */
export function isBuilt() {
  return existsSync(CLI) && existsSync(STAMP) && readFileSync(STAMP, 'utf8') === fingerprint(sources());
}
