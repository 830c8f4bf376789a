import { UsageError } from 'natterd';
import {
  addMonths,
  type CalendarRule,
  mondayOf,
  nextOccurrence,
  type Recurrence,
  startOfDay,
  WEEKDAYS,
  weekdayOf,
} from './recurrence.js';
import type { TimeFields } from './terms.js';
import { DAY, HOUR, instantOf, MINUTE, wallTime } from './zones.js';

export interface Schedule {
  readonly due: number;
  /** The zone that the time was given in. */
  readonly zone: string;
  readonly every?: Recurrence;
  /** For today's date without a year, when its time has passed: the next day with that date, as `2027-12-24`. */
  readonly nextDate?: string;
}

const NOON = 12 * HOUR;
/** Beyond any reminder, and well within what `Date` can hold. */
const MOST_MONTHS = 1200;
const showDay = (day: number): string => new Date(day).toISOString().slice(0, 10);

/** The time of day in milliseconds. The small hours of `tonight` are past 24 hours. */
function timeOfDay({ clock, daypart, ...rest }: TimeFields, present: number): number | undefined {
  if (!clock) return daypart === undefined ? undefined : daypart * HOUR;
  const { hour, minute, second = 0, unsure } = clock;
  const time = hour * HOUR + minute * MINUTE + second * 1000;
  if (daypart !== undefined) {
    if (daypart > 15 && (hour < 5 || (unsure && hour === 12)) && (daypart === 22 || hour === 12))
      return (time % NOON) + DAY;
    if (daypart > 12 && unsure && hour < 12) return time + NOON;
    if (daypart > 12 !== hour >= 12) throw new UsageError('That time is not in that part of the day');
    return time;
  }
  const anyDay = [
    rest.days || undefined,
    rest.delay,
    rest.months,
    rest.date,
    rest.weekday,
    rest.next,
    rest.every,
  ].every((field) => field === undefined);
  const laterToday = anyDay && hour < 12 && time <= present && present < time + NOON;
  if ((unsure === 'hour' && (hour < 7 || laterToday)) || (unsure === 'time' && hour < 7 && laterToday)) {
    const [early, late] = [time, time + NOON].map((each) => new Date(each).toISOString().slice(11, 16));
    throw new UsageError(`Do you mean ${early} or ${late}? Write one of those, or add am or pm`);
  }
  return (time + DAY) % DAY || (hour === 24 ? DAY : 0);
}

/** The first day with this date for which `ahead` holds. With a year, it is that very day. */
function dayOfDate(
  { year, month, day }: NonNullable<TimeFields['date']>,
  today: number,
  ahead: (day: number) => boolean,
): number {
  const [thisYear, thisMonth] = [new Date(today).getUTCFullYear(), new Date(today).getUTCMonth()];
  // Eight years reach the next 29 February.
  for (let step = 0; step <= (year === undefined ? 8 : 0); step++) {
    const found =
      month === undefined
        ? Date.UTC(thisYear, thisMonth + step, day)
        : Date.UTC(year ?? thisYear + step, month - 1, day);
    const exists = new Date(found).getUTCDate() === day && (month === undefined || (month >= 1 && month <= 12));
    if (exists && (year !== undefined || ahead(found))) return found;
  }
  throw new UsageError('There is no such date');
}

function dayOfWeekday({ weekday = 0, next }: TimeFields, today: number, ahead: (day: number) => boolean): number {
  const inThisWeek = mondayOf(today) + ((weekday + 6) % 7) * DAY;
  if (next === 'weekday' && inThisWeek > today) {
    const [first, second] = [showDay(inThisWeek), showDay(inThisWeek + 7 * DAY)];
    throw new UsageError(
      `Is next ${WEEKDAYS[weekday]} ${first} or ${second}? Write the date, or "this ${WEEKDAYS[weekday]}"`,
    );
  }
  return !next && ahead(inThisWeek) ? inThisWeek : inThisWeek + 7 * DAY;
}

/** When the fields of a phrase fall due. Throws a `UsageError` for what is unclear or does not exist. */
export function resolveTime(fields: TimeFields, now: number, ownZone: string): Schedule {
  const { zone = ownZone, delay, days, months, date, weekday, next, every } = fields;
  const wall = wallTime(zone, now);
  const today = startOfDay(wall);
  const given = timeOfDay(fields, wall - today);
  if (every && 'period' in every) return { due: now + every.period, zone, every };
  if (delay !== undefined && (given === undefined || delay > MOST_MONTHS * 31 * DAY)) return { due: now + delay, zone };

  const time = given ?? (date || weekday !== undefined || every?.weekdays ? NOON : wall - today);
  const ahead = (day: number): boolean => instantOf(zone, day + time, now) > now;
  if (every) {
    if (date && (date.year !== undefined || (every.unit === 'year') !== (date.month !== undefined))) {
      throw new UsageError('Write it like "every month on the 1st" or "every year on 24 dec"');
    }
    const named = date ? dayOfDate(date, today, ahead) : today;
    const rule: CalendarRule = {
      ...every,
      start: every.unit === 'year' ? named : today,
      weekdays: every.unit === 'week' ? (every.weekdays ?? [weekday ?? weekdayOf(today)]) : [],
      dayOfMonth: new Date(named).getUTCDate(),
      time: time - (time % MINUTE),
      zone,
    };
    // `every other monday` begins with the coming Monday, and `every 2 weeks` two weeks from now.
    const soonest = given !== undefined || time === NOON;
    const due = nextOccurrence(soonest ? { ...rule, count: 1 } : rule, now);
    return { due, zone, every: { ...rule, start: startOfDay(wallTime(zone, due) - (time >= DAY ? DAY : 0)) } };
  }

  let day: number;
  // A date of today whose time has passed is a mistake rather than a wish for next year.
  if (date) day = dayOfDate(date, today, (found) => found >= today);
  else if (months !== undefined) day = addMonths(today, Math.min(months, MOST_MONTHS));
  else if (days !== undefined || delay !== undefined) day = today + (delay ?? (days ?? 0) * DAY);
  else if (weekday !== undefined)
    day = dayOfWeekday(fields, today, (found) => (given === undefined ? found > today : ahead(found)));
  else if (next) day = today + 7 * DAY;
  else day = [today - DAY, today].find(ahead) ?? today + DAY;
  if (weekday !== undefined && weekday !== weekdayOf(day)) {
    throw new UsageError(`${showDay(day)} is a ${WEEKDAYS[weekdayOf(day)]}, not a ${WEEKDAYS[weekday]}`);
  }
  if (days === 0 && given === undefined) throw new UsageError('At what time today?');
  const due = instantOf(zone, day + time, now);
  if (due > now || !date || date.year !== undefined) return { due, zone };
  return { due, zone, nextDate: new Date(dayOfDate(date, today, ahead)).toISOString().slice(0, 10) };
}
