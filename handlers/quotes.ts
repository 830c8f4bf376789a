import {
  type Bot,
  type CommandEvent,
  defineHandler,
  foldName,
  MessagePacket,
  msg,
  type PacketJSON,
  paginate,
  ROLES,
  type Store,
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

const LONGEST = 1000;
const EXCERPT = /^.{60}(?=.)/su;
const IN_PUBLIC = 'Quotes can only be changed in a channel.';

const show = ({ id, content }: Quote): MessagePacket => msg`Quote ${id}: ${MessagePacket.fromJSON(content)}`;
const textOf = ({ content }: Quote): string => content.message.map(({ text }) => text).join('');
/** Anyone at all can write in private, where the community does not see it. */
const unseen = (event: CommandEvent<unknown>): boolean => event.private && event.role < ROLES.moderator;

function contentOf(text: MessagePacket): PacketJSON {
  if (text.length > LONGEST) throw new UsageError(`A quote has at most ${LONGEST} characters`);
  return new MessagePacket(text).toJSON();
}

async function search(store: Store, words: readonly string[]): Promise<Quote[]> {
  const found: Quote[] = [];
  for await (const { value } of store.entries<Quote>('quote:')) {
    const text = foldName(textOf(value));
    if (words.every((word) => text.includes(word))) found.push(value);
  }
  return found.sort((one, other) => one.id - other.id);
}

/** Guesses ids, and reads all quotes only where most have been removed. */
async function pick(store: Store): Promise<Quote | undefined> {
  const last = (await store.get<number>('last-id')) ?? 0;
  for (let tries = Math.min(last, 5); tries > 0; tries--) {
    const quote = await store.get<Quote>(`quote:${1 + Math.floor(Math.random() * last)}`);
    if (quote) return quote;
  }
  const all = await search(store, []);
  return all[Math.floor(Math.random() * all.length)];
}

/** Replaces a quote's content, or without one removes it. */
async function change(bot: Bot, event: CommandEvent<{ id: number }>, content?: PacketJSON): Promise<string> {
  const { args, store, sender, person, role } = event;
  if (unseen(event)) return IN_PUBLIC;
  const quote = await store.get<Quote>(`quote:${args.id}`);
  if (!quote) return `There is no quote ${args.id}.`;
  const own = sender.identity !== undefined && bot.people.linked(person).includes(quote.by);
  if (!own && role < ROLES.moderator)
    return 'Only a moderator, or whoever added it while logged in, can change a quote.';
  await store.update<Quote | undefined>(`quote:${args.id}`, (old) => old && content && { ...old, content });
  return `${content ? 'Updated' : 'Removed'} quote ${args.id}.`;
}

export default defineHandler({
  name: 'quotes',
  config: z.strictObject({
    addRole: z.union([z.string(), z.number()]).default('user').describe('The lowest role that may add a quote.'),
  }),
  setup(bot) {
    bot.command(
      'quote [id:int]',
      { description: 'Show a quote, by default a random one', examples: ['quote 1', 'quote'] },
      async ({ args: { id }, store }) => {
        const quote = await (id === undefined ? pick(store) : store.get<Quote>(`quote:${id}`));
        if (quote) return show(quote);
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
        if (unseen(event)) return IN_PUBLIC;
        const content = contentOf(event.args.text);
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
      (event) => change(bot, event, contentOf(event.args.text)),
    );

    bot.command(
      'quote remove <id:int>',
      { description: 'Remove a quote of yours; a moderator can remove any', examples: ['quote remove 1'] },
      (event) => change(bot, event),
    );

    bot.command(
      'quote search <words...>',
      { description: 'Find the quotes that have all of these words', examples: ['quote search machine'] },
      async ({ args, store }) => {
        const found = await search(store, foldName(args.words.text).split(' '));
        if (found.length < 2) return found[0] ? show(found[0]) : 'No quote has that.';
        const excerpts = found.map((quote) => {
          const text = textOf(quote).replace(/\s+/g, ' ');
          return `${quote.id}: ${EXCERPT.exec(text)?.[0].concat('…') ?? text}`;
        });
        return msg`${found.length} quotes. ${paginate(excerpts, { separator: ' | ' })}`;
      },
    );
  },
});
