// Installs and builds what is missing or stale. It speaks on standard error: standard output is the daemon's log.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile, isBuilt, ROOT, say } from './project.mjs';

function installedVersion(path) {
  try {
    return JSON.parse(readFileSync(join(ROOT, path, 'package.json'), 'utf8')).version;
  } catch {
    return undefined;
  }
}

/** Whether node_modules holds what the lock file names. Optional packages are for other systems, mostly. */
function isInstalled({ tools }) {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  return Object.entries(packages).every(([path, { version, optional, dev, devOptional }]) => {
    const needed = path !== '' && !optional && !devOptional && (tools || !dev);
    return !needed || installedVersion(path) === version;
  });
}

function install() {
  say('Installing the dependencies.');
  const args = [
    // `npm ci` empties node_modules first, which a running daemon or an npm that called this would not survive.
    ...(existsSync(join(ROOT, 'node_modules')) ? ['install', '--no-save'] : ['ci']),
    // The build needs its tools under NODE_ENV=production too.
    '--include=dev',
    // No dependency has a script that matters, and this package's own `prepare` would come back here.
    '--ignore-scripts',
    // An npm that called this hands its own flags down through the environment.
    '--global=false',
    '--dry-run=false',
    '--prefer-offline',
    '--no-audit',
    '--no-fund',
  ];
  const options = { cwd: ROOT, stdio: ['ignore', 2, 2], shell: process.platform === 'win32' };
  const { status, error } = spawnSync('npm', args, options);
  if (status !== 0) say(`The dependencies could not be installed${error ? `: ${error.message}` : '.'}`);
  return status === 0;
}

/** Tells whether the project is ready. Without `tools`, the development tools are needed only for a build. */
export function setUp({ tools }) {
  const built = isBuilt();
  if (!isInstalled({ tools: tools || !built }) && !install()) return false;
  if (built) return true;
  say('Building.');
  return compile();
}
