import { formatDuration } from 'natterd';
import { DAY, instantOf, wallTime } from './zones.js';

export const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

/** On certain days, at what a zone's clocks show. Days and times are milliseconds, given as if they were UTC. */
export interface CalendarRule {
  readonly unit: 'day' | 'week' | 'month' | 'year';
  readonly count: number;
  /** The first day, from which `count` is counted. */
  readonly start: number;
  /** For weeks. Sunday is 0. */
  readonly weekdays: readonly number[];
  /** For months and years. A month that is too short uses its last day. */
  readonly dayOfMonth: number;
  readonly time: number;
  readonly zone: string;
}

export type Recurrence = CalendarRule | { readonly period: number };

export const startOfDay = (wall: number): number => Math.floor(wall / DAY) * DAY;
export const weekdayOf = (day: number): number => new Date(day).getUTCDay();
export const mondayOf = (day: number): number => day - ((weekdayOf(day) + 6) % 7) * DAY;
const monthsOf = (day: number): number => new Date(day).getUTCFullYear() * 12 + new Date(day).getUTCMonth();

/** A day of the month that comes `months` after this day's, or that month's last. */
export function addMonths(day: number, months: number, dayOfMonth = new Date(day).getUTCDate()): number {
  const month = monthsOf(day) + months;
  const [year, index] = [Math.floor(month / 12), month % 12];
  return Math.min(Date.UTC(year, index, dayOfMonth), Date.UTC(year, index + 1, 0));
}

function fallsOn({ unit, count, start, weekdays, dayOfMonth }: CalendarRule, day: number): boolean {
  if (unit === 'day') return (day - start) % (count * DAY) === 0;
  if (unit === 'week')
    return weekdays.includes(weekdayOf(day)) && (mondayOf(day) - mondayOf(start)) % (count * 7 * DAY) === 0;
  const months = unit === 'year' ? count * 12 : count;
  return (monthsOf(day) - monthsOf(start)) % months === 0 && day === addMonths(day, 0, dayOfMonth);
}

/** The first occurrence after `now`. `last` is an earlier one, which a fixed period counts from. */
export function nextOccurrence(rule: Recurrence, now: number, last = now): number {
  if ('period' in rule) return last + (Math.floor((now - last) / rule.period) + 1) * rule.period;
  // From yesterday, whose midnight may be still to come.
  for (let day = Math.max(rule.start, startOfDay(wallTime(rule.zone, now)) - DAY); ; day += DAY) {
    // Of a time that the clocks show twice, only the first counts.
    const due = fallsOn(rule, day) ? instantOf(rule.zone, day + rule.time, 0) : 0;
    if (due > now) return due;
  }
}

/** As in `every Monday at 09:00`. */
export function showRecurrence(rule: Recurrence): string {
  if ('period' in rule) return `every ${formatDuration(rule.period)}`;
  const { unit, count, weekdays, dayOfMonth, time } = rule;
  const span = count === 1 ? unit : `${count} ${unit}s`;
  const names = weekdays.map((weekday) => WEEKDAYS[weekday]).join(', ');
  const days = {
    day: span,
    week: count === 1 ? names : `${span} on ${names}`,
    month: `${span} on day ${dayOfMonth}`,
    year: span,
  };
  return `every ${days[unit]} at ${time === DAY ? '24:00' : new Date(time).toISOString().slice(11, 16)}`;
}
