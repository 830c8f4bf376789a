import {
  type BaseEvent,
  type Bot,
  type CommandEvent,
  defineHandler,
  durationOf,
  foldText,
  formatDuration,
  type MessagePacket,
  trimName,
  type UserArgument,
  z,
} from 'natterd';
import { latest, type Sighting, type Sightings, watchSightings } from './sightings.js';

const LONGEST = { quote: 300, name: 100 };

/** The first spelling that someone was seen under: with the further words, with its punctuation, or without. */
async function readName(seen: Sightings, space: string, who: UserArgument, rest?: MessagePacket): Promise<string> {
  const typed = who.typed ?? who.data;
  const whole = rest && trimName(`${typed} ${rest.text.slice(0, LONGEST.name)}`);
  for (const name of new Set([whole ?? typed, typed, who.data])) if (await seen.named(space, name)) return name;
  return whole ?? who.data;
}

/** Whoever goes by the name on the asker's platform comes before a namesake on another. */
async function findPerson(
  bot: Bot,
  seen: Sightings,
  event: BaseEvent,
  name: string,
  ref?: string,
): Promise<string | undefined> {
  const named = await seen.named(event.space, name);
  if (ref === undefined && named?.startsWith(`${event.adapter}/`)) return named;
  const found = await bot
    .adapter(event.adapter)
    .whois(ref ?? name, event.private ? undefined : event.place)
    .catch(() => null);
  const present = found ? bot.people.key(event.adapter, found) : undefined;
  return present && (ref !== undefined || !named || (await seen.of(event.space, present))) ? present : named;
}

/** Channels of one space may have different members, so only the asker's own is named or quoted. */
async function describe(bot: Bot, event: CommandEvent<unknown>, name: string, last: Sighting): Promise<string> {
  const seen = `${name} was last seen ${formatDuration(bot.now() - last.time)} ago`;
  if (last.place !== event.place) return event.private ? `${seen}.` : `${seen} in another channel.`;
  const alias = foldText(last.name) === foldText(name) ? '' : ` as ${last.name}`;
  if (last.doing === 'joining' || last.doing === 'leaving') return `${seen}${alias}, ${last.doing} ${event.placeName}.`;
  const here = `${seen}${alias} in ${event.placeName}`;
  if (!last.text || (await event.store.get(`withdrawn:${last.place} ${last.id}`))) return `${here}.`;
  return `${here}, saying: ${last.doing === 'acting' ? `* ${last.name} ` : ''}${last.text.replace(/\s+/g, ' ')}`;
}

export default defineHandler({
  name: 'seen',
  config: z.strictObject({
    keep: durationOf('days').prefault('365d').describe('How long someone is remembered.'),
  }),
  setup(bot) {
    const seen = watchSightings(bot, bot.config.keep);

    bot.observe('message', (event) => {
      const { text, action } = event.packet;
      seen.note(event, action ? 'acting' : 'saying', text.length <= LONGEST.quote ? text : undefined, event.message.id);
    });
    bot.observe('join', (event) => seen.note(event, 'joining'));
    bot.observe('leave', (event) => seen.note(event, 'leaving'));

    // What its author or a moderator has taken back is not quoted.
    const withdraw = (event: BaseEvent, id: string): unknown =>
      event.private || event.store.set(`withdrawn:${event.place} ${id}`, true, { ttl: bot.config.keep });
    bot.observe('edit', (event) => withdraw(event, event.message.id));
    bot.observe('delete', (event) => withdraw(event, event.messageId));

    bot.command(
      'seen <who:user> [surname...]',
      { description: 'Tell when someone was last active', examples: [{ input: 'seen bob', reply: /bob/ }] },
      async (event) => {
        const { who, surname } = event.args;
        if (foldText(who.data) === foldText(bot.name)) return 'I am right here.';
        if (/^(?:me|myself)$/.test(foldText(who.text))) return 'You are right here.';
        const name = await readName(seen, event.space, who, surname);
        const person = await findPerson(bot, seen, event, name, name === who.data ? who.ref : undefined);
        if (person === event.person) return 'You are right here.';
        const keys = person === undefined ? [] : bot.people.linked(person);
        const last = latest(await Promise.all(keys.map((key) => seen.of(event.space, key))));
        return last ? describe(bot, event, name, last) : `I have not seen ${name}.`;
      },
    );
  },
});
