import type { Call } from './arguments.js';
import type { WireCommand } from './frames.js';

export interface Suggestion {
  /** Replaces the text from `start` up to the caret. */
  readonly insert: string;
  readonly start: number;
  readonly label: string;
  readonly detail: string;
  /** Enter passes it over until it is picked with an arrow key, as what was typed may be meant as it is. */
  readonly tentative?: boolean;
}

export interface CompletionSource {
  readonly prefix: string;
  readonly commands: readonly WireCommand[];
  readonly people: readonly { readonly name: string; readonly detail: string }[];
  /** Asks the command for values for the argument. */
  complete(call: Call): Promise<readonly string[]>;
}

const MOST = 50;

/** What the text before the caret could become: a command at its start, or a name after `@`. */
export function suggest(before: string, { prefix, commands, people }: CompletionSource): Suggestion[] {
  const mention = /(?<=^|\s)@([^\s@]*)$/.exec(before);
  const typed = before.slice(prefix.length).toLowerCase();
  const matching =
    before !== '' && before.startsWith(prefix) ? commands.filter(({ name }) => name.startsWith(typed)) : [];
  if (matching.length > 0 || !mention) {
    return matching
      .sort((one, other) => one.name.localeCompare(other.name))
      .slice(0, MOST)
      .map(({ name, signature, description = '' }) => ({
        insert: `${prefix}${name} `,
        start: 0,
        label: `${prefix}${signature}`,
        detail: description,
      }));
  }
  const part = (mention[1] ?? '').toLowerCase();
  return people
    .filter(({ name }) => name.toLowerCase().startsWith(part))
    .sort((one, other) => one.name.localeCompare(other.name))
    .slice(0, MOST)
    .map(({ name, detail }) => ({ insert: `@${name} `, start: mention.index, label: `@${name}`, detail }));
}

/** Values for the argument that is being typed. */
export function suggestValues({ parameter, start, typed }: Call, values: readonly string[]): Suggestion[] {
  return values.map((value) => ({
    insert: /\s/.test(value) && parameter?.type !== 'rest' ? `"${value}" ` : `${value} `,
    start,
    label: value,
    detail: '',
    tentative: typed === '' || !parameter?.choices,
  }));
}

/** The choices that fit what is typed, those that begin with it first. */
export function matchingChoices({ parameter, typed }: Call): string[] {
  const position = (choice: string): number => choice.toLowerCase().indexOf(typed.toLowerCase());
  const exact = (choice: string): number => Number(choice.toLowerCase() === typed.toLowerCase());
  return (parameter?.choices ?? [])
    .map(String)
    .filter((choice) => position(choice) >= 0)
    .sort((one, other) => exact(other) - exact(one) || position(one) - position(other))
    .slice(0, MOST);
}

/** Up to `count` commands that work without arguments, the usual first steps first. */
export function starters(commands: readonly WireCommand[], count: number): WireCommand[] {
  const favourites = ['help', 'ping', 'whoami', 'uptime'];
  const rank = ({ name }: WireCommand): number => (favourites.includes(name) ? favourites.indexOf(name) : 9);
  return commands
    .filter(({ signature }) => !signature.includes('<'))
    .sort((one, other) => rank(one) - rank(other))
    .slice(0, count);
}
