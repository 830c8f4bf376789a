// The newer Node that the built daemon is also tested under. It goes into the user's cache and is no dependency, so
// `npm start` never downloads it, and its `node` does not take the place of the user's in npm scripts.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { say } from './project.mjs';

const VERSION = '24.21.0';
const FOLDER = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'natterd', `node-${VERSION}`);
const SYSTEM = `${process.platform}-${process.arch}`;
/** The npm package `node` holds only an install script, which fetches this one. */
const PACKAGE = SYSTEM === 'darwin-arm64' ? `node-bin-${SYSTEM}` : `node-${SYSTEM}`;
const NODE = join(FOLDER, 'node_modules', PACKAGE, 'bin', 'node');
/** Written last, so that an install which was cut short is made again. */
const COMPLETE = join(FOLDER, 'complete');

/** The path of Node 24, or `undefined` if it is not installed. */
export function findNode24() {
  return existsSync(COMPLETE) && existsSync(NODE) ? NODE : undefined;
}

/** Installs Node 24 unless it is there, and tells whether it is now. */
export function provideNode24() {
  if (findNode24()) return true;
  if (!/^(?:linux|darwin)-(?:x64|arm64)$/.test(SYSTEM)) return false;
  say(`Installing Node ${VERSION} for the tests, into ${FOLDER}.`);
  mkdirSync(FOLDER, { recursive: true });
  const flags = ['--prefix', FOLDER, '--global=false', '--ignore-scripts', '--no-audit', '--no-fund'];
  spawnSync('npm', ['install', ...flags, `${PACKAGE}@${VERSION}`], { stdio: ['ignore', 2, 2] });
  const works = spawnSync(NODE, ['--version']).status === 0;
  if (works) writeFileSync(COMPLETE, '');
  return works;
}
