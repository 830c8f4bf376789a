import { ApplicationCommandType, ApplicationIntegrationType, InteractionContextType } from 'discord.js';
import type { Parts } from './parts.js';
import { refusal } from './rest.js';
import { fingerprint, planSlash, type SlashNode, type SlashPlan } from './slash.js';

/** A reload changes many commands in a row. */
const DEBOUNCE = 500;
const LONGEST_WAIT = 600_000;
const WHERE = {
  integration_types: [ApplicationIntegrationType.GuildInstall],
  contexts: [InteractionContextType.Guild, InteractionContextType.BotDM],
};

/** Keeps the application's slash commands equal to the bot's. Discord allows 200 new ones a day, so it compares first. */
export class Registration {
  #plan: SlashPlan | undefined;
  /** The fingerprint that Discord is known to have, or to have refused. */
  #settled: string | undefined;
  #reported = new Map<string, string>();
  #timer: NodeJS.Timeout | undefined;
  #running = Promise.resolve();
  #failures = 0;

  constructor(private readonly parts: Parts) {
    parts.context.signal.addEventListener('abort', () => clearTimeout(this.#timer));
  }

  get plan(): SlashPlan {
    this.#plan ??= planSlash(this.parts.context.commands());
    return this.#plan;
  }

  /** The commands may have changed. */
  refresh(delay = DEBOUNCE): void {
    const { config, shard, signal } = this.parts.context;
    this.#plan = undefined;
    if (!config.slashCommands || (shard && shard.id !== 0) || signal.aborted) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#running = this.#running.then(() => this.#register());
    }, delay);
  }

  async #register(): Promise<void> {
    const { context, client, request } = this.parts;
    if (context.signal.aborted) return;
    const { commands, excluded } = this.plan;
    for (const [command, reason] of excluded) {
      if (this.#reported.has(command)) continue;
      context.log.warn({ command }, `'${command}' works as text but cannot be a slash command: ${reason}`);
    }
    this.#reported = excluded;
    const wanted = fingerprint(commands);
    if (wanted === this.#settled) return;
    this.#settled = undefined;
    const route = `/applications/${client.application?.id}/commands` as const;
    try {
      const present = await request<SlashNode[]>('GET', route);
      const isSlash = ({ type }: SlashNode): boolean => type === ApplicationCommandType.ChatInput;
      if (fingerprint(present.filter(isSlash)) !== wanted) {
        // A PUT replaces commands of every type, so those of the context menus are sent back as they are.
        const others = present.filter((command) => !isSlash(command));
        await request('PUT', route, { body: [...commands.map((command) => ({ ...command, ...WHERE })), ...others] });
        context.log.info({ commands: commands.length }, 'slash commands registered');
      }
      this.#settled = wanted;
      this.#failures = 0;
    } catch (err) {
      if (context.signal.aborted) return;
      context.log.warn({ err }, 'cannot register the slash commands; they still work as text');
      if (refusal(err) === undefined) this.refresh(Math.min(LONGEST_WAIT, 1000 * 2 ** this.#failures++));
      else this.#settled = wanted;
    }
  }
}
