import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

/**
 * The absolute form of a path in a config: `~/` is the home folder, and a relative path starts from `directory`. What
 * exists in a folder that is really named `~` is still found there.
 *
 * @example resolvePath(bot.directory, bot.config.file)
 */
export function resolvePath(directory: string, path: string): string {
  const literal = resolve(directory, path);
  return /^~(?:[\\/]|$)/.test(path) && !existsSync(literal) ? join(homedir(), path.slice(1)) : literal;
}
