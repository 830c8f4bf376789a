import type {
  APIApplicationCommandInteractionDataOption,
  APIChatInputApplicationCommandInteraction,
  APIMessage,
  APIUser,
  GatewayMessageCreateDispatchData,
} from 'discord.js';
import { addressLength, type Content, MessagePacket, prefixLength } from 'natterd';
import { displayName, mentionOf, type Names, parseMessage, parseOption } from './parse.js';
import type { Parts } from './parts.js';
import { markPlatformLinks } from './platform-links.js';
import { optionName, type SlashPlan } from './slash.js';

type Option = APIApplicationCommandInteractionDataOption;
type Named = (id: string) => string | undefined;

const SIGNS: Readonly<Record<number, string>> = { 6: '@', 7: '#', 8: '@&' };

/** Gives the pure parser what it needs from the connection: names for ids, and what the bot answers to. */
export class Reader {
  #addresses: string[] = [];

  constructor(private readonly parts: Parts) {}

  /** Tells the engine who the bot is. Anyone can found a guild and rename the bot there, so only listed ones count. */
  identify(): void {
    const { client, context } = this.parts;
    if (!client.user) return;
    const { id, username, displayName: name } = client.user;
    const listed = [...client.guilds.cache.values()].filter((guild) => context.lists(guild.id));
    const nicknames = listed.flatMap((guild) => guild.members.cache.get(id)?.nickname ?? []);
    const aliases = [...new Set([context.name, username, ...nicknames])].filter((alias) => alias !== name);
    this.#addresses = [name, ...aliases].map((alias) => alias.toLowerCase());
    context.identify({ id, name, aliases });
  }

  message(message: APIMessage, guildId: string | undefined): MessagePacket {
    const { mentions = [] } = message as GatewayMessageCreateDispatchData;
    const names = this.#names(guildId, (id) => {
      const user = mentions.find((mentioned) => mentioned.id === id);
      return user && displayName(user, user.member?.nick);
    });
    const packet = parseMessage(message, names, guildId === undefined || this.#mayBeCommand(message.content, names));
    // Reading the chunks parses the text, which a message without a slash in it is spared.
    return packet.text === message.content && !packet.text.includes('/') ? packet : markPlatformLinks(packet, guildId);
  }

  /** A slash command as the engine takes it, and the line that it would be as text. */
  command(
    { data, guild_id }: APIChatInputApplicationCommandInteraction,
    plan: SlashPlan,
  ): { packet: MessagePacket; command: { name: string; args: Record<string, MessagePacket> } } {
    const path = [data.name];
    let options: Option[] = data.options ?? [];
    for (let [first] = options; first && !('value' in first); [first] = options) {
      path.push(first.name);
      options = first.options ?? [];
    }
    const { users, members, channels } = data.resolved ?? {};
    const names = this.#names(
      guild_id,
      (id) => users?.[id] && displayName(users[id] as APIUser, members?.[id]?.nick),
      (id) => channels?.[id]?.name ?? undefined,
    );
    const known = plan.routes.get(path.join(' '));
    const args: [string, MessagePacket][] = [];
    for (const { name } of known?.parameters ?? options) {
      const option = options.find((given) => given.name === optionName(name));
      if (!option || !('value' in option)) continue;
      const [sign, value] = [SIGNS[option.type], String(option.value)];
      args.push([name, sign ? new MessagePacket(mentionOf(sign, value, names)) : parseOption(value, names)]);
    }
    const name = known?.name ?? path.join(' ');
    const line: Content[] = [this.parts.context.prefix + name, ...args.map(([, value]) => value)];
    return {
      packet: markPlatformLinks(MessagePacket.join(line, ' '), guild_id),
      command: { name, args: Object.fromEntries(args) },
    };
  }

  #mayBeCommand(content: string, names: Names): boolean {
    const { context, client } = this.parts;
    const text = content.trimStart();
    if (prefixLength(text, context.prefix) > 0) return true;
    const [, sign, id = ''] = /^<(@[!&]?)(\d+)>/.exec(text) ?? [];
    if (sign) return mentionOf(sign, id, names).ref === client.user?.id;
    return addressLength(text, this.#addresses) > 0;
  }

  #names(guildId: string | undefined, user: Named, channel?: Named): Names {
    const { client, places } = this.parts;
    const guild = places.guild(guildId);
    return {
      user: (id) => user(id) ?? (guild?.members.cache.get(id) ?? client.users.cache.get(id))?.displayName ?? undefined,
      // Only this guild's, or a message could draw out the names of channels elsewhere.
      channel: (id) => {
        const cached = guild?.channels.cache.get(id);
        // An interaction puts a hidden channel's true name into the cache, where others must not find it.
        return channel?.(id) ?? (cached && !places.lacking(places.known(id), 'ViewChannel') ? cached.name : undefined);
      },
      role: (id) => {
        const role = guild?.roles.cache.get(id);
        return role && { name: role.name, bot: role.tags?.botId === client.user?.id ? client.user?.id : undefined };
      },
    };
  }
}
