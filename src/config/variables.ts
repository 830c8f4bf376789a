// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is the syntax of the config's variables

import { nearest } from '../text/nearest.js';
import { type Faults, type Path, pathKey } from './faults.js';
import { mapEntries } from './json-values.js';

/** The environment, over the entries of `.env`. */
export type Variables = ReadonlyMap<string, string>;

/** A string that names variables. */
export interface Use {
  readonly path: Path;
  /** Each variable's name, and what was put in its place. */
  readonly values: readonly (readonly [string, string])[];
  /** Why it could not be filled in. It then stays as it was written. */
  readonly problems: readonly string[];
}

const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::-((?:(?!\$\{)[^}])*))?\})?/g;
/** `$TOKEN`, `$HOME/bot.db` or `%APPDATA%`. */
const SHELL_VARIABLE = /^(?:\$[A-Z][A-Z\d_]+|%[A-Z][A-Z\d_]+%)(?:$|[\\/])/;
const MALFORMED = 'write a variable as ${NAME} or ${NAME:-default}, or $${ for a plain ${';

function unset(name: string, environment: Variables): string {
  const guess = nearest(
    name,
    [...environment.keys()].filter((other) => Math.abs(other.length - name.length) < 3),
  );
  const mend = `set it in the environment or in .env, or write \${${name}:-default}`;
  // Variables are upper case by custom, so this one may be part of a template.
  const plain = /[a-z]/.test(name) ? `; for the plain text, write $\${${name}}` : '';
  return `the variable ${name} is not set; ${guess ? `did you mean ${guess}? Or ` : ''}${mend}${plain}`;
}

/**
 * Fills in the variables of every string and key, in one pass: a value is never searched for more of them. It also
 * reports whole numbers that are too long to be exact.
 */
export function expand(config: unknown, environment: Variables, faults: Faults): { value: unknown; uses: Use[] } {
  const uses: Use[] = [];
  const open = new Set<unknown>();

  function fill(text: string, path: Path): string {
    if (SHELL_VARIABLE.test(text)) faults.warn(path, 'this is taken as it stands; write a variable as ${NAME}');
    if (!text.includes('${')) return text;
    const problems: string[] = [];
    const values: [string, string][] = [];
    const filled = text.replace(REFERENCE, (reference, name?: string, fallback?: string) => {
      if (reference === '$${') return '${';
      const found = name && environment.get(name);
      const value = fallback === undefined ? found : found || fallback;
      if (value === undefined) problems.push(name ? unset(name, environment) : MALFORMED);
      else if (name) values.push([name, value]);
      return value ?? reference;
    });
    uses.push({ path, values, problems });
    return filled;
  }

  /** `written` is the path before its keys were filled in, by which the lines are known. */
  function visit(value: unknown, path: Path, written: Path): unknown {
    const line = faults.lines.get(pathKey(written));
    if (line) faults.lines.set(pathKey(path), line);
    if (typeof value === 'string') return fill(value, path);
    if (Number.isInteger(value) && !Number.isSafeInteger(value) && Math.abs(value as number) < 1e21) {
      faults.add(path, 'write the id in quotes; as a number it loses digits');
      faults.suppress(path);
    }
    if (open.has(value)) return value;
    open.add(value);
    const keys = new Set<string | number>();
    const result = mapEntries(value, ([key, item]) => {
      const filled = typeof key === 'string' ? fill(key, [...path, key]) : key;
      if (keys.has(filled)) faults.add([...written, key], 'two keys are the same once their variables are filled in');
      keys.add(filled);
      return [filled, visit(item, [...path, filled], [...written, key])];
    });
    open.delete(value);
    return result;
  }

  return { value: visit(config, [], []), uses };
}
