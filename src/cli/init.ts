import { existsSync, lstatSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { applyEdits, modify } from 'jsonc-parser';
import type { Secrets } from '../log/secrets.js';
import { type Choices, projectFiles } from './templates.js';

const CONFIG = 'config.json';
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

/** Writes the files of a project that are not there yet, and completes its package.json. Gives a line for each. */
function writeProject(given: string, choices?: Choices): string[] {
  const folder = resolve(given);
  const installed = installedCopy(folder);
  // The project depends on the copy that wrote it. The bare name would fetch whatever a registry has under it.
  const source = installed ?? dirname(createRequire(import.meta.url).resolve('natterd/package.json'));
  const fromFolder = (path: string): string => relative(folder, path).replaceAll(sep, '/');
  const files = projectFiles(
    {
      name: basename(folder)
        .toLowerCase()
        .replace(/[^a-z0-9]+/g, '-')
        .replace(/^-|-$/g, '')
        .replace(/^(?:natterd)?$/, 'bot'),
      natterd: `file:${installed ? fromFolder(source) : source}`,
      schema: fromFolder(join(installed ?? join(folder, PACKAGE), 'config.schema.json')).replace(/^(?!\.)/, './'),
    },
    choices,
  );

  const fresh = Object.keys(files).filter((name) => create(join(folder, name), files[name] as string));
  const added = fresh.includes(MANIFEST) ? [] : complete(join(folder, MANIFEST), JSON.parse(files[MANIFEST] as string));
  return Object.keys(files).map((name) =>
    name === MANIFEST && added.length > 0
      ? `added ${added.join(', ')} to ${join(given, name)}`
      : `${fresh.includes(name) ? 'wrote' : 'kept '} ${join(given, name)}`,
  );
}

function nextSteps(given: string, last: readonly string[] = []): string {
  const steps = [
    ...(resolve(given) === process.cwd() ? [] : [`cd ${quoted(given)}`]),
    'npm install',
    "echo '!hug bob' | npx --no natterd chat",
    'node --test',
    ...last,
    'npx --no natterd run',
  ];
  return ['', 'Next:', ...steps.map((step) => `  ${step}`)].join('\n');
}

function print(...lines: string[]): void {
  process.stdout.write(`${lines.join('\n')}\n`);
}

/** Nothing is written before the last answer, so Ctrl-C leaves no trace. */
async function initByQuestions(given: string, secrets: Secrets): Promise<boolean> {
  const { addVariables, readVariables } = await import('./init-dotenv.js');
  const { askForConfig, offer } = await import('./init-questions.js');
  const answers = await askForConfig(resolve(given), readVariables(given));

  // With a listener, a signal cannot end the process between two files.
  const hold = (): void => {};
  process.on('SIGINT', hold);
  const report = writeProject(given, answers);
  if (answers.variables.size > 0) {
    addVariables(given, answers.variables);
    report.push(`added ${[...answers.variables.keys()].join(', ')} to ${join(given, '.env')}`);
  }
  process.off('SIGINT', hold);
  const commands = [...answers.logins.map((label) => `login ${label}`), 'doctor'];
  print(
    '',
    ...report,
    nextSteps(
      given,
      commands.map((command) => `npx --no natterd ${command}`),
    ),
    '',
  );

  const file = join(given, CONFIG);
  for (const label of answers.logins) {
    if (await offer(`Run "natterd login ${label}" now?`))
      await (await import('./login.js')).login(label, file, secrets);
  }
  const wanted = await offer('Run "natterd doctor" now? It tries each connection, and says nothing in any channel.');
  return !wanted || (await import('./doctor/index.js')).doctor(file, secrets);
}

/** `natterd init`. In a terminal it asks what the config should hold, unless there is one. Gives `false` if the doctor fails. */
export async function init(given: string, secrets: Secrets): Promise<boolean> {
  const inTerminal = process.stdin.isTTY && process.stdout.isTTY;
  if (inTerminal && !lstatSync(join(given, CONFIG), { throwIfNoEntry: false })) return initByQuestions(given, secrets);
  print(...writeProject(given), nextSteps(given));
  return true;
}
