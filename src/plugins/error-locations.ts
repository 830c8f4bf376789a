import { readFileSync } from 'node:fs';
import { SourceMap } from 'node:module';
import { isAbsolute, relative } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { isFile } from './locate-plugin.js';

/** A fault in a plugin's file that keeps it from being run. It is plain data, as it may cross threads. */
export function sourceError(message: string, file: string, line?: number, code?: string): Error {
  return Object.assign(new Error(message), { code, faultAt: { file, line } });
}

/** The number of the first line that holds this text in quotes. */
export function lineOfSpecifier(source: string, specifier: string): number | undefined {
  return source.split('\n').findIndex((line) => line.split(/['"`]/).includes(specifier)) + 1 || undefined;
}

/** A path relative to the working folder, if it lies in it. */
export function shortPath(file: string): string {
  const path = relative(process.cwd(), file);
  return path.startsWith('..') || isAbsolute(path) ? file : path;
}

/** The source map at the end of compiled code. */
function inlineMap(code = ''): SourceMap | undefined {
  const [, base64] = /\/\/# sourceMappingURL=data:application\/json;base64,(\S+)\s*$/.exec(code) ?? [];
  return base64 ? new SourceMap(JSON.parse(Buffer.from(base64, 'base64').toString())) : undefined;
}

/**
 * Makes stack traces name lines of the source, in the modules whose URL holds `marker`. Node's own support would also
 * read and keep the source map of every library that is loaded later, and a test runner's knows only its own maps.
 */
export function mapStackTraces(marker: string, codeOf: (url: string) => string | undefined): void {
  const format = Error.prepareStackTrace ?? ((error, sites) => [error, ...sites].join('\n    at '));
  const maps = new Map<string, SourceMap | undefined>();
  const frame = new RegExp(`(?<=\\(|at (?:async )?)((?:file:|/|\\w:)[^\\n(]*?)(\\?${marker}=[^:]+):(\\d+):(\\d+)`, 'g');
  const original = (whole: string, place: string, query: string, line: string, column: string): string => {
    const url = place.startsWith('file:') ? place : pathToFileURL(place).href;
    if (!maps.has(url + query)) maps.set(url + query, inlineMap(codeOf(url + query)));
    const entry = maps.get(url + query)?.findEntry(Number(line) - 1, Number(column) - 1);
    return entry && 'originalLine' in entry
      ? `${fileURLToPath(url)}:${entry.originalLine + 1}:${entry.originalColumn + 1}`
      : whole;
  };
  Error.prepareStackTrace = (error, sites) => {
    const stack: unknown = format(error, sites);
    return typeof stack === 'string' && stack.includes(marker) ? stack.replace(frame, original) : stack;
  };
}

/** Node's error for a name that a module does not export has no place, so this looks for the import. */
function findMissingImport(message: string, files: readonly string[]): { file: string; line: number } | undefined {
  const [, specifier = '', name] = /module '(.*)' does not provide an export named '(.*)'/.exec(message) ?? [];
  for (const file of name ? files.filter(isFile) : []) {
    const source = readFileSync(file, 'utf8');
    const lines = source.split('\n').slice(0, lineOfSpecifier(source, specifier) ?? 0);
    const index =
      name === 'default' ? lines.length - 1 : lines.findLastIndex((line) => line.split(/[^\w$]/).includes(`${name}`));
    if (index >= 0) return { file, line: index + 1 };
  }
  return undefined;
}

function messageOf(error: unknown): string {
  const message: unknown = typeof error === 'string' ? error : Object(error).message;
  if (typeof message === 'string' && message.trim() !== '') return message;
  // An object's fields are not shown, as they may hold a secret.
  const what = Object(error) === error ? 'something without a message' : inspect(error);
  return `threw ${what} while it was loading; throw an Error that says what is wrong`;
}

/** Why a plugin failed to load, on one line that starts with the place in its own `files`. */
export function describeFailure(error: unknown, entry: string, files: readonly string[]): string {
  // A plugin's error need not come from this realm, nor be an error at all.
  const { name = 'Error', stack = '', faultAt } = Object(error);
  const message = messageOf(error);
  const frames = [...String(stack).matchAll(/^\s+at (?:async )?(?:.*? \()?(.+?):(\d+):\d+\)?$/gm)];
  const frame = frames
    .map(([, place = '', line]) => ({
      file: place.startsWith('file:') ? fileURLToPath(place) : place,
      line: Number(line),
    }))
    .find(({ file }) => file === entry || files.includes(file));
  const { file, line } = findMissingImport(message, faultAt ? [faultAt.file] : [...files, entry]) ??
    faultAt ??
    frame ?? { file: entry };
  const text = `${name === 'Error' ? '' : `${name}: `}${message}`.replace(/\s*\n\s*/g, ' ');
  return `${shortPath(file)}${line ? `:${line}` : ''} ${text}`;
}
