import { foldName, foldText } from './fold.js';
import { skipSpace, wordEnd } from './words.js';

interface Node<Command> {
  /** As it was registered. */
  readonly word: string;
  commands: readonly Command[];
  /** By `foldText`. Words that differ only in a way that it ignores, such as `maße` and `masse`, stay apart. */
  readonly children: Map<string, readonly Node<Command>[]>;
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

const FULL_STOP = /[.!。．！۔]\p{DI}{0,4}$/u;

function childOf<Command>(node: Node<Command> | undefined, word: string): Node<Command> | undefined {
  return node?.children.get(foldText(word))?.find((child) => child.word === word);
}

/** The child that a typed word means. Among several spellings, one that applies here wins, and then the typed one. */
function meant<Command>(
  node: Node<Command>,
  typed: string,
  applies: (command: Command) => boolean,
): Node<Command> | undefined {
  const spellings = node.children.get(foldText(typed));
  if (spellings === undefined || spellings.length === 1) return spellings?.[0];
  const usable = spellings.filter(({ commands, children }) => children.size > 0 || commands.some(applies));
  return usable.find(({ word }) => word === foldName(typed)) ?? usable[0];
}

/** Commands by name, word by word, so that a look-up costs the same however many there are. */
export class CommandTable<Command> {
  readonly #root: Node<Command> = { word: '', commands: [], children: new Map() };

  add(name: string, command: Command): void {
    let node = this.#root;
    for (const word of name.split(' ')) {
      let child = childOf(node, word);
      if (!child) {
        child = { word, commands: [], children: new Map() };
        node.children.set(foldText(word), [...(node.children.get(foldText(word)) ?? []), child]);
      }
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
      const child = childOf(node, word);
      if (!child) return;
      prune(child, rest);
      if (child.commands.length > 0 || child.children.size > 0) return;
      const others = node.children.get(foldText(word))?.filter((other) => other !== child) ?? [];
      if (others.length > 0) node.children.set(foldText(word), others);
      else node.children.delete(foldText(word));
    };
    prune(this.#root, name.split(' '));
  }

  /** The longest name at `from` that has a command which `applies`; failing that, the longest that begins one. */
  find(text: string, from: number, applies: (command: Command) => boolean): Match<Command> | undefined {
    let best: Match<Command> | undefined;
    let node = this.#root;
    let name = '';
    for (let start = from; node.children.size > 0 && start < text.length; ) {
      const end = wordEnd(text, start);
      const typed = text.slice(start, end);
      // Phones end a line with a full stop. A question mark stays, since `!part?` asks about the command.
      const child =
        meant(node, typed, applies) ??
        (FULL_STOP.test(typed) && skipSpace(text, end) === text.length
          ? meant(node, typed.replace(FULL_STOP, ''), applies)
          : undefined);
      if (!child) break;
      node = child;
      name = name === '' ? node.word : `${name} ${node.word}`;
      const commands = node.commands.every(applies) ? node.commands : node.commands.filter(applies);
      if (commands.length > 0 || !best?.commands.length) {
        best = { name, commands, end, hasSubCommands: node.children.size > 0 };
      }
      start = skipSpace(text, end);
    }
    return best;
  }

  /** A name's sub-commands, each under its whole name. */
  *subCommands(name: string): Generator<[name: string, commands: readonly Command[]]> {
    let start: Node<Command> | undefined = this.#root;
    for (const word of name.split(' ')) start = childOf(start, word);
    if (start) yield* descend(start, `${name} `);
  }
}

function* descend<Command>(node: Node<Command>, path: string): Generator<[string, readonly Command[]]> {
  for (const child of [...node.children.values()].flat()) {
    if (child.commands.length > 0) yield [path + child.word, child.commands];
    if (child.children.size > 0) yield* descend(child, `${path}${child.word} `);
  }
}
