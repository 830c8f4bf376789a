import { type Content, MessagePacket } from './packet.js';

export interface PageOptions {
  /** Counts from 1. One out of range gives the nearest. */
  page?: number | undefined;
  /** What to type before a page's number, such as `!quote list`. Without it, the rest is only counted. */
  command?: string;
  /** Default `', '`. */
  separator?: string;
  /** The characters on a page. The default, 300, fits one line of IRC. A longer item has a page to itself. */
  length?: number;
}

/**
 * One page of a list, with a note on the rest if there is more.
 *
 * @example
 * paginate(names, { page: args.page, command: `${bot.prefix}team` }); // ann, bob (page 1 of 3; next: !team 2)
 */
export function paginate(
  items: readonly Content[],
  { page = 1, command, separator = ', ', length = 300 }: PageOptions = {},
): MessagePacket {
  const pages: Content[][] = [];
  let used = 0;
  for (const item of items) {
    const size = (typeof item === 'string' ? item : item.text).length + separator.length;
    if (pages.length === 0 || used + size > length) {
      pages.push([]);
      used = 0;
    }
    pages.at(-1)?.push(item);
    used += size;
  }
  const number = Math.max(1, Math.min(Math.trunc(page) || 1, pages.length));
  const shown = pages[number - 1] ?? [];
  const list = MessagePacket.join(shown, separator);
  if (pages.length < 2) return list;
  if (command === undefined) return list.concat(` (and ${items.length - shown.length} more)`);
  const next = number < pages.length ? `; next: ${command} ${number + 1}` : '';
  return list.concat(` (page ${number} of ${pages.length}${next})`);
}
