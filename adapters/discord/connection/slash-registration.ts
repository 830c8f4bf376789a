import { ApplicationCommandType, ApplicationIntegrationType, InteractionContextType } from 'discord.js';
import type { Dependencies } from './connection-dependencies.js';
import { refusalCode } from './rest-requests.js';
import { defineSlashCommands, fingerprint, type SlashDefinitions, type SlashNode } from './slash-definitions.js';
import { permissionsToOffer } from './slash-permissions.js';

/** A reload changes many commands in a row. */
const DEBOUNCE = 500;
const LONGEST_WAIT = 600_000;
const AVAILABILITY = {
  integration_types: [ApplicationIntegrationType.GuildInstall],
  contexts: [InteractionContextType.Guild, InteractionContextType.BotDM],
};

/** Keeps the application's slash commands equal to the bot's. Discord allows 200 new ones a day, so it compares first. */
export class SlashRegistration {
  #definitions: SlashDefinitions | undefined;
  /** The fingerprint that Discord is known to have, or to have refused. */
  #syncedFingerprint: string | undefined;
  #reported = new Map<string, string>();
  #timer: NodeJS.Timeout | undefined;
  #running = Promise.resolve();
  #failures = 0;

  constructor(private readonly deps: Dependencies) {
    deps.context.signal.addEventListener('abort', () => clearTimeout(this.#timer));
  }

  get definitions(): SlashDefinitions {
    this.#definitions ??= defineSlashCommands(this.deps.context.commands(), (role) =>
      permissionsToOffer(role, this.deps),
    );
    return this.#definitions;
  }

  /** The commands may have changed. */
  refresh(delay = DEBOUNCE): void {
    const { config, shard, signal } = this.deps.context;
    this.#definitions = undefined;
    if (!config.slashCommands || (shard && shard.id !== 0) || signal.aborted) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#running = this.#running.then(() => this.#register());
    }, delay);
  }

  /** Who owns or administers a guild may have changed. A busy bot hears that often, so it never puts off a registration. */
  standingChanged(): void {
    if (this.#definitions && this.#failures === 0) this.refresh();
  }

  async #register(): Promise<void> {
    const { context, client, request } = this.deps;
    if (context.signal.aborted) return;
    const { commands, excluded } = this.definitions;
    for (const [command, reason] of excluded) {
      if (this.#reported.has(command)) continue;
      context.log.warn({ command }, `'${command}' works as text but cannot be a slash command: ${reason}`);
    }
    this.#reported = excluded;
    const wanted = fingerprint(commands);
    if (wanted === this.#syncedFingerprint) return;
    this.#syncedFingerprint = undefined;
    const route = `/applications/${client.application?.id}/commands` as const;
    try {
      const present = await request<SlashNode[]>('GET', route);
      const isSlash = ({ type }: SlashNode): boolean => type === ApplicationCommandType.ChatInput;
      if (fingerprint(present.filter(isSlash)) !== wanted) {
        // A PUT replaces commands of every type, so those of the context menus are sent back as they are.
        const others = present.filter((command) => !isSlash(command));
        await request('PUT', route, {
          body: [...commands.map((command) => ({ ...command, ...AVAILABILITY })), ...others],
        });
        context.log.info({ commands: commands.length }, 'slash commands registered');
      }
      this.#syncedFingerprint = wanted;
      this.#failures = 0;
    } catch (err) {
      if (context.signal.aborted) return;
      context.log.warn({ err }, 'cannot register the slash commands; they still work as text');
      if (refusalCode(err) === undefined) this.refresh(Math.min(LONGEST_WAIT, 1000 * 2 ** this.#failures++));
      else this.#syncedFingerprint = wanted;
    }
  }
}
