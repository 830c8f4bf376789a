import { type BaseEvent, type Bot, foldText, paginate } from 'natterd';
import { findPerson } from './people.js';

/** What `trust:<event.person>` holds. */
interface Trust {
  readonly name: string;
}

const role = 'moderator';
const MOST_TRUSTED = 1000;

/** Registers `!trust`, and gives a function that tells from memory whether an event's sender is trusted. */
export async function keepTrust(bot: Bot): Promise<(event: BaseEvent) => boolean> {
  const proved = await bot.mirror<Trust>('trust:');
  // Anyone can take a nick that is free, so trust in one is never stored, and ends when its bearer lets go of it.
  const visitors = new Map<string, Map<string, Trust>>();
  bot.observe('leave', ({ adapter, sender }) => visitors.delete(bot.people.key(adapter, { id: sender.id })));
  bot.observe('rename', ({ adapter, previous }) => visitors.delete(bot.people.key(adapter, { id: previous.id })));
  bot.observe('disconnected', ({ adapter }) => {
    for (const person of visitors.keys()) if (person.startsWith(`${adapter}/`)) visitors.delete(person);
  });

  const trustedIn = (space: string): { person: string; name: string }[] => [
    ...proved.entries(space).map(({ key, value }) => ({ person: key.slice('trust:'.length), name: value.name })),
    ...[...visitors].flatMap(([person, spaces]) => {
      const trust = spaces.get(space);
      return trust ? { person, name: trust.name } : [];
    }),
  ];

  bot.command(
    'trust add <who:user>',
    { description: 'Exempt someone from the spam limits', role, examples: ['trust add bob'] },
    async (event) => {
      const { adapter, space, store } = event;
      const found = await findPerson(bot, event, event.args.who);
      if (typeof found === 'string') return found;
      if (trustedIn(space).length >= MOST_TRUSTED)
        return `I trust ${MOST_TRUSTED} people here already. Remove one first.`;
      const person = bot.people.key(adapter, found);
      const trust: Trust = { name: found.name };
      if (found.identity === undefined) {
        visitors.set(person, (visitors.get(person) ?? new Map()).set(space, trust));
        return `I trust ${found.name} until they leave, since they are not logged in.`;
      }
      await store.set(`trust:${person}`, trust);
      return `I trust ${found.name} now.`;
    },
  );

  bot.command(
    'trust remove <who:user>',
    { description: 'Apply the spam limits to someone again', role, examples: ['trust remove bob'] },
    async ({ args: { who }, adapter, space, store }) => {
      // They may be away, or have another name by now.
      const present = await bot
        .adapter(adapter)
        .whois(who.ref ?? who.data)
        .catch(() => null);
      const current = present && bot.people.key(adapter, present);
      const found = trustedIn(space).filter(
        ({ person, name }) => person === current || [who.data, who.typed ?? ''].map(foldText).includes(foldText(name)),
      );
      if (found.length === 0) return `${who.data} is not on the list.`;
      for (const { person } of found) visitors.get(person)?.delete(space);
      await store.batch(found.map(({ person }) => ({ delete: `trust:${person}` })));
      return `I no longer trust ${who.data}.`;
    },
  );

  bot.command(
    'trust list [page:int]',
    { description: 'List those who are exempt from the spam limits', role, examples: ['trust list'] },
    ({ args, space }) => {
      const names = trustedIn(space).map(({ name }) => name);
      if (names.length === 0) return 'Nobody is on the list.';
      return paginate(names, { page: args.page, command: `${bot.prefix}trust list` });
    },
  );

  return ({ person, space }) =>
    (proved.get(`trust:${person}`, space) ?? visitors.get(person)?.get(space)) !== undefined;
}
