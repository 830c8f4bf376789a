// Programs from PyPI, each in a virtual environment that is made once and then kept.
import { spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { offerPackages } from './apt.mjs';
import { say } from './project.mjs';

export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'natterd');

/** The environment's Python, or `undefined` if it is not installed. */
export function findPython(folder) {
  const python = join(folder, 'bin', 'python');
  return existsSync(join(folder, 'complete')) && existsSync(python) ? python : undefined;
}

/** Makes the environment from the interpreter `base` unless it is there, and gives what `findPython` then does. */
export function providePython(folder, packages, base = 'python3') {
  if (findPython(folder)) return findPython(folder);
  say(`Installing ${packages.join(' and ')} into ${folder}.`);
  const run = (program, ...args) => spawnSync(program, args, { stdio: ['ignore', 2, 2] }).status === 0;
  // Debian's Python cannot make a virtual environment without this package.
  if (spawnSync(base, ['-c', 'import ensurepip']).status !== 0) offerPackages(['python3-venv']);
  const installed =
    run(base, '-m', 'venv', '--clear', folder) &&
    run(join(folder, 'bin', 'python'), '-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', ...packages);
  // This is written last, so that an install which was cut short is made again.
  if (installed) writeFileSync(join(folder, 'complete'), '');
  return findPython(folder);
}
