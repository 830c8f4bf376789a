import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { projectFiles } from './templates.js';

const PACKAGE = join('node_modules', 'natterd');

/** The copy of natterd that an import from this folder finds. */
function installedCopy(folder: string): string | undefined {
  if (existsSync(join(folder, PACKAGE, 'package.json'))) return join(folder, PACKAGE);
  return folder === dirname(folder) ? undefined : installedCopy(dirname(folder));
}

/** Tells whether the file is new. The flag refuses any entry that exists, a dangling link too. */
function create(file: string, content: string): boolean {
  mkdirSync(dirname(file), { recursive: true });
  try {
    writeFileSync(file, content, { flag: 'wx' });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return false;
    throw error;
  }
}

function quoted(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** `natterd init`: writes the files of a project that are not there yet. */
export function init(given: string): void {
  const folder = resolve(given);
  const installed = installedCopy(folder);
  // The project depends on the copy that wrote it. The bare name would fetch whatever a registry has under it.
  const source = installed ?? dirname(createRequire(import.meta.url).resolve('natterd/package.json'));
  const fromFolder = (path: string): string => relative(folder, path).replaceAll(sep, '/');
  const files = projectFiles({
    name: basename(folder)
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, '-')
      .replace(/^-|-$/g, '')
      .replace(/^(?:natterd)?$/, 'bot'),
    natterd: `file:${installed ? fromFolder(source) : source}`,
    schema: fromFolder(join(installed ?? join(folder, PACKAGE), 'config.schema.json')).replace(/^(?!\.)/, './'),
  });

  const fresh = Object.keys(files).filter((name) => create(join(folder, name), files[name] as string));
  const report = Object.keys(files).map((name) => `${fresh.includes(name) ? 'wrote' : 'kept '} ${join(given, name)}`);
  const ownManifest = fresh.includes('package.json');
  const steps = [
    folder !== process.cwd() && `cd ${quoted(given)}`,
    !installed && (ownManifest ? 'npm install' : `npm install ${quoted(source)}`),
    "echo '!hug bob' | npx --no natterd chat",
    'node --test',
    'npx --no natterd run',
  ];
  const next = steps.flatMap((step) => (step ? [`  ${step}`] : []));
  process.stdout.write(`${[...report, '', 'Next:', ...next].join('\n')}\n`);
}
