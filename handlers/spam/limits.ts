import type { MessagePacket } from 'natterd';
import type { Settings } from './settings.js';

const DISCORD_UPLOAD = /^https:\/\/(?:cdn\.discordapp\.com|media\.discordapp\.net)\/(?:attachments|stickers)\//;

const countOf = (pattern: RegExp, text: string): number => text.match(pattern)?.length ?? 0;

/** Goes by the host that a browser would visit, whatever the link's label or user name claims. */
function isAllowed(url: string, domains: readonly string[]): boolean {
  const host = URL.canParse(url) ? new URL(url).hostname.replace(/\.$/, '') : '';
  return domains.some((domain) => host === domain || host.endsWith(`.${domain}`));
}

/**
 * What to ask of a message's sender, if it breaks a limit. Discord's attachments and stickers arrive as links, but
 * nobody there sees them so, and a guild has permissions of its own for them.
 */
export function findExcess(
  { chunks }: MessagePacket,
  { capitals, emoticons, links, domains }: Settings,
  onDiscord: boolean,
): string | undefined {
  let [upper, lower, smileys, foreign] = [0, 0, 0, 0];
  for (const { type, text, data, style } of chunks) {
    if (type === 'emoticon') smileys++;
    else if (type === 'link' && !(onDiscord && DISCORD_UPLOAD.test(data)) && !isAllowed(data, domains)) foreign++;
    else if (type === 'text' && !style?.code && capitals !== false) {
      upper += countOf(/\p{Lu}/gu, text);
      lower += countOf(/[\p{Ll}\p{Lo}]/gu, text);
    }
  }
  if (links !== false && foreign > links) return links === 0 ? 'do not post that link' : 'post fewer links';
  if (emoticons !== false && smileys > emoticons) return 'use fewer emoticons';
  if (capitals !== false && upper > capitals && upper > lower) return 'use fewer capitals';
  return undefined;
}
