import { foldName } from './names.js';
import { skipSpace, wordEnd } from './words.js';

interface Node<Command> {
  commands: readonly Command[];
  children: Map<string, Node<Command>> | undefined;
}

export interface Match<Command> {
  /** The words that matched, in lower case. */
  readonly name: string;
  /** Those that apply here. Empty when the words only begin sub-commands. */
  readonly commands: readonly Command[];
  /** Where the arguments start. */
  readonly end: number;
  readonly hasSubCommands: boolean;
}

/** Commands by name, word by word, so that a look-up costs the same however many there are. */
export class CommandTable<Command> {
  readonly #root: Node<Command> = { commands: [], children: undefined };

  add(name: string, command: Command): void {
    let node = this.#root;
    for (const word of name.split(' ')) {
      node.children ??= new Map();
      const child = node.children.get(word) ?? { commands: [], children: undefined };
      node.children.set(word, child);
      node = child;
    }
    if (!node.commands.includes(command)) node.commands = [...node.commands, command];
  }

  remove(name: string, command: Command): void {
    const prune = (node: Node<Command>, [word, ...rest]: string[]): void => {
      if (word === undefined) {
        node.commands = node.commands.filter((other) => other !== command);
        return;
      }
      const child = node.children?.get(word);
      if (!child) return;
      prune(child, rest);
      if (child.commands.length === 0 && !child.children) node.children?.delete(word);
      if (node.children?.size === 0) node.children = undefined;
    };
    prune(this.#root, name.split(' '));
  }

  /** The longest name at `from` that has a command which `applies`; failing that, the longest that begins one. */
  find(text: string, from: number, applies: (command: Command) => boolean): Match<Command> | undefined {
    let best: Match<Command> | undefined;
    let node = this.#root;
    let name = '';
    for (let start = from; node.children && start < text.length; ) {
      const end = wordEnd(text, start);
      const word = foldName(text.slice(start, end));
      const child = node.children.get(word);
      if (!child) break;
      node = child;
      name = name === '' ? word : `${name} ${word}`;
      const commands = node.commands.every(applies) ? node.commands : node.commands.filter(applies);
      if (commands.length > 0 || !best?.commands.length) {
        best = { name, commands, end, hasSubCommands: node.children !== undefined };
      }
      start = skipSpace(text, end);
    }
    return best;
  }

  /** Each name and alias with its commands; with `under`, only that name's sub-commands. */
  *entries(under?: string): Generator<[name: string, commands: readonly Command[]]> {
    let start: Node<Command> | undefined = this.#root;
    for (const word of under?.split(' ') ?? []) start = start?.children?.get(word);
    if (start) yield* descend(start, under === undefined ? '' : `${under} `);
  }
}

function* descend<Command>(node: Node<Command>, path: string): Generator<[string, readonly Command[]]> {
  for (const [word, child] of node.children ?? []) {
    if (child.commands.length > 0) yield [path + word, child.commands];
    if (child.children) yield* descend(child, `${path}${word} `);
  }
}
