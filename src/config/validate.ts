import type { z } from 'zod';
import { didYouMean, nearest } from '../text/nearest.js';
import { coerce } from './coerce.js';
import { type Faults, type Path, pathKey } from './faults.js';

type Issue = z.core.$ZodIssue;

const TYPES: Record<string, string> = {
  string: 'text in quotes',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list in [ ]',
  tuple: 'a list in [ ]',
  object: 'an object in { }',
  record: 'an object in { }',
};
/** What other bots call a key. Spelling alone would take `ssl` for `sasl`. */
const SYNONYMS: Readonly<Record<string, RegExp>> = {
  tls: /^(?:use_?)?(?:ssl|tls)$|^(?:secure|https)$/i,
  host: /^(?:server|address|bind)$/i,
  verify: /^(?:verify_?ssl|reject_?unauthorized)$/i,
  store: /^(?:db|database|storage)$/i,
  handlers: /^(?:plugins|modules|scripts)$/i,
  channels: /^(?:rooms|autojoin)$/i,
  guilds: /^servers$/i,
};
/** Marks the issue of a union that has no message of its own, so that `flatten` can write one. */
const NO_ALTERNATIVE = 'no alternative fits';

function either(choices: readonly string[]): string {
  return [...new Set(choices)].join(' or ');
}

/** What an issue asks for, if it is about the kind of value and not about a detail. */
function wanted(issue: Issue | z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'invalid_type') return TYPES[issue.expected] ?? `a ${issue.expected}`;
  if (issue.code !== 'invalid_value') return undefined;
  return either(issue.values.map((value) => (typeof value === 'string' ? `"${value}"` : String(value))));
}

function bound(side: 'least' | 'most', limit: number | bigint, issue: { origin: string; inclusive?: boolean }): string {
  if (issue.origin === 'string' || issue.origin === 'array') {
    if (side === 'least' && limit === 1) return 'this must not be empty';
    return `write at ${side} ${limit} ${issue.origin === 'string' ? 'characters' : 'entries'}`;
  }
  if (issue.inclusive === false) return `write a number ${side === 'least' ? 'above' : 'below'} ${limit}`;
  return `write a number of at ${side} ${limit}`;
}

/** The mend, where the schema gives none of its own. It never quotes the value, which may be secret. */
function wording(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'too_small') return bound('least', issue.minimum, issue);
  if (issue.code === 'too_big') return bound('most', issue.maximum, issue);
  if (issue.code === 'invalid_union' && issue.errors.length > 0) return NO_ALTERNATIVE;
  const kind = wanted(issue);
  return kind && `write ${kind}`;
}

/** A union fails with the issues of every alternative. Those of the one that the writer meant are the useful ones. */
function flatten(issue: Issue): Issue[] {
  if (issue.code === 'invalid_key') return issue.issues.map((inner) => ({ ...inner, path: issue.path }));
  if (issue.code !== 'invalid_union' || issue.errors.length === 0) return [issue];
  const mismatch = (issues: Issue[]): string | undefined =>
    issues.map((inner) => inner.path.length === 0 && wanted(inner)).find(Boolean) || undefined;
  const [meant] = issue.errors.filter((issues) => !mismatch(issues)).sort((one, other) => one.length - other.length);
  if (meant) return meant.flatMap((inner) => flatten({ ...inner, path: [...issue.path, ...inner.path] }));
  if (issue.message !== NO_ALTERNATIVE) return [issue];
  return [{ ...issue, message: `write ${either(issue.errors.flatMap((issues) => mismatch(issues) ?? []))}` }];
}

export interface ValidateOptions {
  /** Keys that the caller has taken out of the value, for "did you mean". */
  otherKeys?: readonly string[];
  /** Lets required keys be absent. */
  partial?: boolean;
}

/** The schema's output for the value at this path of the config, or `undefined` after reporting all that is wrong. */
export async function validate<T>(
  schema: z.ZodType<T>,
  value: unknown,
  at: Path,
  faults: Faults,
  { otherKeys = [], partial = false }: ValidateOptions = {},
): Promise<{ data: T } | undefined> {
  const misspelt = new Set<string>();
  function unknownKey(path: Path, key: string, own: string[]): void {
    const known = [...own, ...(path.length === 0 ? otherKeys : [])].filter((name) => name !== '$schema');
    const meant = known.find((name) => Object.hasOwn(SYNONYMS, name) && SYNONYMS[name]?.test(key)) ?? key;
    misspelt.add(pathKey([...path, nearest(meant, known) ?? key]));
    faults.add([...at, ...path, key], `unknown key; ${didYouMean(meant, known)}`);
  }

  const input = coerce(schema, value, unknownKey, (path, message) => faults.warn([...at, ...path], message));
  let issues: Issue[];
  try {
    const result = await schema.safeParseAsync(input, { error: wording });
    if (result.success) return { data: result.data };
    issues = result.error.issues.flatMap(flatten);
  } catch (error) {
    if (!faults.suppressedWithin(at)) faults.add(at, error instanceof Error ? error.message : String(error));
    return undefined;
  }

  for (const issue of issues) {
    const path = issue.path as Path;
    const whole = [...at, ...path];
    if (issue.code === 'unrecognized_keys') {
      for (const key of issue.keys) faults.add([...whole, key], 'this key does not go with the others here; remove it');
    } else if (path.reduce((parent, step) => Object(parent)[step], input) === undefined) {
      if (partial || faults.hasSyntaxError || misspelt.has(pathKey(path))) continue;
      faults.add(whole, issue.code === 'custom' ? issue.message : `this key is missing; ${issue.message}`);
    } else if (issue.code !== 'custom' || !faults.suppressedWithin(whole)) {
      faults.add(whole, issue.message);
    }
  }
  return undefined;
}
