import type {
  APIApplicationCommandInteractionDataOption,
  APIChatInputApplicationCommandInteraction,
  APIMessage,
  APIUser,
  GatewayMessageCreateDispatchData,
} from 'discord.js';
import { addressLength, type Content, MessagePacket, prefixLength } from 'natterd';
import type { Dependencies } from '../connection/connection-dependencies.js';
import { optionName, type SlashDefinitions } from '../connection/slash-definitions.js';
import { markPlatformLinks } from './mark-discord-links.js';
import { type NameLookup, parseMention, parseMessage, parseOption } from './parse-message.js';
import { displayName } from './sender.js';

type Option = APIApplicationCommandInteractionDataOption;
type NameOf = (id: string) => string | undefined;

/** By the type of an option that holds a user, a channel or a role. */
const MENTION_SIGNS: Readonly<Record<number, string>> = { 6: '@', 7: '#', 8: '@&' };

function nameLookup(deps: Dependencies, guildId: string | undefined, user: NameOf, channel?: NameOf): NameLookup {
  const { client, channels, permissions } = deps;
  const guild = channels.guild(guildId);
  return {
    user: (id) => user(id) ?? (guild?.members.cache.get(id) ?? client.users.cache.get(id))?.displayName ?? undefined,
    // Only this guild's, or a message could draw out the names of channels elsewhere.
    channel: (id) => {
      const cached = guild?.channels.cache.get(id);
      // An interaction puts a hidden channel's true name into the cache, where others must not find it.
      return (
        channel?.(id) ?? (cached && !permissions.missing(channels.cached(id), 'ViewChannel') ? cached.name : undefined)
      );
    },
    role: (id) => {
      const role = guild?.roles.cache.get(id);
      return role && { name: role.name, bot: role.tags?.botId === client.user?.id ? client.user?.id : undefined };
    },
  };
}

/** In a command, arguments are read as typed and not as Markdown. */
function mayBeCommand(deps: Dependencies, content: string, names: NameLookup): boolean {
  const { context, client } = deps;
  const text = content.trimStart();
  if (prefixLength(text, context.prefix) > 0) return true;
  const [, sign, id = ''] = /^<(@[!&]?)(\d+)>/.exec(text) ?? [];
  if (sign) return parseMention(sign, id, names).ref === client.user?.id;
  return addressLength(text, deps.ownNames.all) > 0;
}

/** The packet for a message, with names from the cache in place of its ids. */
export function packetOfMessage(deps: Dependencies, message: APIMessage, guildId: string | undefined): MessagePacket {
  const { mentions = [] } = message as GatewayMessageCreateDispatchData;
  const names = nameLookup(deps, guildId, (id) => {
    const user = mentions.find((mentioned) => mentioned.id === id);
    return user && displayName(user, user.member?.nick);
  });
  const packet = parseMessage(message, names, guildId === undefined || mayBeCommand(deps, message.content, names));
  // Reading the chunks parses the text, so a plain message that cannot hold a link is left as it is.
  return packet.text === message.content && !packet.text.includes('/') ? packet : markPlatformLinks(packet, guildId);
}

/** The words of a slash command, such as `quote add`, and the options under them. */
export function readInvocation(data: { name: string; options?: Option[] | undefined }): {
  path: string;
  options: Option[];
} {
  const words = [data.name];
  let options = data.options ?? [];
  for (let [first] = options; first && !('value' in first); [first] = options) {
    words.push(first.name);
    options = first.options ?? [];
  }
  return { path: words.join(' '), options };
}

/** A slash command as the engine takes it, and the line that it would be as text. */
export function commandOfInteraction(
  deps: Dependencies,
  { data, guild_id }: APIChatInputApplicationCommandInteraction,
  definitions: SlashDefinitions,
): { packet: MessagePacket; command: { name: string; args: Record<string, MessagePacket> } } {
  const { path, options } = readInvocation(data);
  const { users, members, channels } = data.resolved ?? {};
  const names = nameLookup(
    deps,
    guild_id,
    (id) => users?.[id] && displayName(users[id] as APIUser, members?.[id]?.nick),
    (id) => channels?.[id]?.name ?? undefined,
  );
  const known = definitions.routes.get(path);
  const args: [string, MessagePacket][] = [];
  for (const { name } of known?.parameters ?? options) {
    const option = options.find((given) => given.name === optionName(name));
    if (!option || !('value' in option)) continue;
    const [sign, value] = [MENTION_SIGNS[option.type], String(option.value)];
    args.push([name, sign ? new MessagePacket(parseMention(sign, value, names)) : parseOption(value, names)]);
  }
  const name = known?.name ?? path;
  const line: Content[] = [deps.context.prefix + name, ...args.map(([, value]) => value)];
  return {
    packet: markPlatformLinks(MessagePacket.join(line, ' '), guild_id),
    command: { name, args: Object.fromEntries(args) },
  };
}
