import { spawnSync } from 'node:child_process';
import { accessSync, appendFileSync, chmodSync, constants, existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parseDotenv } from '../config/dotenv.js';
import { Faults } from '../config/faults.js';
import { decode, encodeLike } from '../text/decode.js';

const bytesOf = (file: string): Buffer => (existsSync(file) ? readFileSync(file) : Buffer.alloc(0));

/** What a folder's `.env` has. It throws if secrets could not be added there, so that nobody types them in vain. */
export function readVariables(folder: string): Map<string, string> {
  const file = join(folder, '.env');
  if (!existsSync(file)) return new Map();
  const faults = new Faults(file);
  const refuse = (line: number | undefined, message: string): never => {
    faults.addLine(line, message, file);
    throw faults.error();
  };
  if (statSync(file).isDirectory()) refuse(undefined, 'this is a folder; rename it, or run init in another place');
  if (spawnSync('git', ['ls-files', '--error-unmatch', '.env'], { cwd: folder }).status === 0)
    refuse(undefined, 'git tracks this file, and would publish your secrets; run "git rm --cached .env" first');
  accessSync(file, constants.R_OK | constants.W_OK);
  const { text, badLine } = decode(readFileSync(file));
  if (badLine) refuse(badLine, 'this is neither UTF-8 nor UTF-16; save the file as UTF-8');
  return parseDotenv(text, refuse);
}

/** Single quotes come first, because a shell and Docker Compose also read a `$` in them as it stands. */
function quote(value: string): string {
  if (/^[\w.:/+-]+$/.test(value)) return value;
  if (!/['\r\n]/.test(value)) return `'${value}'`;
  return `"${value.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n').replaceAll('\r', '\\r')}"`;
}

/** Adds lines in the file's own encoding and line ends, and changes none of its bytes. */
function append(file: string, lines: readonly string[], mode?: number): void {
  const bytes = bytesOf(file);
  const gap = /[^\n]$/.test(decode(bytes).text) ? '\n' : '';
  appendFileSync(file, encodeLike(bytes, `${gap}${lines.join('\n')}\n`), { mode });
}

/** Adds variables to `.env`, once git and other users are kept from it. */
export function addVariables(folder: string, variables: ReadonlyMap<string, string>): void {
  const [file, gitignore] = [join(folder, '.env'), join(folder, '.gitignore')];
  // Git goes by the last pattern that matches.
  const rules = decode(bytesOf(gitignore)).text.split('\n');
  if (!rules.findLast((rule) => /^!|^\/?\.env\*?$/.test(rule))?.match(/^[^!]/)) append(gitignore, ['.env']);
  // A file that only a group may read is left so, as a service's often is.
  if (existsSync(file) && statSync(file).mode & 0o007) chmodSync(file, 0o600);
  const lines = [...variables].map(([name, value]) => `${name}=${quote(value)}`);
  append(file, lines, 0o600);
}
