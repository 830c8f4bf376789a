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

/** Takes a list item by item, and keeps only the page to show. */
function pager({ page = 1, command, separator = ', ', length = 300 }: PageOptions): {
  add(item: Content): void;
  show(): MessagePacket;
} {
  const wanted = Math.max(1, Math.trunc(page) || 1);
  let shown: Content[] = [];
  let pages = 0;
  let items = 0;
  let used = 0;
  return {
    add(item) {
      const size = (typeof item === 'string' ? item : item.text).length + separator.length;
      if (pages === 0 || used + size > length) {
        if (++pages <= wanted) shown = [];
        used = 0;
      }
      if (pages <= wanted) shown.push(item);
      used += size;
      items++;
    },
    show() {
      const list = MessagePacket.join(shown, separator);
      if (pages < 2) return list;
      if (command === undefined) return list.concat(` (and ${items - shown.length} more)`);
      const next = wanted < pages ? `; next: ${command} ${wanted + 1}` : '';
      return list.concat(` (page ${Math.min(wanted, pages)} of ${pages}${next})`);
    },
  };
}

/**
 * One page of a list, with a note on the rest if there is more.
 *
 * @example
 * paginate(names, { page: args.page, command: `${bot.prefix}team` }); // ann, bob (page 1 of 3; next: !team 2)
 */
export function paginate(items: readonly Content[], options: PageOptions = {}): MessagePacket {
  const { add, show } = pager(options);
  for (const item of items) add(item);
  return show();
}

/**
 * Like `paginate`, for a list too long to hold in memory. `describe` gives an item's text, or `undefined` to leave it
 * out. The packet is empty if none is left.
 *
 * @example
 * await paginateStream(store.entries<string>('topic:'), ({ value }) => value, { page: args.page });
 */
export async function paginateStream<Item>(
  items: AsyncIterable<Item>,
  describe: (item: Item) => Content | undefined,
  options: PageOptions = {},
): Promise<MessagePacket> {
  const { add, show } = pager(options);
  for await (const item of items) {
    const content = describe(item);
    if (content !== undefined) add(content);
  }
  return show();
}
