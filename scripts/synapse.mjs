// The Matrix homeserver that the tests run against. It comes from PyPI, into a virtual environment in the user's cache.
import { spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { offerPackages } from './apt.mjs';
import { say } from './project.mjs';

const VERSION = '1.160.0';
const FOLDER = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'natterd', `synapse-${VERSION}`);
const PYTHON = join(FOLDER, 'bin', 'python');
/** Written last, so that an install which was cut short is made again. */
const COMPLETE = join(FOLDER, 'complete');

/** The Python that has Synapse, or `undefined` if it is not installed. */
export function findSynapse() {
  return existsSync(COMPLETE) && existsSync(PYTHON) ? PYTHON : undefined;
}

/** Installs Synapse unless it is there, and tells whether it is now. */
export function provideSynapse() {
  if (findSynapse()) return true;
  say(`Installing Synapse ${VERSION} for the tests, into ${FOLDER}.`);
  const run = (program, ...args) => spawnSync(program, args, { stdio: ['ignore', 2, 2] }).status === 0;
  // Debian's Python cannot make a virtual environment without this package.
  if (spawnSync('python3', ['-c', 'import ensurepip']).status !== 0) offerPackages(['python3-venv']);
  const installed =
    run('python3', '-m', 'venv', '--clear', FOLDER) &&
    run(PYTHON, '-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', `matrix-synapse==${VERSION}`);
  if (installed) writeFileSync(COMPLETE, '');
  return installed;
}
