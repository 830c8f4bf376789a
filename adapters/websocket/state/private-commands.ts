import { type AdapterContext, addressLength, BoundedCache, foldText, prefixLength } from 'natterd';

/** Someone who ran a command in a channel without the channel seeing it. */
export interface Caller {
  readonly key: string;
  readonly target: string;
  readonly channel: string;
}

/** Tells which lines call a private command, and remembers whose unseen calls are still being answered. */
export class PrivateCommands {
  /** By the id of the call or the press. */
  readonly callers = new BoundedCache<string, Caller>(10_000);
  /** For each channel, whether each name and alias is private. Empty where none is. */
  readonly #names = new Map<string, Map<string, boolean>>();

  constructor(private readonly context: AdapterContext) {}

  commandsChanged(): void {
    this.#names.clear();
  }

  /** This is asked before the channel sees a line, and so before the engine does. */
  calledBy(text: string, channel: string): boolean {
    const names = this.#namesIn(channel);
    if (names.size === 0) return false;
    const { name, prefix } = this.context;
    // A slip such as a leading space runs nothing, but what follows it was still meant for the bot alone.
    const line = text.trimStart();
    const body = line.slice(addressLength(line, [name.toLowerCase()]));
    const start = prefixLength(body, prefix);
    if (start === 0 && body === line) return false;
    const words = foldText(body.slice(start, start + 500)).split(' ', 10);
    for (; words.length > 0; words.pop()) {
      const typed = words.join(' ');
      const found = names.get(typed) ?? names.get(typed.replace(/[.!]$/, ''));
      if (found !== undefined) return found;
    }
    return false;
  }

  #namesIn(channel: string): Map<string, boolean> {
    let names = this.#names.get(channel);
    if (names) return names;
    names = new Map();
    const commands = this.context.commands(channel);
    for (const command of commands.some((each) => each.private) ? commands : []) {
      for (const name of [command.name, ...command.aliases].map(foldText)) {
        names.set(name, names.get(name) || command.private === true);
      }
    }
    this.#names.set(channel, names);
    return names;
  }
}
