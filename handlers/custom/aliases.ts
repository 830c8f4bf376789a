import {
  type Bot,
  type CommandEvent,
  type CommandInfo,
  foldText,
  MessagePacket,
  msg,
  type Registration,
  ROLES,
} from 'natterd';
import { type Entries, type Entry, find, PREFIX } from './entries.js';

const LONGEST_CHAIN = 4;

const firstWord = (line: MessagePacket): string => foldText(line.text).split(' ')[0] ?? '';
const wordsOf = (line: MessagePacket): string => `${foldText(line.text)} `;
const namesOf = ({ name, aliases }: CommandInfo): string[] =>
  [name, ...aliases].map((called) => `${foldText(called)} `);

/** The command that these words run in the end, through any aliases. */
function targetOf(commands: readonly CommandInfo[], entries: Entries, words: string): CommandInfo | undefined {
  const fit = (command: CommandInfo): number =>
    Math.max(...namesOf(command).map((called) => (words.startsWith(called) ? called.length : 0)));
  // Of two names that fold alike either may run, so the one that needs the higher role counts.
  const [target] = commands.filter(fit).sort((one, other) => fit(other) - fit(one) || other.role - one.role);
  const entry = target?.handler === 'custom' ? entries.get(PREFIX + target.name, target.space) : undefined;
  if (!target || entry?.kind !== 'alias') return target;
  const others = commands.filter((command) => command !== target);
  return targetOf(others, entries, wordsOf(MessagePacket.fromJSON(entry.content)) + words.slice(fit(target)));
}

/** Offers an alias. Its line runs as the caller, who lends it no right that its author lacked. */
export function offerAlias(bot: Bot, entries: () => Entries, name: string, space: string, entry: Entry): Registration {
  const { content, role, authorRole = ROLES.moderator } = entry;
  const line = MessagePacket.fromJSON(content);
  const description = `Short for ${bot.prefix}${line.text.slice(0, 80)}`;
  return bot.command(`${name} [args...]`, { description, role, space }, async (event) => {
    const whole = msg`${line} ${(event.args as { args?: MessagePacket }).args}`.trim();
    // Else a harmless name could trick an admin into running what its author may not. It is judged at each use, since
    // the aliases on the way can change.
    const target = event.role > authorRole && targetOf(await bot.commands(event.place), entries(), wordsOf(whole));
    if (target && target.role > authorRole) {
      return `${bot.prefix}${name} would run ${bot.prefix}${target.name}, which its author may not use.`;
    }
    // A moderator's command may act on the caller's role too, as `alias add` and `repeat add` do.
    const ran =
      target && target.role >= ROLES.moderator
        ? bot.run(event.place, whole, { sender: event.sender, role: authorRole, space })
        : event.run(whole);
    return (await ran) ? null : msg`${bot.prefix}${name} stands for ${bot.prefix}${line}, which is no command now.`;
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
  for (let steps = 1; next !== foldText(name); steps++) {
    const entry = find(entries, space, next)?.entry;
    if (entry?.kind !== 'alias') break;
    if (steps === LONGEST_CHAIN) return 'That goes through too many aliases. Name the command itself.';
    next = firstWord(MessagePacket.fromJSON(entry.content));
  }
  if (next === foldText(name)) return `That would be a loop: ${bot.prefix}${name} would run itself.`;

  const words = wordsOf(line);
  const commands = await bot.commands(place);
  const known = commands.flatMap(namesOf).some((called) => words.startsWith(called) || called.startsWith(words));
  if (!known) return 'There is no such command here.';
  const target = targetOf(commands, entries, words);
  return target && target.role > role ? `You may not use ${bot.prefix}${target.name} yourself.` : undefined;
}
