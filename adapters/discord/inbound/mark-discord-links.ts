import { type Chunk, MessagePacket } from 'natterd';

/** Where the GIF picker takes its pictures from. */
const GIF =
  /^(?:tenor\.com\/(?:[a-z]{2}(?:-\w{2,4})?\/)?view|(?:giphy|klipy)\.com\/gifs|(?:media\d?|c)\.tenor\.com|media\d?\.giphy\.com\/media|static\.klipy\.com)\//;
const MEDIA = /^(?:cdn\.discordapp\.com|media\.discordapp\.net)\/(?:attachments|stickers|emojis)\//;
const IN_GUILD = /^(?:(?:ptb|canary)\.)?discord(?:app)?\.com\/channels\/(\d+)\/\d+(?:\/\d+)?\/?$/;

/** Goes by the address that a browser would visit, whatever the label or a user name in the URL claims. */
function isPlatformLink({ type, data, file }: Chunk, guildId: string | undefined): boolean {
  if (type !== 'link' || file || !URL.canParse(data)) return false;
  const { host, pathname } = new URL(data);
  const address = host + pathname;
  return GIF.test(address) || MEDIA.test(address) || (guildId !== undefined && IN_GUILD.exec(address)?.[1] === guildId);
}

/** Gives the `ref` `platform` to links that lead to Discord's own content, so that handlers need not know its hosts. */
export function markPlatformLinks(packet: MessagePacket, guildId: string | undefined): MessagePacket {
  const chunks = packet.chunks.map((chunk) => (isPlatformLink(chunk, guildId) ? { ...chunk, ref: 'platform' } : chunk));
  return new MessagePacket(chunks, packet);
}
