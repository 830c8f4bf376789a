import {
  defineHandler,
  formatDuration,
  type MessageEvent,
  MessagePacket,
  msg,
  NEXT,
  prefixLength,
  ROLES,
  UsageError,
  z,
} from 'natterd';
import { reminderJob } from './delivery.js';
import { preferences, ZONE_ADVICE } from './preferences.js';
import { readRecipient } from './recipient.js';
import { type Reminder, Reminders } from './reminders.js';
import { showRecurrence } from './time/recurrence.js';
import { canonicalZone, DAY, findZones, HOUR, MINUTE, showTime } from './time/zones.js';

const LONGEST_TEXT = 1000;
const MOST_YEARS = 10;
const SHORTEST_PERIOD = { channel: HOUR, private: 5 * MINUTE };
const FITS_A_CHANNEL = 3;

/** Plain text, so that repeating it notifies nobody. */
function excerpt({ packet }: Pick<Reminder, 'packet'>, length: number): string {
  const characters = [...MessagePacket.fromJSON(packet).text.replace(/\s+/g, ' ')];
  return characters.slice(0, length).join('') + (characters.length > length ? '…' : '');
}

const forWhom = (to: Reminder['to']): string => (to ? ` for ${to === 'channel' ? 'the channel' : to.name}` : '');

/** It reads the calendar words of six languages, which takes megabytes, so it is loaded for the first reminder. */
const timeParser = () => import('./time/request.js');

export default defineHandler({
  name: 'remind',
  config: z.strictObject({
    timezone: z
      .string()
      .refine((name) => canonicalZone(name) !== undefined, ZONE_ADVICE)
      .optional()
      .describe('The time zone of those who have not set one. Default: UTC.'),
    dateOrder: z
      .enum(['dmy', 'mdy'])
      .optional()
      .describe('How to read 5/1 from those who have not chosen. Default: the bot asks.'),
    perPerson: z.number().int().min(1).default(25).describe('How many reminders one person may have.'),
    perChannel: z
      .number()
      .int()
      .min(0)
      .default(25)
      .describe('How many reminders in one channel may recur or be for others.'),
    perSpace: z.number().int().min(1).default(10_000).describe('How many reminders may wait in one space.'),
  }),
  review({ timezone }, report) {
    if (timezone === undefined || !/^[a-z]{3}$/i.test(timezone) || findZones(timezone)[0] === 'UTC') return;
    report.warn(['timezone'], `this abbreviation is read as ${canonicalZone(timezone)}; ${ZONE_ADVICE}`);
  },
  setup(bot) {
    const reminders = new Reminders(bot, reminderJob(bot));
    const preferencesOf = preferences(bot);

    async function add(event: MessageEvent, request: MessagePacket, forOthers: boolean): Promise<string> {
      if (request.length > LONGEST_TEXT) throw new UsageError(`At most ${LONGEST_TEXT} characters fit`);
      const { readRequest } = await timeParser();
      const { to, rest } = forOthers ? await readRecipient(bot, event, request) : { to: undefined, rest: request };
      const [now, own] = [bot.now(), await preferencesOf(event.person)];
      const { due, zone, every, nextDate, text } = readRequest(rest, now, own.zone, own.dateOrder);
      // A line that the channel did not see is as private as a private message.
      const hidden = event.private || event.blocked;
      const shortest = SHORTEST_PERIOD[hidden ? 'private' : 'channel'];
      if (every && 'period' in every && every.period < shortest) {
        throw new UsageError(`Here a reminder recurs at most every ${formatDuration(shortest)}`);
      }
      if (due <= now) {
        const mend = nextDate ? `. Give a later time of day, or write ${nextDate} for the next such date` : '';
        throw new UsageError(`That time has passed: it is ${showTime(zone, now)} (${zone})${mend}`);
      }
      if (!(due - now <= MOST_YEARS * 365.25 * DAY)) throw new UsageError(`That is more than ${MOST_YEARS} years away`);
      if (every && to && event.role < ROLES.moderator)
        return 'Only a moderator can set a recurring reminder for others.';

      const { person, adapter, place, space } = event;
      const { id, name, identity } = event.sender;
      const draft = {
        person,
        sender: { id, name, identity },
        adapter,
        place,
        space,
        private: hidden,
        due,
        to,
        every,
        packet: text.toJSON(),
      };
      const number = await reminders.add(draft, event.role);
      if (typeof number === 'string') return number;
      const when = `${every ? `${showRecurrence(every)}, first on ` : ''}${showTime(zone, due)} (${zone})`;
      return `Reminder ${number}${forWhom(to)} is set for ${when}, in ${formatDuration(due - now)}: "${excerpt(draft, 200)}"`;
    }

    /** A refusal says itself how to go on. The `Usage: !remind <request...>` that it would get adds nothing. */
    function set(event: MessageEvent, request: MessagePacket, forOthers = false): Promise<string> {
      return add(event, request, forOthers).catch((error: unknown) => {
        if (!(error instanceof UsageError)) throw error;
        return error.message.replace(/(?<![.!?])$/, '.');
      });
    }

    bot.command(
      'remind <request...>',
      {
        description: 'Set a reminder for yourself, someone else or the channel',
        examples: [
          { input: 'remind 40d rent', reply: /^Reminder \d+ is set for .*, in 40d: "rent"$/ },
          { input: 'remind me to call bob tomorrow at 5pm', reply: /17:00/ },
          { input: 'remind every monday 9:00 stand-up', reply: /every Monday at 09:00/ },
          { input: 'remind @bob in 2 hours tea', reply: /for bob/ },
          { input: 'remind here friday 18:00 pub', reply: /for the channel/ },
        ],
      },
      (event) => set(event, event.args.request, true),
    );

    bot.command(
      'remindme <request...>',
      {
        description: 'Set a reminder for yourself',
        yields: true,
        examples: [{ input: 'remindme 2 hours tea', reply: /in 2h: "tea"$/ }],
      },
      (event) => set(event, event.args.request),
    );

    bot.command(
      'in <request...>',
      {
        description: 'Set a reminder for yourself after a delay',
        yields: true,
        examples: [{ input: 'in 10m tea', reply: /in 10m: "tea"$/ }],
      },
      async (event) => {
        const { startsWithTime } = await timeParser();
        const request = msg`in ${event.args.request}`;
        // `natter: in my view…` is talk.
        return prefixLength(event.text, bot.prefix) > 0 || startsWithTime(request.text) ? set(event, request) : NEXT;
      },
    );

    bot.command('remind list', { description: 'List your reminders', examples: ['remind list'] }, async (event) => {
      const [all, { zone }] = [await reminders.of(event.person), await preferencesOf(event.person)];
      if (all.length === 0) return 'You have no reminders.';
      const line = (one: Reminder): string => {
        const rule = one.every
          ? ` (${showRecurrence(one.every)}${'zone' in one.every && one.every.zone !== zone ? ` ${one.every.zone}` : ''})`
          : '';
        return `${one.number}: ${showTime(zone, one.due)}${rule}${one.to ? `${forWhom(one.to)}:` : ''} ${excerpt(one, 60)}`;
      };
      const list = `Your reminders (${zone}): ${all.map(line).join(' | ')}`;
      const open = all.length <= FITS_A_CHANNEL && all.every((one) => !one.private && one.place === event.place);
      if (event.private || open) return list;
      return event.reply(list, { private: true }).then(
        () => 'I have sent you the list in private.',
        () => 'I cannot reach you in private. Ask me there.',
      );
    });

    bot.command(
      'remind cancel <number:int>',
      { description: 'Drop a reminder that you set, or that is for you', examples: ['remind cancel 3'] },
      async (event) => {
        const { number } = event.args;
        return (await reminders.cancel(event, number))
          ? `Reminder ${number} is cancelled.`
          : `You have no reminder ${number}.`;
      },
    );
  },
});
