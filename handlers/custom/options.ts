import { type Bot, foldText, type MessagePacket, ROLES, readDuration, readInteger, UsageError } from 'natterd';

export interface Options {
  role?: number;
  cooldown?: number;
}

const LONGEST_COOLDOWN = 7 * 86_400_000;
/** Phones turn `-` into a dash, and put spaces around `=`. A known option may also lack the `=`. */
const DASH = String.raw`\p{DI}*[\p{Pd}−ー]{1,2}`;
const OPTION = new RegExp(
  String.raw`^${DASH}(?:(\p{L}{1,12}) ?[=＝]|(ul|cd|userlevel|cooldown)(?:[:：]|(?!\S)))\s*(\S*)\s*`,
  'iu',
);
const MISPLACED = new RegExp(String.raw`\s${DASH}(?:ul|cd) ?[=＝]`, 'iu');
const LEVELS = new Map(
  Object.entries({
    user: 'everyone everybody all',
    subscriber: 'sub subs subscribers',
    moderator: 'mod mods moderators',
    vip: 'twitch_vip',
    regular: 'reg regulars',
  }).flatMap(([role, names]) => names.split(' ').map((name) => [name, role] as const)),
);

export const isOption = (text: string): boolean => OPTION.test(text);

/** A bare number is seconds, as on Nightbot. */
export function readCooldown(text: string): number {
  const seconds = ['off', 'none'].includes(foldText(text)) ? 0 : readInteger(text);
  const time = seconds === undefined ? readDuration(text) : seconds * 1000;
  if (time === 0 || (time !== undefined && time >= 1000 && time <= LONGEST_COOLDOWN)) return time;
  throw new UsageError('A cooldown is a number of seconds, a time from 1s to 7d, or off');
}

function readLevel(bot: Bot, text: string): number {
  const level = foldText(text);
  const role = bot.roles.value(level) ?? bot.roles.value(LEVELS.get(level) ?? '');
  if (role !== undefined && role > ROLES.banned) return role;
  throw new UsageError('Write -ul= with everyone, subscriber, moderator, admin, owner, or a role from the config');
}

/** Takes Nightbot's `-ul=` and `-cd=` off the front of a line. No option is ever left to become part of a response. */
export function takeOptions(bot: Bot, line: MessagePacket): { options: Options; rest: MessagePacket } {
  const options: Options = {};
  let rest = line;
  for (let found = OPTION.exec(rest.text); found; found = OPTION.exec(rest.text)) {
    const [whole, withSign, without, value = ''] = found;
    const key = foldText(withSign ?? without ?? '');
    if (key === 'ul' || key === 'userlevel') options.role = readLevel(bot, value);
    else if (key === 'cd' || key === 'cooldown') options.cooldown = readCooldown(value);
    else if (key === 'a') throw new UsageError(`In place of -a, write ${bot.prefix}alias add <name> <command>`);
    else if (key === 'c') throw new UsageError(`In place of -c, write ${bot.prefix}command count <name> =5`);
    else throw new UsageError(`There is no option -${key}, only -ul and -cd. To begin a response so, put it in quotes`);
    rest = rest.slice(whole.length);
  }
  return { options, rest };
}

/** Throws for an option that came too late to be read, since the command would then be open to everyone. */
export function checkNoOptions(response: MessagePacket): void {
  if (MISPLACED.test(response.text)) throw new UsageError('Put -ul= and -cd= before the response');
}
