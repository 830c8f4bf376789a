import { type Bot, foldText, UsageError } from 'natterd';
import type { DateOrder } from './time/terms.js';
import { findZones, showTime } from './time/zones.js';

export interface Preferences {
  readonly zone: string;
  readonly dateOrder: DateOrder | undefined;
}

export const ZONE_ADVICE = 'write a time zone such as Europe/Berlin or America/New_York';
const ORDERS = { dmy: '5/1 is 5 January', mdy: '5/1 is 1 May' };

/** Registers the commands for a person's time zone and date order, and gives the function that reads both. */
export function preferences(
  bot: Bot<{ timezone?: string | undefined; dateOrder?: DateOrder | undefined }>,
): (person: string) => Promise<Preferences> {
  /** The value that any linked identity set last. */
  async function latest<Value>(kind: string, person: string): Promise<Value | undefined> {
    const all = await Promise.all(
      bot.people.linked(person).map((key) => bot.store.get<Value & { time: number }>(`${kind}:${key}`)),
    );
    return all.filter((one) => one !== undefined).sort((one, other) => other.time - one.time)[0];
  }

  const read = async (person: string): Promise<Preferences> => ({
    zone: (await latest<{ zone: string }>('zone', person))?.zone ?? bot.config.timezone ?? 'UTC',
    dateOrder: (await latest<{ order: DateOrder }>('order', person))?.order ?? bot.config.dateOrder,
  });

  bot.command(
    'remind zone [zone...]',
    {
      description: 'Show or set your time zone',
      aliases: ['remind timezone', 'timezone'],
      examples: [{ input: 'remind zone Europe/Berlin', reply: /^Your time zone is Europe\/Berlin/ }],
    },
    async ({ args, person }) => {
      const zones = args.zone ? findZones(args.zone.text) : [(await read(person)).zone];
      const [zone] = zones;
      if (zone === undefined) throw new UsageError(`I do not know that zone: ${ZONE_ADVICE}`);
      if (zones.length > 1)
        return `Which one do you mean: ${zones.join(' or ')}? Say ${bot.prefix}timezone ${zone}, for example.`;
      if (args.zone) await bot.store.set(`zone:${person}`, { zone, time: bot.now() });
      const fixed = /^UTC[+-]/.test(zone) ? ' A fixed offset does not follow daylight saving, as a city does.' : '';
      return `Your time zone is ${zone}, where it is ${showTime(zone, bot.now())}.${fixed}`;
    },
  );

  bot.command(
    'remind dateorder [order]',
    { description: 'Show or set how you write dates with slashes: dmy or mdy', examples: ['remind dateorder dmy'] },
    async ({ args, person }) => {
      const order = args.order === undefined ? (await read(person)).dateOrder : foldText(args.order).replace(/\W/g, '');
      if (order === undefined) return 'You have not chosen dmy or mdy, so I ask when a date can be read both ways.';
      if (order !== 'dmy' && order !== 'mdy')
        throw new UsageError('Write dmy for the day first, or mdy for the month first');
      if (args.order !== undefined) await bot.store.set(`order:${person}`, { order, time: bot.now() });
      return `For you, ${ORDERS[order]}.`;
    },
  );
  return read;
}
