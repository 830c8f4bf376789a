import {
  type BaseEvent,
  type Bot,
  type CommandEvent,
  defineHandler,
  durationOf,
  foldName,
  formatDuration,
  type UserArgument,
  z,
} from 'natterd';

const WRITE_EVERY = '1m';
const MOST_UNWRITTEN = 20_000;
const PER_BATCH = 250;
const LONGEST_QUOTE = 300;

interface Sighting {
  readonly person: string;
  readonly name: string;
  readonly space: string;
  readonly place: string;
  readonly time: number;
  readonly doing: 'saying' | 'acting' | 'joining' | 'leaving';
  readonly text: string | undefined;
  readonly id: string | undefined;
}

const config = z.strictObject({
  keep: durationOf('days').prefault('365d').describe('How long someone is remembered.'),
});

/** Notes sightings in memory and writes them behind, so that a line of chat costs no write. */
function sightings(bot: Bot<z.infer<typeof config>>): {
  note(event: BaseEvent, doing: Sighting['doing'], text?: string, id?: string): void;
  of(space: string, person: string): Promise<Sighting | undefined>;
  named(space: string, name: string): Promise<string | undefined>;
} {
  const ttl = bot.config.keep;
  const unwritten = new Map<string, Map<string, Sighting>>();
  let count = 0;
  let writing: Promise<void> | undefined;

  async function writeAll(): Promise<void> {
    for (const [space, people] of [...unwritten]) {
      const all = [...people.values()].sort((one, other) => one.time - other.time);
      while (all.length > 0) {
        const some = all.splice(0, PER_BATCH);
        await bot.storeIn(space).batch(
          some.flatMap((sighting) => [
            { set: `person:${sighting.person}`, value: sighting, ttl },
            { set: `name:${foldName(sighting.name)}`, value: sighting.person, ttl },
          ]),
        );
        for (const one of some) if (people.get(one.person) === one && people.delete(one.person)) count--;
      }
      if (people.size === 0) unwritten.delete(space);
    }
  }

  function write(): Promise<void> {
    writing ??= writeAll()
      .catch((err: unknown) => bot.log.warn({ err }, 'sightings could not be stored, and will be tried again'))
      .finally(() => {
        writing = undefined;
      });
    return writing;
  }

  bot.every(WRITE_EVERY, write);
  bot.onStop(() => write().then(write));

  return {
    note(event, doing, text, id) {
      if (event.private || event.blocked) return;
      const { space, place, person, sender } = event;
      let people = unwritten.get(space);
      if (!people?.has(person)) {
        if (count >= MOST_UNWRITTEN) return;
        if (++count === MOST_UNWRITTEN / 2) void write();
      }
      if (people === undefined) {
        people = new Map();
        unwritten.set(space, people);
      }
      people.set(person, { person, name: sender.name, space, place, time: bot.now(), doing, text, id });
    },
    of: async (space, person) => unwritten.get(space)?.get(person) ?? bot.storeIn(space).get(`person:${person}`),
    async named(space, name) {
      const lower = foldName(name);
      const fresh = [...(unwritten.get(space)?.values() ?? [])].filter((one) => foldName(one.name) === lower);
      return latest(fresh)?.person ?? bot.storeIn(space).get<string>(`name:${lower}`);
    },
  };
}

function latest(all: readonly (Sighting | undefined)[]): Sighting | undefined {
  return all.reduce((best, one) => (one && one.time >= (best?.time ?? 0) ? one : best), undefined);
}

async function present(bot: Bot, event: BaseEvent, { ref, data }: UserArgument): Promise<string | undefined> {
  const where = event.private ? undefined : event.place;
  const found = await bot
    .adapter(event.adapter)
    .whois(ref ?? data, where)
    .catch(() => null);
  return found ? bot.people.key(event.adapter, found) : undefined;
}

/** Channels of one space may have different members, so only the asker's own is named or quoted. */
async function describe(bot: Bot, event: CommandEvent<unknown>, name: string, last: Sighting): Promise<string> {
  const seen = `${name} was last seen ${formatDuration(bot.now() - last.time)} ago`;
  if (last.place !== event.place) return event.private ? `${seen}.` : `${seen} in another channel.`;
  const alias = foldName(last.name) === foldName(name) ? '' : ` as ${last.name}`;
  if (last.doing === 'joining' || last.doing === 'leaving') return `${seen}${alias}, ${last.doing} ${event.placeName}.`;
  const here = `${seen}${alias} in ${event.placeName}`;
  if (!last.text || (await event.store.get(`withdrawn:${last.place} ${last.id}`))) return `${here}.`;
  return `${here}, saying: ${last.doing === 'acting' ? `* ${last.name} ` : ''}${last.text.replace(/\s+/g, ' ')}`;
}

export default defineHandler({
  name: 'seen',
  config,
  setup(bot) {
    const seen = sightings(bot);

    bot.observe('message', (event) => {
      const { text, action } = event.packet;
      seen.note(event, action ? 'acting' : 'saying', text.length <= LONGEST_QUOTE ? text : undefined, event.message.id);
    });
    bot.observe('join', (event) => seen.note(event, 'joining'));
    bot.observe('leave', (event) => seen.note(event, 'leaving'));

    // What its author or a moderator has taken back is not quoted.
    const withdraw = (event: BaseEvent, id: string): unknown =>
      event.private || event.store.set(`withdrawn:${event.place} ${id}`, true, { ttl: bot.config.keep });
    bot.observe('edit', (event) => withdraw(event, event.message.id));
    bot.observe('delete', (event) => withdraw(event, event.messageId));

    bot.command(
      'seen <who:user>',
      { description: 'Tell when someone was last active', examples: [{ input: 'seen bob', reply: /bob/ }] },
      async (event) => {
        const { who } = event.args;
        if (foldName(who.data) === foldName(bot.name)) return 'I am right here.';
        const person =
          who.ref === undefined
            ? ((await seen.named(event.space, who.data)) ?? (await present(bot, event, who)))
            : ((await present(bot, event, who)) ?? (await seen.named(event.space, who.data)));
        if (person === event.person) return 'You are right here.';
        const keys = person === undefined ? [] : bot.people.linked(person);
        const last = latest(await Promise.all(keys.map((key) => seen.of(event.space, key))));
        return last ? describe(bot, event, who.data, last) : `I have not seen ${who.data}.`;
      },
    );
  },
});
