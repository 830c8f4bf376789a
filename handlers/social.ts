import {
  Collection,
  defineHandler,
  foldText,
  link,
  type MessagePacket,
  msg,
  paginateStream,
  readInteger,
  trimName,
  UsageError,
} from 'natterd';

/** What `service:<name>` holds. */
interface Service {
  readonly name: string;
  readonly url: string;
}

/** A number would be read as a page, and the two words as sub-commands. */
const NAME = /^(?!(?:\d+|add|remove)$)[^\s\p{Cc}]{1,32}$/u;
const LONGEST_URL = 500;
const MOST_SERVICES = 500;

const show = ({ name, url }: Service): MessagePacket => msg`${name}: ${link(url)}`;

export default defineHandler({
  name: 'social',
  setup(bot) {
    const unknown = `There is no such service here. ${bot.prefix}social lists them.`;
    const services = new Collection<Service>(bot, { prefix: 'service:', limit: MOST_SERVICES });
    const find = async (space: string, typed: string): Promise<{ key: string; value: Service } | undefined> =>
      (await services.find(space, typed))[0] ?? (await services.find(space, trimName(typed)))[0];

    bot.command(
      'social [service]',
      { description: "Show the community's links, or one of them", examples: ['social', 'social GitHub'] },
      async ({ args: { service }, space, store }) => {
        const found = service === undefined ? undefined : await find(space, service);
        if (found) return show(found.value);
        const page = readInteger(service ?? '1');
        if (page === undefined) return unknown;
        const options = { page, command: `${bot.prefix}social`, separator: ' | ' };
        const list = await paginateStream(store.entries<Service>('service:'), ({ value }) => show(value), options);
        return list.length > 0 ? list : 'There are no links yet.';
      },
    );

    bot.command(
      'social add <service> <link:url>',
      {
        description: 'Add or replace a link',
        role: 'moderator',
        examples: [{ input: 'social add GitHub https://github.com/example', reply: 'Saved the link for GitHub.' }],
      },
      async ({ args: { service, link: url }, space, store }) => {
        const name = service.replace(/[:：,]$/, '');
        if (!NAME.test(foldText(name))) {
          throw new UsageError('A service is one word of at most 32 characters, and not a number, "add" or "remove"');
        }
        if (url.length > LONGEST_URL) throw new UsageError(`A link has at most ${LONGEST_URL} characters`);
        const key = (await services.find(space, name))[0]?.key ?? services.keyOf(name);
        if ((await services.admit(space, key)) !== 'ok') return `There is room for ${MOST_SERVICES} links here.`;
        await store.set(key, { name, url } satisfies Service);
        return `Saved the link for ${name}.`;
      },
    );

    bot.command(
      'social remove <service>',
      { description: 'Remove a link', role: 'moderator', examples: ['social remove GitHub'] },
      async ({ args, space, store }) => {
        const found = await find(space, args.service);
        if (!found || !(await store.delete(found.key))) return unknown;
        await services.release(space, found.key);
        return `Removed the link for ${args.service}.`;
      },
    );
  },
});
