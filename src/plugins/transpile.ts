import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { threadId } from 'node:worker_threads';
import type { Jiti } from 'jiti';
import { strip } from './strip.js';

const require = createRequire(import.meta.url);
const CACHED_FILES = 500;
const FAILED = 'exports.__JITI_ERROR__ = ';

let instance: Jiti | undefined;

/** jiti, loaded on first use: a start with every file in the cache does without it. */
export function jiti(): Jiti {
  instance ??= (require('jiti') as typeof import('jiti')).createJiti(import.meta.url, {
    fsCache: false,
    moduleCache: false,
    // jiti keeps each statement on its line, so stacks are right without source maps, which Node never frees.
    sourceMaps: false,
  });
  return instance;
}

function hash(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 32);
}

/** What is in the cache gets run, so a folder that someone else can write to is no cache. */
function cacheFolder(): string | undefined {
  try {
    const { CACHE_DIRECTORY, XDG_CACHE_HOME } = process.env;
    const base = [CACHE_DIRECTORY, XDG_CACHE_HOME].find((path) => path && isAbsolute(path));
    const folder = join(base ?? join(homedir(), '.cache'), 'natterd');
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const { uid, mode } = statSync(folder);
    return !process.getuid || (uid === process.getuid() && (mode & 0o022) === 0) ? folder : undefined;
  } catch {
    return undefined;
  }
}

function recall(entry: string, seal: string): string | undefined {
  try {
    const stored = readFileSync(entry, 'utf8');
    return stored.endsWith(seal) ? stored.slice(0, -seal.length) : undefined;
  } catch {
    return undefined;
  }
}

function keep(folder: string, entry: string, content: string): void {
  try {
    const names = readdirSync(folder);
    if (names.length > CACHED_FILES) for (const name of names) rmSync(join(folder, name), { force: true });
    const draft = `${entry}.${process.pid}.${threadId}`;
    writeFileSync(draft, content, { mode: 0o600 });
    renameSync(draft, entry);
  } catch {
    // A full or read-only disk only costs time at the next start.
  }
}

/** A file that cannot be read as code or JSON. */
export class SourceError extends Error {
  override readonly name = 'SyntaxError';
  constructor(
    message: string,
    readonly file: string,
    readonly line: number | undefined,
  ) {
    super(message);
  }
}

/** TypeScript or an ES module as the body of a CommonJS-like function. With `async`, its imports are awaited. */
export function transpile(file: string, source: string, async: boolean): string {
  const folder = cacheFolder();
  const entry = folder && join(folder, hash(`${async} ${file}`));
  const { version } = require('jiti/package.json') as { version: string };
  const seal = `\n// ${hash(`${version} ${source}`)}`;
  const cached = entry && recall(entry, seal);
  if (cached) return cached;

  const ts = /\.[cm]?ts$/.test(file);
  const code = (async && strip(source, ts)) || jiti().transform({ source, filename: file, ts, async });
  if (code.startsWith(FAILED)) {
    const { message, line } = JSON.parse(code.slice(FAILED.length)) as { message: string; line?: number };
    throw new SourceError(message.replace(`${file}: `, '').trim(), file, line || undefined);
  }
  if (folder && entry) keep(folder, entry, code + seal);
  return code;
}
