import { parseArgs } from 'node:util';
import { didYouMean } from '../text/nearest.js';

export const HELP = `Usage: natterd [command] [--config FILE]

Commands:
  run            Run the bot (the default)
  check          Check the config and set the handlers up, without connecting
  doctor         Try the store and each adapter's login and channels; safe while the bot runs
  chat           Talk to the handlers in this terminal, with no network
  init [DIR]     Write a project; in a terminal, ask for platforms and tokens
  login ADAPTER  Log an adapter in to its platform, and store its token
  export FILE    Write the store to a file of JSON Lines; safe while the bot runs
  import FILE    Add such a file to the store

Options:
  -c, --config FILE    The config (default: config.json)
  -h, --help           Show this text
  -v, --version        Show the version

SIGTERM and SIGINT drain and stop. SIGHUP reloads the config and the handlers.
Exit codes: 0 after a clean stop, 1 for a failure at run time, 2 for bad usage or config.
`;

export const DEFAULT_CONFIG = 'config.json';

const OPTIONS = {
  config: { type: 'string', short: 'c' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const;
const COMMANDS = ['run', 'check', 'doctor', 'chat', 'init', 'login', 'export', 'import'] as const;

export type Invocation =
  | { command: 'help' | 'version' }
  | { command: 'run' | 'check' | 'doctor' | 'chat'; config: string | undefined }
  | { command: 'init'; folder: string }
  | { command: 'login'; config: string | undefined; adapter: string }
  | { command: 'export' | 'import'; config: string | undefined; file: string };

/** A command line that cannot be followed. */
export class BadUsage extends Error {
  override readonly name = 'BadUsage';
}

export function parseCommandLine(args: string[]): Invocation {
  // Node's strict mode words its errors for programmers, so the checks are made here.
  const { values, positionals, tokens } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  const [word = 'run', operand, extra] = positionals;
  if (values.help || word === 'help') return { command: 'help' };
  if (values.version) return { command: 'version' };
  for (const token of tokens) {
    if (token.kind !== 'option' || Object.hasOwn(OPTIONS, token.name)) continue;
    const known = Object.keys(OPTIONS).map((name) => `--${name}`);
    throw new BadUsage(`unknown option ${token.rawName}; ${didYouMean(token.rawName, known)}`);
  }
  const { config } = values;
  if (typeof config === 'boolean' || config === '') throw new BadUsage('--config needs a file: --config config.json');

  const command = COMMANDS.find((name) => name === word);
  const asConfig = (text: string): string | false => /\.jsonc?$/.test(text) && `write --config ${text}`;
  if (!command) {
    // npx takes an option for itself if that comes before the command.
    const mend = asConfig(word) ? `${asConfig(word)} after a command, such as run` : didYouMean(word, COMMANDS);
    throw new BadUsage(`unknown command "${word}"; ${mend}`);
  }
  const surplus = ['init', 'login', 'export', 'import'].includes(command) ? extra : operand;
  if (surplus !== undefined)
    throw new BadUsage(`${command} has no use for "${surplus}"; ${asConfig(surplus) || 'remove it'}`);

  if (command === 'init') {
    if (config) throw new BadUsage('init takes a folder in place of --config: natterd init DIR');
    return { command, folder: operand ?? '.' };
  }
  if (command === 'login') {
    if (!operand) throw new BadUsage("login needs an adapter's label from the config: natterd login ADAPTER");
    return { command, config, adapter: operand };
  }
  if (command !== 'export' && command !== 'import') return { command, config };
  if (!operand) throw new BadUsage(`${command} needs a file: natterd ${command} backup.jsonl`);
  return { command, config, file: operand };
}
