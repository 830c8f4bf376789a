import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { applyEdits, modify } from 'jsonc-parser';
import { projectFiles } from './templates.js';

const MANIFEST = 'package.json';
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

type Manifest = Record<string, Record<string, string | undefined> | undefined>;

/** Adds the scripts and dependencies that a package.json lacks, and changes nothing else in it. Gives their names. */
function complete(file: string, wanted: Manifest): string[] {
  const added: string[] = [];
  try {
    let text = readFileSync(file, 'utf8');
    const own: Manifest = JSON.parse(text.trim());
    const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
    const formattingOptions = { insertSpaces: !indent.includes('\t'), tabSize: indent.length };
    for (const section of ['scripts', 'dependencies', 'devDependencies']) {
      const present = section === 'scripts' ? own.scripts : { ...own.dependencies, ...own.devDependencies };
      for (const [name, value] of Object.entries(wanted[section] ?? {})) {
        // `npm init` writes a test script that only fails.
        if (present?.[name] !== undefined && !present[name].includes('Error: no test specified')) continue;
        text = applyEdits(text, modify(text, [section, name], value, { formattingOptions }));
        added.push(name);
      }
    }
    if (added.length > 0) writeFileSync(file, text);
    return added;
  } catch (error) {
    const reason = error instanceof SyntaxError ? 'it is not valid JSON' : (error as Error).message;
    process.stderr.write(`natterd: no scripts were added to ${file}: ${reason}\n`);
    return [];
  }
}

function quoted(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** `natterd init`: writes the files of a project that are not there yet, and completes its package.json. */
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
  const added = fresh.includes(MANIFEST) ? [] : complete(join(folder, MANIFEST), JSON.parse(files[MANIFEST] as string));
  const report = Object.keys(files).map((name) =>
    name === MANIFEST && added.length > 0
      ? `added ${added.join(', ')} to ${join(given, name)}`
      : `${fresh.includes(name) ? 'wrote' : 'kept '} ${join(given, name)}`,
  );
  const steps = [
    folder !== process.cwd() && `cd ${quoted(given)}`,
    'npm install',
    "echo '!hug bob' | npx --no natterd chat",
    'node --test',
    'npx --no natterd run',
  ];
  const next = steps.flatMap((step) => (step ? [`  ${step}`] : []));
  process.stdout.write(`${[...report, '', 'Next:', ...next].join('\n')}\n`);
}
