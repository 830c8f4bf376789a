import type { WireCommand, WireParameter } from './frames.js';

/** The command that is being typed, and the argument that the caret is in. */
export interface Call {
  readonly command: WireCommand;
  readonly parameter: WireParameter | undefined;
  /** The argument so far, and where it starts. */
  readonly typed: string;
  readonly start: number;
  /** The arguments before it. */
  readonly args: Record<string, string>;
}

/** Reads the text before the caret, once it has a command's whole name and a space. */
export function readCall(before: string, prefix: string, commands: readonly WireCommand[]): Call | undefined {
  if (!before.startsWith(prefix)) return undefined;
  const line = before.slice(prefix.length).toLowerCase();
  const [found] = commands
    .flatMap((command) => [command.name, ...(command.aliases ?? [])].map((name) => ({ command, name })))
    .filter(({ name }) => line.startsWith(`${name} `))
    .sort((one, other) => other.name.length - one.name.length);
  if (!found) return undefined;
  const { command } = found;
  const args: Record<string, string> = {};
  const finished = /(?:"([^"]*)"|([^\s"]\S*))\s+/y;
  let start = before.length - before.slice(prefix.length + found.name.length).trimStart().length;
  for (const parameter of command.parameters ?? []) {
    finished.lastIndex = start;
    const word = parameter.type === 'rest' ? null : finished.exec(before);
    if (!word) return { command, parameter, typed: before.slice(start).replace(/^"/, ''), start, args };
    args[parameter.name] = word[1] ?? word[2] ?? '';
    start = finished.lastIndex;
  }
  return { command, parameter: undefined, typed: '', start, args };
}
