import { type BaseEvent, defineHandler, formatDuration, MessagePacket, UsageError, z } from 'natterd';
import { jobId, type Reminder, reminderJob } from './delivery.js';
import { readRequest } from './when.js';
import { findZone, showTime } from './zones.js';

const LONGEST_TEXT = 1000;
const MOST_YEARS = 10;
const YEAR = 365.25 * 86_400_000;
const FITS_A_CHANNEL = 3;
const ZONE_ADVICE = 'write a time zone such as Europe/Berlin or America/New_York';

function excerpt({ packet }: Reminder): string {
  const characters = [...MessagePacket.fromJSON(packet).text.replace(/\s+/g, ' ')];
  return characters.slice(0, 60).join('') + (characters.length > 60 ? '…' : '');
}

export default defineHandler({
  name: 'remind',
  config: z.strictObject({
    timezone: z
      .string()
      .refine((name) => findZone(name) !== undefined, ZONE_ADVICE)
      .optional()
      .describe('The time zone of those who have not set one. Default: UTC.'),
    perPerson: z.number().int().min(1).default(25).describe('How many reminders one person may have.'),
  }),
  setup(bot) {
    const job = reminderJob(bot);

    async function zoneOf({ person }: BaseEvent): Promise<string> {
      const keys = bot.people.linked(person);
      const set = await Promise.all(keys.map((key) => bot.store.get<{ zone: string; time: number }>(`zone:${key}`)));
      const [latest] = set.filter((one) => one !== undefined).sort((one, other) => other.time - one.time);
      return latest?.zone ?? bot.config.timezone ?? 'UTC';
    }

    async function remindersOf({ person }: BaseEvent): Promise<Reminder[]> {
      const lists = await Promise.all(bot.people.linked(person).map((key) => job.list(jobId(key))));
      const all = lists.flat().map(({ payload }) => payload);
      // An id may hold a space, so one person's prefix can cover another's.
      return all.filter((one) => bot.people.linked(person).includes(one.person)).sort((a, b) => a.due - b.due);
    }

    bot.command(
      'remind <request...>',
      {
        description: 'Get a reminder: give a delay or a time, and a text',
        examples: [
          { input: 'remind 40d rent', reply: /^Reminder \d+ is set for .*, in 40d\.$/ },
          { input: 'remind tomorrow 9:00 stand-up', reply: /09:00/ },
        ],
      },
      async (event) => {
        const [now, zone] = [bot.now(), await zoneOf(event)];
        if (event.args.request.length > LONGEST_TEXT) throw new UsageError(`At most ${LONGEST_TEXT} characters fit`);
        const request = await readRequest(event.args.request, now, zone);
        if (!request) throw new UsageError('Begin with a time, such as 40d, 1h30m or tomorrow 9:00');
        const { due, text } = request;
        if (text.length === 0) throw new UsageError('Say what to remind you of, after the time');
        if (due <= now) throw new UsageError(`That time has passed: it is ${showTime(zone, now)} (${zone})`);
        if (!(due - now <= MOST_YEARS * YEAR)) throw new UsageError(`That is more than ${MOST_YEARS} years away`);
        if ((await remindersOf(event)).length >= bot.config.perPerson) {
          return `You have ${bot.config.perPerson} reminders already. ${bot.prefix}remind cancel <number> drops one.`;
        }

        const { person, adapter, place, space } = event;
        const { id, name, identity } = event.sender;
        const number = await bot.store.update('count', (count = 0) => count + 1);
        const where = { adapter, place, space, private: event.private };
        const reminder = { number, person, sender: { id, name, identity }, ...where, due, packet: text.toJSON() };
        await job.schedule(new Date(due), reminder, { id: jobId(person, number) });
        return `Reminder ${number} is set for ${showTime(zone, due)} (${zone}), in ${formatDuration(due - now)}.`;
      },
    );

    bot.command('remind list', { description: 'List your reminders', examples: ['remind list'] }, async (event) => {
      const [all, zone] = [await remindersOf(event), await zoneOf(event)];
      if (all.length === 0) return 'You have no reminders.';
      const line = (one: Reminder): string => `${one.number}: ${showTime(zone, one.due)} ${excerpt(one)}`;
      const list = `Your reminders (${zone}): ${all.map(line).join(' | ')}`;
      const open = all.length <= FITS_A_CHANNEL && all.every((one) => !one.private && one.space === event.space);
      if (event.private || open) return list;
      return event.reply(list, { private: true }).then(
        () => 'I have sent you the list in private.',
        () => 'I cannot reach you in private. Ask me there.',
      );
    });

    bot.command(
      'remind cancel <number:int>',
      { description: 'Drop one of your reminders', examples: ['remind cancel 3'] },
      async (event) => {
        const { number } = event.args;
        const found = (await remindersOf(event)).find((one) => one.number === number);
        const dropped = found && (await job.unschedule(jobId(found.person, number)));
        return dropped ? `Reminder ${number} is cancelled.` : `You have no reminder ${number}.`;
      },
    );

    bot.command(
      'remind zone [zone]',
      {
        description: 'Show or set your time zone',
        aliases: ['remind timezone', 'timezone'],
        examples: [{ input: 'remind zone Europe/Berlin', reply: /^Your time zone is Europe\/Berlin/ }],
      },
      async (event) => {
        const zone = event.args.zone === undefined ? await zoneOf(event) : findZone(event.args.zone);
        if (zone === undefined) throw new UsageError(`I do not know that zone: ${ZONE_ADVICE}`);
        if (event.args.zone !== undefined) await bot.store.set(`zone:${event.person}`, { zone, time: bot.now() });
        return `Your time zone is ${zone}, where it is ${showTime(zone, bot.now())}.`;
      },
    );
  },
});
