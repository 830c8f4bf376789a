import { readFileSync } from 'node:fs';
import type { HandlerSettings } from '../config/settings.js';

/** A line that stands in a handler's source or config. An open one goes on with a value, as `'!op ' + nick` does. */
export interface Literal {
  readonly text: string;
  readonly open: boolean;
}

const COMMENT_OR_STRING = /\/\/.*|\/\*[\s\S]*?\*\/|(['"])((?:\\.|(?!\1)[^\\\n])*)\1|`((?:\\.|[^\\`])*)`/g;
const PREFIX_IN_TEMPLATE = /\$\{[\w.]*prefix\}/g;
const PREFIX_BEFORE_STRING = /\bprefix\s*\+\s*(['"`])/g;

function read(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}

/** The lines of all strings that a handler's author or operator wrote, with `bot.prefix` filled in. */
export function literalsOf({ files, definition, rawConfig }: HandlerSettings, prefix: string): Literal[] {
  const source = [...files.map(read), String(definition.setup), JSON.stringify(rawConfig) ?? '']
    .join('\n')
    .replace(PREFIX_IN_TEMPLATE, () => prefix)
    .replace(PREFIX_BEFORE_STRING, (_, quote: string) => quote + prefix);
  return [...source.matchAll(COMMENT_OR_STRING)]
    .flatMap(([, , quoted, template]) => (quoted ?? template)?.split(/\\n|\r?\n/) ?? [])
    .map((line) => {
      const [fixed = '', ...values] = line.replace(/\\(.)/g, '$1').split('${');
      return { text: fixed.trimStart(), open: values.length > 0 || fixed.endsWith(' ') };
    });
}
