import type { Api } from 'grammy';
import { ROLES } from 'natterd';
import type { Context } from '../config.js';
import { actionError } from './errors.js';

const MOST_COMMANDS = 100;

/** Telegram's commands are one word, so `quote add` is `/quote_add`. */
export const menuName = (name: string): string => name.replace(/[ -]/g, '_');

/** Keeps Telegram's menu to the commands that anyone may run. Gives the function to call after a change. */
export function syncCommandMenu(context: Context, api: Api): () => void {
  let shown: string | undefined;
  let timer: NodeJS.Timeout | undefined;
  context.signal.addEventListener('abort', () => clearTimeout(timer));

  function schedule(delay: number): void {
    if (context.config.commandMenu && !context.signal.aborted) timer ??= setTimeout(sync, delay);
  }

  async function sync(): Promise<void> {
    timer = undefined;
    // Everyone sees this menu, so it leaves out the commands of single spaces.
    const entries = context
      .commands()
      .filter(({ role, space, name }) => role <= ROLES.user && !space && /^[a-z\d_ -]{1,32}$/.test(name))
      .map(({ name, description, signature }) => ({
        command: menuName(name),
        description: [...(description?.trim() || signature)].slice(0, 256).join(''),
      }));
    const commands = [...new Map(entries.map((entry) => [entry.command, entry])).values()].slice(0, MOST_COMMANDS);
    if (JSON.stringify(commands) === shown) return;
    try {
      await api.setMyCommands(commands);
      shown = JSON.stringify(commands);
    } catch (error) {
      if (context.signal.aborted) return;
      const err: Error & { retryAfter?: number } = actionError(error);
      context.log.warn({ err }, "cannot set Telegram's command menu; typed commands still work");
      schedule(err.retryAfter ?? 600_000);
    }
  }

  // Handlers register their commands one by one.
  const changed = (): void => schedule(500);
  changed();
  return changed;
}
