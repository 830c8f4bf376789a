// Installs the programs that the tests need, where that is possible without asking: as root on Debian or Ubuntu.
import { spawnSync } from 'node:child_process';
import { existsSync, lstatSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { say } from './project.mjs';
import { findSystem, SYSTEM } from './system-packages.mjs';

/** Debian's package scripts ask this program before they start a service, and 101 means no. */
const REFUSAL = "#!/bin/sh\n# Put here by natterd's `npm test` for the length of one install.\nexit 101\n";
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

const present = (path) => lstatSync(path, { throwIfNoEntry: false }) !== undefined;

/** Runs `work` while no package may start a service, then puts the machine's own policy back. */
export function withoutServices(policy, work) {
  const saved = `${policy}.before-natterd`;
  const wait = () => {};
  // After a run that was killed, the policy in place is this one, and the machine's own is saved already.
  const leftOver = existsSync(policy) && readFileSync(policy, 'utf8') === REFUSAL;
  for (const signal of SIGNALS) process.on(signal, wait);
  if (present(policy) && !leftOver) renameSync(policy, saved);
  try {
    writeFileSync(policy, REFUSAL, { mode: 0o755 });
    return work();
  } finally {
    if (present(saved)) renameSync(saved, policy);
    else rmSync(policy, { force: true });
    for (const signal of SIGNALS) process.off(signal, wait);
  }
}

function apt(...args) {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive', NEEDRESTART_SUSPEND: '1' };
  const { status, signal } = spawnSync('apt-get', ['-q', '-y', ...args], { env, stdio: ['ignore', 2, 2] });
  if (signal) throw new Error(`apt-get was stopped by ${signal}`);
  return status === 0;
}

/** Installs Debian packages, and starts none of their services. */
export function installPackages(packages, policy = '/usr/sbin/policy-rc.d') {
  say(`Installing system packages for the tests: ${packages.join(' ')}. No service is started.`);
  const install = (...names) => apt('install', '--no-install-recommends', ...names);
  withoutServices(policy, () => {
    apt('update');
    // One package that this release lacks must not keep the others out.
    if (!install(...packages) && packages.length > 1) for (const name of packages) install(name);
  });
}

/** Installs Debian packages if this is root on Debian or Ubuntu. */
export function offerPackages(packages) {
  if (packages.length > 0 && process.getuid?.() === 0 && existsSync('/etc/debian_version')) installPackages(packages);
}

/** Installs what it may, and gives those of these entries of `SYSTEM` that are still missing. */
export function provideSystem(names = Object.keys(SYSTEM)) {
  const missing = () => names.filter((name) => !findSystem(name));
  offerPackages(missing().map((name) => SYSTEM[name].debian));
  return missing();
}
