import { AdapterError, StoreError } from '../api/errors.js';
import { ConfigError } from '../config/faults.js';
import { Secrets } from '../log/secrets.js';
import { BAD_INPUT, FAILED, OK } from './exit.js';
import { BadUsage, DEFAULT_CONFIG, HELP, type Invocation, parseCommandLine } from './usage.js';

/** Each command loads only its own code. One that has printed its own failures gives `false`. */
async function perform(call: Invocation, secrets: Secrets): Promise<unknown> {
  switch (call.command) {
    case 'help':
      return void process.stdout.write(HELP);
    case 'version':
      return void process.stdout.write(`${(await import('../version.js')).VERSION}\n`);
    case 'run':
      return (await import('./run.js')).run(call.config ?? DEFAULT_CONFIG, secrets);
    case 'check':
      return (await import('./check.js')).check(call.config ?? DEFAULT_CONFIG, secrets);
    case 'doctor':
      return (await import('./doctor/index.js')).doctor(call.config ?? DEFAULT_CONFIG, secrets);
    case 'chat':
      return (await import('./chat.js')).chat(call.config, secrets);
    case 'init':
      return (await import('./init.js')).init(call.folder, secrets);
    case 'login':
      return (await import('./login.js')).login(call.adapter, call.config ?? DEFAULT_CONFIG, secrets);
    default:
      return (await import('./transfer.js')).transfer(call.command, call.file, call.config ?? DEFAULT_CONFIG, secrets);
  }
}

/** Only a fault in natterd itself gets a stack trace. */
function describe(error: unknown): { code: number; text: string } {
  if (error instanceof ConfigError) return { code: BAD_INPUT, text: error.message };
  if (error instanceof BadUsage) return { code: BAD_INPUT, text: `natterd: ${error.message}\nSee natterd --help.` };
  if (!(error instanceof Error)) return { code: FAILED, text: `natterd: ${String(error)}` };
  const expected = error instanceof StoreError || error instanceof AdapterError || error.name === 'Error';
  return { code: FAILED, text: `natterd: ${expected ? error.message : error.stack}` };
}

/** Follows a command line, and gives the exit code. */
export async function main(args: string[]): Promise<number> {
  // A reader that has gone, as after `| head`, is no failure.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  const secrets = new Secrets();
  try {
    return (await perform(parseCommandLine(args), secrets)) === false ? FAILED : OK;
  } catch (error) {
    const { code, text } = describe(error);
    process.stderr.write(`${secrets.mask(text)}\n`);
    return code;
  }
}
