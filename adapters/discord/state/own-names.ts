import type { Client } from 'discord.js';
import type { Context } from '../config.js';

/** The names that the bot answers to. */
export class OwnNames {
  all: readonly string[] = [];

  constructor(
    private readonly context: Context,
    private readonly client: Client,
  ) {}

  /** Tells the engine who the bot is. Anyone can found a guild and rename the bot there, so only listed ones count. */
  refresh(): void {
    const { client, context } = this;
    if (!client.user) return;
    const { id, username, displayName: name } = client.user;
    const listed = [...client.guilds.cache.values()].filter((guild) => context.lists(guild.id));
    const nicknames = listed.flatMap((guild) => guild.members.cache.get(id)?.nickname ?? []);
    const aliases = [...new Set([context.name, username, ...nicknames])].filter((alias) => alias !== name);
    this.all = [name, ...aliases];
    context.identify({ id, name, aliases });
  }
}
