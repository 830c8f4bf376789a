import { defineHandler, foldName, link, type MessagePacket, msg, paginate, UsageError } from 'natterd';

/** What `service:<name>` holds. */
interface Service {
  readonly name: string;
  readonly url: string;
}

/** A number would be read as a page, and the two words as sub-commands. */
const NAME = /^(?!(?:\d+|add|remove)$)[^\s\p{Cc}]{1,32}$/u;
const LONGEST_URL = 500;

const keyOf = (name: string): string => `service:${foldName(name)}`;
const show = ({ name, url }: Service): MessagePacket => msg`${name}: ${link(url)}`;

export default defineHandler({
  name: 'social',
  setup(bot) {
    const unknown = `There is no such service here. ${bot.prefix}social lists them.`;

    bot.command(
      'social [service]',
      { description: "Show the community's links, or one of them", examples: ['social', 'social GitHub'] },
      async ({ args: { service = '1' }, store }) => {
        if (!/^\d+$/.test(service)) {
          const found = await store.get<Service>(keyOf(service));
          return found ? show(found) : unknown;
        }
        const all: MessagePacket[] = [];
        for await (const { value } of store.entries<Service>('service:')) all.push(show(value));
        if (all.length === 0) return 'There are no links yet.';
        return paginate(all, { page: Number(service), command: `${bot.prefix}social`, separator: ' | ' });
      },
    );

    bot.command(
      'social add <service> <link:url>',
      {
        description: 'Add or replace a link',
        role: 'moderator',
        examples: [{ input: 'social add GitHub https://github.com/example', reply: 'Saved the link for GitHub.' }],
      },
      async ({ args: { service: name, link: url }, store }) => {
        if (!NAME.test(foldName(name))) {
          throw new UsageError('A service is one word of at most 32 characters, and not a number, "add" or "remove"');
        }
        if (url.length > LONGEST_URL) throw new UsageError(`A link has at most ${LONGEST_URL} characters`);
        await store.set(keyOf(name), { name, url } satisfies Service);
        return `Saved the link for ${name}.`;
      },
    );

    bot.command(
      'social remove <service>',
      { description: 'Remove a link', role: 'moderator', examples: ['social remove GitHub'] },
      async ({ args, store }) =>
        (await store.delete(keyOf(args.service))) ? `Removed the link for ${args.service}.` : unknown,
    );
  },
});
