/** The start of an entry, up to its value. */
const NAME = /[^\S\n]*(?:export[^\S\n]+)?([A-Za-z_][\w.-]*)[^\S\n]*=/y;
/** A value in quotes may span lines. In a bare one, only a `#` after a space starts a comment: passwords hold them. */
const QUOTED = /[^\S\n]*(?:"((?:[^"\\]|\\[\s\S])*)"|'([^']*)'|`([^`]*)`)[^\S\n]*(?:#.*)?(?=\n|$)/y;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', '"': '"', '\\': '\\' };

function matchAt(pattern: RegExp, text: string, index: number): RegExpExecArray | null {
  pattern.lastIndex = index;
  return pattern.exec(text);
}

/**
 * The variables of a `.env` file. Node's parser and dotenv skip a line that they cannot read and cut a value at any
 * `#`, both in silence, so this one reports the first and avoids the second.
 */
export function parseDotenv(text: string, fault: (line: number, message: string) => void): Map<string, string> {
  const variables = new Map<string, string>();
  let index = 0;
  const restOfLine = (): string => text.slice(index).split('\n', 1)[0] as string;
  const report = (message: string): void => fault(text.slice(0, index).split('\n').length, message);

  for (; index < text.length; index += restOfLine().length + 1) {
    if (/^\s*(?:#|$)/.test(restOfLine())) continue;
    const [start, name] = matchAt(NAME, text, index) ?? [];
    if (!start || !name) {
      report('write NAME=value, or start a comment with #');
      continue;
    }
    index += start.length;
    const quoted = matchAt(QUOTED, text, index);
    const bare = restOfLine().replace(/\s#.*/, '').trim();
    const doubled = quoted?.[1]?.replace(/\\([nr"\\])/g, (_, letter: string) => ESCAPES[letter] as string);
    variables.set(name, doubled ?? quoted?.[2] ?? quoted?.[3] ?? bare);
    if (quoted) index += quoted[0].length;
    else if (/^["'`]/.test(bare)) report(`the value of ${name} must end with the quote that it starts with`);
    else if (/^[“„‘].*[”“’]$/.test(bare)) report(`write the value of ${name} in straight quotes, not curly ones`);
  }
  return variables;
}
