import { type Bot, type CommandEvent, foldName, MessagePacket, msg, type Registration } from 'natterd';
import { type Entries, type Entry, PREFIX } from './entries.js';

const LONGEST_CHAIN = 4;

const firstWord = (line: MessagePacket): string => foldName(line.text).split(' ')[0] ?? '';

/** Offers an alias. Its line runs as the caller, with the caller's role. */
export function offerAlias(bot: Bot, name: string, space: string, { content, role }: Entry): Registration {
  const line = MessagePacket.fromJSON(content);
  const description = `Short for ${bot.prefix}${line.text.slice(0, 80)}`;
  return bot.command(`${name} [args...]`, { description, role, space }, async ({ args, run }) => {
    const whole = msg`${line} ${(args as { args?: MessagePacket }).args}`.trim();
    return (await run(whole))
      ? null
      : msg`${bot.prefix}${name} stands for ${bot.prefix}${line}, which is no command now.`;
  });
}

/** Why an alias must not run this line, if it must not. */
export async function aliasFault(
  bot: Bot,
  entries: Entries,
  { place, space, role }: CommandEvent<unknown>,
  name: string,
  line: MessagePacket,
): Promise<string | undefined> {
  let next = firstWord(line);
  for (let steps = 1; next !== name; steps++) {
    const entry = entries.get(PREFIX + next, space);
    if (entry?.kind !== 'alias') break;
    if (steps === LONGEST_CHAIN) return 'That goes through too many aliases. Name the command itself.';
    next = firstWord(MessagePacket.fromJSON(entry.content));
  }
  if (next === name) return `That would be a loop: ${bot.prefix}${name} would run itself.`;

  const words = `${foldName(line.text)} `;
  const known = (await bot.commands(place)).flatMap((command) =>
    [command.name, ...command.aliases].map((called) => ({ called: `${called} `, command })),
  );
  const [target] = known
    .filter(({ called }) => words.startsWith(called))
    .sort((one, other) => other.called.length - one.called.length);
  if (!target && !known.some(({ called }) => called.startsWith(words))) return 'There is no such command here.';
  // Else a harmless name could trick an admin into running what its author may not.
  if (target && target.command.role > role) return `You may not use ${bot.prefix}${target.command.name} yourself.`;
  return undefined;
}
