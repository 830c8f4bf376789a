import { type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import { type Faults, type Path, pathKey } from './faults.js';

const MENDS: Record<string, string> = {
  InvalidSymbol: 'write keys and text in double quotes',
  InvalidNumberFormat: 'this is not a number; write text in double quotes',
  PropertyNameExpected: 'a key in double quotes must come here',
  ValueExpected: 'a value is missing',
  ColonExpected: 'a colon must follow the key',
  CommaExpected: 'a comma is missing before this',
  CloseBraceExpected: 'a closing } is missing',
  CloseBracketExpected: 'a closing ] is missing',
  EndOfFileExpected: 'the config has ended before this; look for a } too many or a { too few',
  UnexpectedEndOfComment: 'a comment has no closing */',
  UnexpectedEndOfString: 'a closing quote is missing',
  UnexpectedEndOfNumber: 'this number is not complete',
  InvalidUnicode: 'four hex digits must follow \\u; write a backslash as \\\\',
  InvalidEscapeCharacter: 'write a backslash as \\\\, or use / in a path',
  InvalidCharacter: 'write a tab in text as \\t',
};
/** After these the parser cannot know what belongs to what, so all that it says next is noise. */
const STRUCTURAL = /^(?:Close|EndOfFile|UnexpectedEndOf(?:Comment|String))/;

function mend(error: ParseError, text: string): string {
  const code = printParseErrorCode(error.error);
  const token = code === 'InvalidSymbol' ? text.slice(error.offset, error.offset + error.length) : '';
  if (/^[“”„‘’«]/.test(token)) return 'write straight double quotes (") in place of curly ones';
  if (token.startsWith('```')) return 'remove this Markdown fence';
  if (/\p{Cc}/u.test(token)) return "remove the control character, such as a terminal's colour code";
  if (token.startsWith('#')) return 'start a comment with //, and write text in double quotes';
  if (token.startsWith('$')) return 'write a variable inside double quotes';
  if (/^(?:true|false|null)$/i.test(token)) return `write ${token.toLowerCase()} in lower case`;
  return MENDS[code] ?? 'this is not JSON';
}

/** Text pasted from a web page is often indented with no-break spaces. Inside strings they are meant. */
function plainSpaces(text: string): string {
  return text.replace(/"(?:[^"\\\n]|\\.)*"|\/\/.*|\/\*[\s\S]*?\*\/|([^\S\n ]|\u200b)/g, (all, odd) =>
    odd ? ' ' : all,
  );
}

/** The value of JSON with comments and trailing commas. Notes each value's line, and throws if too little is left. */
export function parseJsonc(source: string, faults: Faults): unknown {
  const text = plainSpaces(source);
  const starts = [0, ...[...text.matchAll(/\n/g)].map(({ index }) => index + 1)];
  const lineAt = (offset: number): number => starts.findLastIndex((start) => start <= offset) + 1;
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });

  let reported = 0;
  let skipped = false;
  for (const error of errors) {
    const line = lineAt(Math.min(error.offset, text.trimEnd().length));
    const code = printParseErrorCode(error.error);
    // The parser skips a word that it does not know, and then misses a key or a value.
    const follows = skipped && /^(?:Value|Colon|PropertyName)Expected/.test(code);
    if (line !== reported && !follows) faults.addLine(line, mend(error, text));
    if (STRUCTURAL.test(code)) throw faults.error();
    if (code !== 'CommaExpected') faults.suppressLine(line);
    reported = line;
    skipped ||= code === 'InvalidSymbol';
  }
  if (!root) {
    if (errors.length === 0) faults.addLine(1, 'the file is empty; the smallest config is {}');
    throw faults.error();
  }

  function build(node: Node, path: Path, line: number): unknown {
    faults.lines.set(pathKey(path), line);
    const children = node.children ?? [];
    if (node.type === 'array') return children.map((item, index) => build(item, [...path, index], lineAt(item.offset)));
    if (node.type !== 'object') return node.value;
    const entries = new Map<string, unknown>();
    for (const [name, value] of children.map((property) => property.children ?? [])) {
      if (!name || !value) continue;
      const inner = [...path, name.value as string];
      const first = entries.has(name.value) && faults.lines.get(pathKey(inner));
      entries.set(name.value, build(value, inner, lineAt(name.offset)));
      if (first) faults.add(inner, `this key is also on line ${first}; keep one of them`);
    }
    return Object.fromEntries(entries);
  }
  return build(root, [], lineAt(root.offset));
}
