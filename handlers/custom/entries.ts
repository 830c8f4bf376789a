import {
  type Bot,
  type CommandEvent,
  foldName,
  foldText,
  formatDuration,
  MessagePacket,
  type Mirror,
  type PacketJSON,
  prefixLength,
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
  /** For a command, the least time between two uses, in milliseconds. */
  readonly cooldown?: number | undefined;
  /** For an alias, the role that its author had. It runs no command that needs more. */
  readonly authorRole?: number;
}

/** An entry to store. Whatever else the stored one has stays as it is. */
export type Change = Pick<Entry, 'kind' | 'content'> & Partial<Pick<Entry, 'role' | 'cooldown' | 'authorRole'>>;

export type Entries = Mirror<Entry>;
export type CustomBot = Bot<{ limit: number }>;
export type Caller = CommandEvent<unknown>;

export const PREFIX = 'command:';
export const countKey = (name: string): string => `count:${name}`;

const SIGNS = new Map<string, number>([
  ['+', ROLES.moderator],
  ['$', ROLES.subscriber],
]);
const NAME = /^[^\s<>[\]\p{Cc}+$][^\s<>[\]\p{Cc}]{0,31}$/u;
const LONGEST_CONTENT = 2000;

/** Reads `hug`, `!hug`, `+hug`, `+!hug` or `!+hug`. Only a sign gives a role. */
export function readName(bot: Bot, typed: string): { name: string; role: number | undefined } {
  const withoutPrefix = (text: string): string => text.slice(prefixLength(text, bot.prefix));
  const signed = foldName(SIGNS.has(typed.charAt(0)) ? typed : withoutPrefix(typed));
  const role = SIGNS.get(signed.charAt(0));
  const name = role === undefined ? signed : withoutPrefix(signed.slice(1));
  if (!NAME.test(name)) throw new UsageError('A name is one word of at most 32 characters, without brackets');
  return { name, role };
}

/** A response or an alias's line, without its author's name and role. */
export function readContent(typed: MessagePacket): MessagePacket {
  if (typed.length > LONGEST_CONTENT) throw new UsageError(`That is too long: at most ${LONGEST_CONTENT} characters`);
  return new MessagePacket(typed);
}

/** The entry that answers to a name, with the spelling that it is stored under. The exact spelling comes first. */
export function find(entries: Entries, space: string, typed: string): { name: string; entry: Entry } | undefined {
  const exact = entries.get(PREFIX + typed, space);
  if (exact) return { name: typed, entry: exact };
  const wanted = foldText(PREFIX + typed);
  const found = entries.entries(space).find(({ key }) => foldText(key) === wanted);
  return found && { name: found.key.slice(PREFIX.length), entry: found.value };
}

/** What sets an entry apart from one that everyone can use at any time. */
export function notesOn(bot: Bot, { role, cooldown, enabled }: Entry): string[] {
  return [
    role > ROLES.user && bot.roles.name(role),
    cooldown && `cooldown ${formatDuration(cooldown)}`,
    !enabled && 'disabled',
  ].filter((note) => typeof note === 'string');
}

/** A name as lists and confirmations show it: `!door (moderator, cooldown 10s)`. */
export function titled(bot: Bot, name: string, notes: readonly string[]): string {
  return `${bot.prefix}${name}${notes.length > 0 ? ` (${notes.join(', ')})` : ''}`;
}

/** Whoever may not use an entry may neither see nor change it. */
export function roleFault(bot: Bot, caller: Caller, name: string, role: number): string | undefined {
  if (role <= caller.role) return undefined;
  return `You need the role ${bot.roles.name(role)} yourself to do that with ${bot.prefix}${name}.`;
}

/** Adds or changes an entry, and gives the answer for the caller. `note` follows a confirmation. */
export async function save(
  bot: CustomBot,
  entries: Entries,
  caller: Caller,
  typed: string,
  change: Change,
  note = '',
): Promise<string> {
  const { space, place, store } = caller;
  const commands = await bot.commands(place);
  const { name = typed, entry: old } = find(entries, space, typed) ?? {};
  const shown = bot.prefix + name;
  const folded = foldText(name);
  // A command that yields gives way to an entry that was there before it, but no new one may displace it.
  const taken = commands.some(
    (command) =>
      (command.space === undefined || command.handler !== 'custom') &&
      !(old && command.yields) &&
      [command.name, ...command.aliases].some((called) => foldText(called).split(' ')[0] === folded),
  );
  if (taken) return `${shown} is a built-in command. Pick another name.`;
  if (old && old.kind !== change.kind) return `${shown} is taken. ${bot.prefix}${old.kind} remove ${name} frees it.`;
  if (!old && entries.entries(space).length >= bot.config.limit) {
    return `There are ${bot.config.limit} commands and aliases here already. Remove one first.`;
  }
  const fault = roleFault(bot, caller, name, Math.max(old?.role ?? 0, change.role ?? 0));
  if (fault) return fault;
  const saved = await store.update<Entry>(PREFIX + name, (stored) => ({
    ...change,
    role: change.role ?? stored?.role ?? ROLES.user,
    cooldown: change.cooldown ?? stored?.cooldown,
    enabled: stored?.enabled ?? true,
  }));
  return `${old ? 'Updated' : 'Added'} ${titled(bot, name, notesOn(bot, saved))}.${note}`;
}
