import {
  type Bot,
  Collection,
  type CommandEvent,
  defineHandler,
  foldText,
  forAdapter,
  MessagePacket,
  msg,
  type PacketJSON,
  ROLES,
  type Store,
  splitArguments,
  trimName,
  UsageError,
  z,
} from 'natterd';

/** What `quote:<id>` holds. `last-id` only ever rises, so no id is used twice. */
interface Quote {
  readonly id: number;
  readonly content: PacketJSON;
  /** The `event.person` who added it, and when. */
  readonly by: string;
  readonly time: number;
}

/** It counts the quotes that have all of the words, and keeps only those with the lowest ids. */
interface Search {
  readonly words: readonly string[];
  count: number;
  first: Quote[];
}

const LONGEST = 1000;
const LONGEST_SEARCH = 200;
const MOST_SHOWN = 40;
const LINE = 300;
const EXCERPT = /^.{60}(?=.)/su;
const IN_PUBLIC = 'Quotes can only be changed in a channel.';

const show = ({ id, content, by }: Quote, place: string): MessagePacket =>
  msg`Quote ${id}: ${forAdapter(MessagePacket.fromJSON(content), by, place)}`;
const textOf = ({ content }: Quote): string => content.message.map(({ text }) => text).join('');
/** Anyone at all can write in private, and what only a few of a channel could see is not for all to read. */
const isOutOfSight = (event: CommandEvent<unknown>): boolean =>
  event.blocked || (event.private && event.role < ROLES.moderator);

function contentOf(text: MessagePacket): MessagePacket {
  if (text.length > LONGEST) throw new UsageError(`A quote has at most ${LONGEST} characters`);
  return new MessagePacket(text);
}

function wordsOf(typed: MessagePacket): string[] {
  if (typed.length > LONGEST_SEARCH) throw new UsageError(`A search has at most ${LONGEST_SEARCH} characters`);
  return splitArguments(typed.replace(/^for\s+(?=\S)/i, '')).map(({ text }) => foldText(trimName(text)));
}

function tally(search: Search, quote: Quote): void {
  search.count++;
  if (quote.id > (search.first[MOST_SHOWN - 1]?.id ?? quote.id)) return;
  search.first = [...search.first, quote].sort((one, other) => one.id - other.id).slice(0, MOST_SHOWN);
}

/** It goes by pages, since `entries` would cost several promises for each quote. */
async function scan(store: Store, searches: readonly Search[]): Promise<void> {
  let after: string | undefined;
  do {
    const page = await store.list<Quote>('quote:', { after });
    for (const { value } of page.entries) {
      const text = foldText(textOf(value));
      for (const search of searches) if (search.words.every((word) => text.includes(word))) tally(search, value);
    }
    after = page.next;
  } while (after !== undefined);
}

/** Searches that come while a space is being read share its next scan, so a crowd takes little longer than two people. */
function searcher(bot: Bot): (space: string, words: readonly string[]) => Promise<Search> {
  const latest = new Map<string, Promise<void>>();
  const waiting = new Map<string, Search[]>();
  return async (space, words) => {
    const search: Search = { words, count: 0, first: [] };
    const searches = waiting.get(space) ?? [];
    if (searches.push(search) === 1) {
      waiting.set(space, searches);
      const start = (): Promise<void> => {
        waiting.delete(space);
        return scan(bot.storeIn(space), searches);
      };
      latest.set(space, (latest.get(space) ?? Promise.resolve()).then(start, start));
    }
    await latest.get(space);
    return search;
  };
}

/** Guesses ids, and reads all quotes only where most have been removed. */
async function pick(store: Store): Promise<Quote | undefined> {
  const last = (await store.get<number>('last-id')) ?? 0;
  for (let tries = Math.min(last, 5); tries > 0; tries--) {
    const quote = await store.get<Quote>(`quote:${1 + Math.floor(Math.random() * last)}`);
    if (quote) return quote;
  }
  let chosen: Quote | undefined;
  let count = 0;
  for await (const { value } of store.entries<Quote>('quote:')) if (Math.random() * ++count < 1) chosen = value;
  return chosen;
}

/** Replaces a quote's content, or without one removes it. */
async function change(
  bot: Bot,
  quotes: Collection<Quote>,
  event: CommandEvent<{ id: number }>,
  content?: MessagePacket,
): Promise<string> {
  const { args, store, sender, person, role } = event;
  if (isOutOfSight(event)) return IN_PUBLIC;
  const quote = await store.get<Quote>(`quote:${args.id}`);
  if (!quote) return `There is no quote ${args.id}.`;
  const own = sender.identity !== undefined && bot.people.linked(person).includes(quote.by);
  if (!own && role < ROLES.moderator)
    return 'Only a moderator, or whoever added it while logged in, can change a quote.';
  await store.update<Quote | undefined>(
    `quote:${args.id}`,
    (old) => old && content && { ...old, content: forAdapter(content, event.place, old.by).toJSON() },
  );
  if (!content) await quotes.release(event.space, `quote:${args.id}`);
  return `${content ? 'Updated' : 'Removed'} quote ${args.id}.`;
}

export default defineHandler({
  name: 'quotes',
  config: z.strictObject({
    addRole: z.union([z.string(), z.number()]).default('user').describe('The lowest role that may add a quote.'),
    limit: z.number().int().min(1).default(100_000).describe('The most quotes in one space.'),
  }),
  setup(bot) {
    const { limit } = bot.config;
    const quotes = new Collection<Quote>(bot, { prefix: 'quote:', limit });
    const search = searcher(bot);

    bot.command(
      'quote [id:int]',
      { description: 'Show a quote, by default a random one', examples: ['quote 1', 'quote'] },
      async ({ args: { id }, store, place }) => {
        const quote = await (id === undefined ? pick(store) : store.get<Quote>(`quote:${id}`));
        if (quote) return show(quote, place);
        return id === undefined ? 'There are no quotes yet.' : `There is no quote ${id}.`;
      },
    );

    bot.command(
      'quote add <text...>',
      {
        description: 'Add a quote',
        role: bot.config.addRole,
        examples: [{ input: 'quote add <bob> It works on my machine', reply: /^Added quote \d+\.$/ }],
      },
      async (event) => {
        if (isOutOfSight(event)) return IN_PUBLIC;
        const content = contentOf(event.args.text).toJSON();
        // Its id is drawn only once it has room.
        if ((await quotes.admit(event.space, 'quote:new')) !== 'ok') {
          return `There is room for ${limit} quotes here. Remove one first.`;
        }
        const id = await event.store.update('last-id', (last = 0) => last + 1);
        await event.store.set(`quote:${id}`, { id, content, by: event.person, time: bot.now() } satisfies Quote);
        return `Added quote ${id}.`;
      },
    );

    bot.command(
      'quote edit <id:int> <text...>',
      {
        description: 'Reword a quote of yours; a moderator can reword any',
        examples: ['quote edit 1 <bob> It worked'],
      },
      (event) => change(bot, quotes, event, contentOf(event.args.text)),
    );

    bot.command(
      'quote remove <id:int>',
      {
        description: 'Remove a quote of yours; a moderator can remove any',
        aliases: ['quote delete', 'quote del'],
        examples: ['quote remove 1'],
      },
      (event) => change(bot, quotes, event),
    );

    bot.command(
      'quote search <words...>',
      { description: 'Find the quotes that have all of these words', examples: ['quote search machine'] },
      async ({ args, space, place }) => {
        const { count, first } = await search(space, wordsOf(args.words));
        if (count < 2) return first[0] ? show(first[0], place) : 'No quote has that.';
        const excerpts = first.map((quote) => {
          const text = textOf(quote).replace(/\s+/g, ' ');
          return `${quote.id}: ${EXCERPT.exec(text)?.[0].concat('…') ?? text}`;
        });
        while (excerpts.join(' | ').length > LINE) excerpts.pop();
        const more = count > excerpts.length ? ` (and ${count - excerpts.length} more)` : '';
        return `${count} quotes. ${excerpts.join(' | ')}${more}`;
      },
    );
  },
});
