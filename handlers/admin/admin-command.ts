import {
  AdapterError,
  type Args,
  type Bot,
  type CommandEvent,
  type CommandOptions,
  ConfigError,
  DeliveryError,
  type Listener,
  paginate,
  type Result,
  UsageError,
} from 'natterd';

const FITS_A_CHANNEL = 380;
const LONGEST_LIST = 3000;

/** Like `bot.command`, for the role `admin`. */
export type AdminCommand = <const Signature extends string>(
  signature: Signature,
  options: CommandOptions,
  run: Listener<CommandEvent<Args<Signature>>>,
) => void;

/** Each use is logged, and an admin hears why a platform or the config said no. */
export function adminCommands(bot: Bot): AdminCommand {
  return (signature, options, run) => {
    bot.command(signature, { ...options, role: 'admin' }, async (event) => {
      const { command, person, role, place } = event;
      const args = Object.entries(event.args).map(([name, value]) => [name, name === 'key' ? '***' : String(value)]);
      bot.log.info({ command, args: Object.fromEntries(args), person, role, place }, 'admin command');
      try {
        return await run(event);
      } catch (error) {
        if (error instanceof ConfigError) return list(event, ['That failed', ...error.faults]);
        if (error instanceof AdapterError || error instanceof DeliveryError) return `That failed: ${error.message}`;
        throw error instanceof RangeError ? new UsageError(error.message) : error;
      }
    });
  };
}

/** Answers with a list: in the channel if it is short, or else in private. */
export async function list(event: CommandEvent<unknown>, items: readonly string[]): Promise<Result> {
  const text = paginate(items, { separator: ' | ', length: LONGEST_LIST });
  if (text.length <= FITS_A_CHANNEL || event.private) return text;
  return event.reply(text, { private: true }).then(
    () => 'I have sent you the answer in private.',
    () => 'The answer is long, and I cannot reach you in private. Ask me there.',
  );
}
