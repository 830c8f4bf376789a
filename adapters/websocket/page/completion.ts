import type { WireCommand } from './frames.js';

export interface Suggestion {
  /** Replaces the text from `start` up to the caret. */
  readonly insert: string;
  readonly start: number;
  readonly label: string;
  readonly detail: string;
}

export interface CompletionSource {
  readonly prefix: string;
  readonly commands: readonly WireCommand[];
  readonly people: readonly { readonly name: string; readonly detail: string }[];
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

/** Up to `count` commands that work without arguments, the usual first steps first. */
export function starters(commands: readonly WireCommand[], count: number): WireCommand[] {
  const favourites = ['help', 'ping', 'whoami', 'uptime'];
  const rank = ({ name }: WireCommand): number => (favourites.includes(name) ? favourites.indexOf(name) : 9);
  return commands
    .filter(({ signature }) => !signature.includes('<'))
    .sort((one, other) => rank(one) - rank(other))
    .slice(0, count);
}
