import {
  type Bot,
  type CommandEvent,
  foldName,
  MessagePacket,
  type Mirror,
  type PacketJSON,
  ROLES,
  UsageError,
} from 'natterd';

/** What `command:<name>` holds. Commands and aliases share these keys, so one name can never be both. */
export interface Entry {
  readonly kind: 'command' | 'alias';
  /** A command's response, or the line that an alias runs. */
  readonly content: PacketJSON;
  readonly role: number;
  readonly enabled: boolean;
  /** For an alias, the role that its author had. It runs no command that needs more. */
  readonly authorRole?: number;
}

export type Entries = Mirror<Entry>;
export type CustomBot = Bot<{ limit: number }>;

export const PREFIX = 'command:';
export const countKey = (name: string): string => `count:${name}`;

const SIGILS = new Map<string, number>([
  ['+', ROLES.moderator],
  ['$', ROLES.subscriber],
]);
const NAME = /^[^\s<>[\]\p{Cc}+$][^\s<>[\]\p{Cc}]{0,31}$/u;
const LONGEST_CONTENT = 2000;

/** Reads `hug`, `!hug` or `+hug`. Only a sign gives a role. */
export function readName(bot: Bot, typed: string): { name: string; role: number | undefined } {
  const role = SIGILS.get(typed.charAt(0));
  const rest = role === undefined ? typed : typed.slice(1);
  const name = foldName(rest.startsWith(bot.prefix) ? rest.slice(bot.prefix.length) : rest);
  if (!NAME.test(name)) throw new UsageError('A name is one word of at most 32 characters, without brackets');
  return { name, role };
}

/** A response or an alias's line, without its author's name and role. */
export function readContent(typed: MessagePacket): MessagePacket {
  if (typed.length > LONGEST_CONTENT) throw new UsageError(`That is too long: at most ${LONGEST_CONTENT} characters`);
  return new MessagePacket(typed);
}

/** Adds or replaces an entry, and gives the answer for the caller. */
export async function save(
  bot: CustomBot,
  entries: Entries,
  { space, store }: CommandEvent<unknown>,
  name: string,
  entry: Omit<Entry, 'role' | 'enabled'> & { role: number | undefined },
): Promise<string> {
  const shown = bot.prefix + name;
  const owner = (await bot.commands()).find(
    (command) =>
      (command.space === undefined || (command.space === space && command.handler !== 'custom')) &&
      [command.name, ...command.aliases].some((taken) => taken.split(' ')[0] === name),
  );
  if (owner) return `${shown} is a built-in command. Pick another name.`;

  const old = entries.get(PREFIX + name, space);
  if (old && old.kind !== entry.kind) return `${shown} is taken. ${bot.prefix}${old.kind} remove ${name} frees it.`;
  if (!old && entries.entries(space).length >= bot.config.limit) {
    return `There are ${bot.config.limit} commands and aliases here already. Remove one first.`;
  }
  await store.set(PREFIX + name, {
    ...entry,
    role: entry.role ?? old?.role ?? ROLES.user,
    enabled: old?.enabled ?? true,
  });
  return `${old ? 'Updated' : 'Added'} ${shown}${old?.enabled === false ? ', which is still disabled' : ''}.`;
}
