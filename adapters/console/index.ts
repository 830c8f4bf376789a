import { type AdapterDefinition, defineAdapter } from 'natterd';
import { claimRules } from './claims.js';
import { CHANNEL, type Config, checkTarget, configSchema } from './config.js';
import { connect } from './connection/connect.js';
import { type Input, type Output, Terminal } from './connection/terminal.js';

export interface ConsoleOptions {
  /** Default: standard input. */
  input?: Input | undefined;
  /** Default: standard output. */
  output?: Output | undefined;
  /** Called once, when input has ended and the handlers have had its last line. */
  onEnd?: (() => void) | undefined;
}

/** The terminal adapter, on streams of your choice. */
export function createConsoleAdapter(options: ConsoleOptions = {}): AdapterDefinition<Config> {
  let terminal: Terminal | undefined;
  return defineAdapter({
    type: 'console',
    config: configSchema,
    claims: claimRules,
    checkTarget,
    listed: () => [CHANNEL],
    doctor: async (context) => (await import('./doctor.js')).doctor(context),
    connect(context) {
      terminal ??= new Terminal(options.input ?? process.stdin, options.output ?? process.stdout, options.onEnd);
      return connect(context, terminal);
    },
  });
}

export default createConsoleAdapter();
