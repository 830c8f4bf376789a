import { foldText } from 'natterd';

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const REGIONS = [
  '',
  ...'Europe America Asia Africa Australia Pacific Atlantic Indian America/Argentina'
    .split(' ')
    .map((name) => `${name}/`),
];
/** People write EST all year, so an abbreviation means a region's clocks, and not a fixed offset. */
const ABBREVIATIONS = new Map(
  Object.entries({
    'utc gmt': 'UTC',
    'et est edt eastern': 'America/New_York',
    'ct cdt central': 'America/Chicago',
    'mt mdt mountain': 'America/Denver',
    'pt pst pdt pacific': 'America/Los_Angeles',
    'cet cest mez mesz': 'Europe/Berlin',
    'eet eest': 'Europe/Athens',
    aedt: 'Australia/Sydney',
    'nzst nzdt': 'Pacific/Auckland',
    'akst akdt': 'America/Anchorage',
    'wet west': 'Europe/Lisbon',
    'nst ndt': 'America/St_Johns',
    adt: 'America/Halifax',
    acdt: 'Australia/Adelaide',
    wat: 'Africa/Lagos',
    cat: 'Africa/Maputo',
    eat: 'Africa/Nairobi',
    idt: 'Asia/Jerusalem',
    irst: 'Asia/Tehran',
    npt: 'Asia/Kathmandu',
    ict: 'Asia/Bangkok',
    wib: 'Asia/Jakarta',
    pht: 'Asia/Manila',
    hst: 'Pacific/Honolulu',
    brt: 'America/Sao_Paulo',
    sast: 'Africa/Johannesburg',
    msk: 'Europe/Moscow',
    trt: 'Europe/Istanbul',
    pkt: 'Asia/Karachi',
    sgt: 'Asia/Singapore',
    hkt: 'Asia/Hong_Kong',
    kst: 'Asia/Seoul',
    jst: 'Asia/Tokyo',
    awst: 'Australia/Perth',
    aest: 'Australia/Sydney Australia/Brisbane',
    acst: 'Australia/Adelaide Australia/Darwin',
    ast: 'America/Halifax Asia/Riyadh',
    bst: 'Europe/London Asia/Dhaka',
    cst: 'America/Chicago Asia/Shanghai',
    gst: 'Asia/Dubai Atlantic/South_Georgia',
    ist: 'Asia/Kolkata Europe/Dublin Asia/Jerusalem',
    mst: 'America/Denver America/Phoenix',
  }).flatMap(([names, zones]) => names.split(' ').map((name) => [name, zones.split(' ')] as const)),
);
export const ZONE_ABBREVIATIONS = [...ABBREVIATIONS.keys()];

/** A name of the time zone database in its usual spelling, or `undefined` if there is none. */
export function canonicalZone(name: string): string | undefined {
  try {
    return new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}

/** The zones that someone can mean by a name, a city, an abbreviation or an offset such as `UTC+2`. */
export function findZones(typed: string): string[] {
  const name = foldText(typed)
    .replace(/^["'<(]+|["'>).,!?]+$/g, '')
    .replace(/ ?([/+]) ?/g, '$1');
  const [, sign, hours = '', minutes = '00'] =
    /^(?:utc|gmt)? ?([+-]) ?(0?\d|1[0-4])(?::?(00|30|45))?$/.exec(name) ?? [];
  if (sign) return [`UTC${sign}${hours.padStart(2, '0')}:${minutes}`];
  // The database has old names of three letters with surprising meanings: its BST is Bangladesh.
  if (ABBREVIATIONS.has(name) || name.length <= 3) return ABBREVIATIONS.get(name) ?? [];
  const plain = name.normalize('NFD').replace(/\p{M}/gu, '').replaceAll(' ', '_');
  for (const region of REGIONS) {
    const zone = canonicalZone(region + plain);
    if (zone) return [zone];
  }
  return [];
}

/** How many minutes a zone's clocks are ahead of UTC at an instant. */
export function offsetAt(timeZone: string, time: number): number {
  const fixed = timeZone.startsWith('UTC');
  const text = fixed ? timeZone : new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }).format(time);
  const [, sign, hours = 0, minutes = 0] = /([+−-])(\d\d):(\d\d)/.exec(text) ?? [];
  return (sign === '+' ? 1 : -1) * (Number(hours) * 60 + Number(minutes)) || 0;
}

/** What a zone's clocks show at an instant, given as if it were UTC. */
export function wallTime(zone: string, time: number): number {
  return time + offsetAt(zone, time) * MINUTE;
}

/**
 * The instant at which a zone's clocks show `wall`, given as if it were UTC. A time that the clocks skip counts as
 * that much after the jump. Of one that they show twice, it is the first that comes after `now`.
 */
export function instantOf(zone: string, wall: number, now: number): number {
  const [before = wall, after = wall] = [wall - DAY, wall + DAY].map((near) => wall - offsetAt(zone, near) * MINUTE);
  const real = [before, after].filter((time) => wallTime(zone, time) === wall);
  return real.find((time) => time > now) ?? real[0] ?? before;
}

/** As in `Sat 2025-10-25 09:00`. */
export function showTime(zone: string, time: number): string {
  const wall = new Date(wallTime(zone, time));
  return `${wall.toUTCString().slice(0, 3)} ${wall.toISOString().slice(0, 16).replace('T', ' ')}`;
}
