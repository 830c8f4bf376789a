import type { ArgumentType, Parameter } from '../api/commands.js';
import { foldName } from './fold.js';

export interface Signature {
  /** In lower case, with single spaces between the words of a sub-command. */
  readonly name: string;
  readonly parameters: readonly Parameter[];
}

const TYPES: readonly string[] = ['word', 'int', 'number', 'bool', 'user', 'channel', 'duration', 'url'];
const PARAMETER = /^(?:<(?<required>[^<>[\]]+)>|\[(?<optional>[^<>[\]]+)\])$/;
const SPEC = /^(?<name>[\p{L}_][\p{L}\p{N}_-]*)(?:(?<rest>\.\.\.)|:(?<type>.*))?$/u;

/** Reads `quote add <text...>`. Throws a `SyntaxError` that names the fault. */
export function parseSignature(signature: string): Signature {
  const fault = (text: string): SyntaxError => new SyntaxError(`Command '${signature}': ${text}`);
  const words = signature.trim().split(/\s+/);
  const firstParameter = words.findIndex((word) => /[<>[\]]/.test(word));
  const name = foldName((firstParameter < 0 ? words : words.slice(0, firstParameter)).join(' '));
  if (name === '') throw fault("begin with the command's name, as in 'hug <who:user>'");

  const parameters: Parameter[] = [];
  for (const word of firstParameter < 0 ? [] : words.slice(firstParameter)) {
    const brackets = PARAMETER.exec(word)?.groups;
    const spec = SPEC.exec(brackets?.required ?? brackets?.optional ?? '')?.groups;
    if (!brackets || !spec?.name) throw fault(`write ${word} as <name>, <name:type>, [name], [name:type] or <name...>`);
    const type = spec.type ?? 'word';
    const required = brackets.required !== undefined;
    const before = parameters.at(-1);
    if (!TYPES.includes(type)) throw fault(`'${type}' is no type; use one of ${TYPES.join(', ')}`);
    if (parameters.some((other) => other.name === spec.name)) throw fault(`two arguments are named '${spec.name}'`);
    if (before?.type === 'rest') throw fault(`'${before.name}...' takes the rest of the line, so it must come last`);
    if (required && before?.required === false) throw fault(`put the required ${word} before the optional arguments`);
    parameters.push({ name: spec.name, type: spec.rest ? 'rest' : (type as ArgumentType), required });
  }
  return { name, parameters };
}

/** One parameter as a signature shows it. */
export function showParameter({ name, type, required }: Parameter): string {
  const spec = type === 'rest' ? `${name}...` : type === 'word' ? name : `${name}:${type}`;
  return required ? `<${spec}>` : `[${spec}]`;
}
