import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { decode } from '../text/decode.js';
import { parseDotenv } from './dotenv.js';
import { Faults } from './faults.js';
import { secretsIn } from './find-secrets.js';
import type { Variables } from './variables.js';

/** A config as it was written, and all that is needed to check it. */
export interface ConfigSource {
  readonly value: unknown;
  readonly file: string | undefined;
  readonly directory: string;
  readonly environment: Variables;
  /** The variables of `.env` to which the environment gives another value. */
  readonly shadowed: readonly string[];
  readonly faults: Faults;
}

const UNREADABLE: Record<string, string> = {
  ENOENT: 'there is no such file; write one with "natterd init", or name another with --config',
  EISDIR: 'this is a folder; name the config file in it',
  EACCES: 'this user may not read the file; check its owner and mode',
};

/** Throws if the file cannot be read: all further faults would only follow from that one. */
function readText(file: string, faults: Faults): string {
  try {
    const { text, badLine } = decode(readFileSync(file));
    if (!badLine) return text;
    faults.addLine(badLine, 'this is neither UTF-8 nor UTF-16; save the file as UTF-8', file);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    faults.addLine(undefined, UNREADABLE[code] ?? message, file);
  }
  throw faults.error();
}

function processVariables(): [string, string][] {
  return Object.entries(process.env) as [string, string][];
}

/** Reads a config file and the `.env` beside it. `process.env` is left alone, so that a reload sees an edit. */
export async function readSource(file: string): Promise<ConfigSource> {
  const faults = new Faults(file);
  const directory = dirname(resolve(file));
  const dotenv = join(dirname(file), '.env');
  // Python's tools like to make a folder of that name.
  const present = existsSync(dotenv) && !statSync(dotenv).isDirectory();
  const entries = parseDotenv(present ? readText(dotenv, faults) : '', (line, message) =>
    faults.addLine(line, message, dotenv),
  );
  faults.secrets.push(...secretsIn(Object.fromEntries(entries), directory));

  const text = readText(file, faults);
  const { parseJsonc } = await import('./jsonc.js');
  const environment = new Map([...entries, ...processVariables()]);
  const shadowed = [...entries.keys()].filter((name) => environment.get(name) !== entries.get(name));
  return { value: parseJsonc(text, faults), file: resolve(file), directory, environment, shadowed, faults };
}

/** A config that was given in code. It has no `.env`. */
export function codeSource(value: unknown, directory: string): ConfigSource {
  const environment = new Map(processVariables());
  return { value, file: undefined, directory: resolve(directory), environment, shadowed: [], faults: new Faults() };
}
