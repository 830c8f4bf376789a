import {
  type Bot,
  type CommandEvent,
  Expiring,
  formatDuration,
  MessagePacket,
  type Registration,
  ROLES,
  splitArguments,
  UsageError,
} from 'natterd';
import { countKey, type Entry } from './entries.js';
import { compile, type Template } from './template.js';
import { evaluate, type Values, type Variable } from './variables.js';

type Call = CommandEvent<{ args?: MessagePacket }>;
type Wait = { until: number; told: boolean };

/** In characters. Each variable and each modifier may work through all of the arguments, and holds up the whole bot. */
const MOST_WORK = 140_000;

function valuesOf({ args: { args }, command, sender, placeName }: Call, count: number): Values {
  const words = [new MessagePacket(command), ...(args ? splitArguments(args) : [])];
  return (name) => {
    if (name === 'USER') return new MessagePacket(sender.name);
    if (name === 'CHANNEL') return new MessagePacket(placeName);
    if (name === 'COUNT') return new MessagePacket(String(count));
    return name === 'ARGS' ? args : words[Number(name.slice(3))];
  };
}

const isArgument = (name: string): boolean => /^ARG(?:S|0*[1-9])/.test(name);

function uses({ name, fallback }: Variable, test: (name: string) => boolean): boolean {
  return test(name) || (fallback !== undefined && 'modifiers' in fallback && uses(fallback, test));
}

function passesOf({ fallback, modifiers }: Variable): number {
  return modifiers.length + (fallback !== undefined && 'modifiers' in fallback ? passesOf(fallback) : 1);
}

function parametersOf({ variables }: Template): string {
  const bare: Values = (name) => (isArgument(name) ? undefined : new MessagePacket());
  if (variables.some((variable) => !evaluate(variable, bare))) return '<args...>';
  return variables.some((variable) => uses(variable, isArgument)) ? '[args...]' : '';
}

/** Anyone at all can write in private, unseen, so there only a moderator's use counts. */
async function count({ store, command, role, private: inPrivate }: Call): Promise<number> {
  if (inPrivate && role < ROLES.moderator) return (await store.get<number>(countKey(command))) ?? 0;
  return store.update(countKey(command), (total = 0) => total + 1);
}

/** Starts a cooldown, or refuses a use within one. Only the first refusal is said, or it would flood the channel too. */
function checkCooldown(bot: Bot, waits: Expiring<Wait>, event: Call, cooldown: number): string | null | undefined {
  // The bot's own use is a scheduled one.
  if (event.sender.bot) return undefined;
  // A use in private must not take the command from the channels.
  const key = event.private ? event.place : '';
  const now = bot.monotonic();
  const wait = waits.get(key, now);
  waits.set(key, { until: wait?.until ?? now + cooldown, told: wait !== undefined }, now);
  if (!wait) return undefined;
  const left = formatDuration(Math.max(1000, wait.until - now));
  return wait.told ? null : `Wait ${left} before ${bot.prefix}${event.command} is used again.`;
}

/** Offers a custom command. */
export function offerResponse(bot: Bot, name: string, space: string, entry: Entry): Registration {
  const { content, role, cooldown = 0 } = entry;
  const template = compile(MessagePacket.fromJSON(content));
  const waits = new Expiring<Wait>();
  const showsCount = template.variables.some((variable) => uses(variable, (used) => used === 'COUNT'));
  const passes = template.variables.reduce((sum, one) => sum + (uses(one, isArgument) ? passesOf(one) : 0), 0);
  const longest = Math.floor(MOST_WORK / passes);
  const signature: string = `${name} ${parametersOf(template)}`;
  return bot.command(signature, { description: 'A custom command', role, space }, async (event: Call) => {
    if ((event.args.args?.length ?? 0) > longest) {
      throw new UsageError(`That is too long for this command: at most ${longest} characters`);
    }
    // This throws for a missing argument, before the use is counted.
    const response = template.fill(valuesOf(event, 0));
    const refusal = cooldown > 0 ? checkCooldown(bot, waits, event, cooldown) : undefined;
    if (refusal !== undefined) return refusal;
    if (showsCount) return template.fill(valuesOf(event, await count(event)));
    void event.reply(response);
    await count(event).catch((err: unknown) => bot.log.warn({ err, command: name }, 'a use was not counted'));
    return null;
  });
}
