import { type ArgumentType, type CommandInfo, foldText, type MessageEvent, oneLine, ROLES, UsageError } from 'natterd';
import type { ToolCall } from './endpoint.js';

const LONGEST_LINE = 400;
const LONGEST_RESULT = 4000;
const MOST_CALLS = 8;
const TYPES: Record<ArgumentType, { type: string; description?: string }> = {
  word: { type: 'string' },
  rest: { type: 'string' },
  int: { type: 'integer' },
  number: { type: 'number' },
  bool: { type: 'boolean' },
  user: { type: 'string', description: "A person's name" },
  channel: { type: 'string', description: 'A channel, such as #lab' },
  duration: { type: 'string', description: 'A duration, such as 1h30m' },
  url: { type: 'string', description: 'An http or https URL' },
};

const wordsOf = (text: string): string => `${foldText(text).replace(/[^\p{L}\p{N}]+/gu, ' ')} `;

function describe(name: string, { signature, description, parameters }: CommandInfo): object {
  const properties = parameters.map(({ name, type, description, choices }) => [
    name,
    { ...TYPES[type], ...(description && { description }), ...(choices && { enum: choices }) },
  ]);
  const required = parameters.filter(({ required }) => required).map(({ name }) => name);
  const schema = { type: 'object', properties: Object.fromEntries(properties), required };
  return { type: 'function', function: { name, description: description ?? signature, parameters: schema } };
}

function readArguments(json: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(json || '{}') };
  } catch {
    throw new UsageError('The arguments are not JSON');
  }
}

/** The line that a person would type for this call. */
function lineOf({ name, parameters }: CommandInfo, args: Record<string, unknown>): string {
  const given = parameters.slice(0, parameters.findLastIndex(({ name }) => (args[name] ?? '') !== '') + 1);
  const missing = parameters.find((one) => (one.required || given.includes(one)) && (args[one.name] ?? '') === '');
  if (missing) throw new UsageError(`${missing.name} is missing`);
  const words = given.map(({ name, type }) => {
    if (typeof args[name] === 'object') throw new UsageError(`${name} must be a single value`);
    const value = oneLine(String(args[name]), 2 * LONGEST_LINE);
    if (type === 'rest') return value;
    if (/["“”„«»「」『』＂]/.test(value)) throw new UsageError(`${name} cannot hold a double quote`);
    return /^\S+$/.test(value) ? value : `"${value}"`;
  });
  const line = [name, ...words].join(' ');
  if (line.length > LONGEST_LINE) throw new UsageError(`A command has at most ${LONGEST_LINE} characters`);
  return line;
}

/** The commands that the model may call while it answers one question. */
export class Tools {
  /** The lines that need more than the role `user`. They run only if someone presses their button. */
  readonly proposed = new Set<string>();
  readonly #offered = new Map<string, CommandInfo>();
  #calls = 0;

  constructor(
    private readonly event: MessageEvent,
    private readonly commands: readonly CommandInfo[],
    listed: readonly string[],
  ) {
    const wanted = listed.map(foldText);
    for (const command of commands.filter(({ name }) => wanted.includes(foldText(name)))) {
      // The API takes up to 64 ASCII letters, digits, dashes and underscores.
      const name = command.name.replace(/[^\w-]/g, '_').slice(0, 60);
      this.#offered.set(this.#offered.has(name) ? `${name}_${this.#offered.size}` : name, command);
    }
  }

  get definitions(): object[] {
    return [...this.#offered].map(([name, command]) => describe(name, command));
  }

  /** Gives what the model is told. */
  async call({ function: { name, arguments: json } }: ToolCall): Promise<string> {
    const command = this.#offered.get(name);
    if (!command) return 'There is no such tool.';
    if (++this.#calls > MOST_CALLS) return 'That is too many calls for one question.';
    let line: string;
    try {
      line = lineOf(command, readArguments(json));
    } catch (error) {
      if (error instanceof UsageError) return `${error.message}.`;
      throw error;
    }
    if (this.#reachesAnother(command, line)) return 'Those arguments name another command.';
    if (command.role > ROLES.user) {
      this.proposed.add(line);
      return 'It has not run. It is shown as a button, which someone with the right role has to press.';
    }
    const answer = await this.event.capture(line);
    return answer === null
      ? 'That command is gone.'
      : answer.slice(0, LONGEST_RESULT) || 'It ran, and said nothing here.';
  }

  /** An argument can spell a sub-command, as `reset` does after `karma`, and that one may need a higher role. */
  #reachesAnother(command: CommandInfo, line: string): boolean {
    return this.commands
      .filter((other) => other !== command)
      .flatMap(({ name, aliases }) => [name, ...aliases])
      .some((name) => name.startsWith(`${command.name} `) && wordsOf(line).startsWith(wordsOf(name)));
  }
}
