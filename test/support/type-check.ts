import { execFile } from 'node:child_process';
import { mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tempFolder, writeFiles } from './daemon.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A temporary project that has the built package installed, as a user's would. The caller removes it. */
export function userProject(files: Record<string, string | object>): string {
  const dir = tempFolder();
  writeFiles(dir, { 'package.json': { type: 'module' }, ...files });
  mkdirSync(join(dir, 'node_modules'));
  symlinkSync(ROOT, join(dir, 'node_modules/natterd'));
  for (const name of ['@types', 'discord.js'])
    symlinkSync(join(ROOT, 'node_modules', name), join(dir, 'node_modules', name));
  return dir;
}

/** What the type checker finds in these modules, in strict mode, against the built package's declarations. */
export async function typeErrors(files: Record<string, string>): Promise<string[]> {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    target: 'es2023',
    module: 'nodenext',
    types: ['node'],
    skipLibCheck: true,
    allowImportingTsExtensions: true,
  };
  const dir = userProject({ ...files, 'tsconfig.json': { compilerOptions } });
  const output = await new Promise<string>((resolve) => {
    execFile(join(ROOT, 'node_modules/.bin/tsc'), ['--pretty', 'false'], { cwd: dir }, (error, stdout, stderr) =>
      resolve(error ? stdout + stderr || error.message : ''),
    );
  });
  rmSync(dir, { recursive: true, force: true });
  return output.split('\n').filter(Boolean);
}
