const MINUTE = 60_000;
const DAY = 86_400_000;

/** A time zone in its usual spelling, or `undefined` if there is none of that name. */
export function findZone(name: string): string | undefined {
  try {
    return new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}

/** How many minutes a zone's clocks are ahead of UTC at an instant. */
export function offsetAt(timeZone: string, time: number): number {
  const text = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }).format(time);
  const [, sign, hours = 0, minutes = 0] = /GMT([+−-])(\d\d):(\d\d)/.exec(text) ?? [];
  return (sign === '+' ? 1 : -1) * (Number(hours) * 60 + Number(minutes)) || 0;
}

/**
 * The instant at which a zone's clocks show `wall`, given as if it were UTC. A time that the clocks skip counts as
 * that much after the jump. Of one that they show twice, it is the first that comes after `now`.
 */
export function instantOf(zone: string, wall: number, now: number): number {
  const [before = wall, after = wall] = [wall - DAY, wall + DAY].map((near) => wall - offsetAt(zone, near) * MINUTE);
  const real = [before, after].filter((time) => time + offsetAt(zone, time) * MINUTE === wall);
  return real.find((time) => time > now) ?? real[0] ?? before;
}

/** As in `Sat 2025-10-25 09:00`. */
export function showTime(zone: string, time: number): string {
  const wall = new Date(time + offsetAt(zone, time) * MINUTE);
  return `${wall.toUTCString().slice(0, 3)} ${wall.toISOString().slice(0, 16).replace('T', ' ')}`;
}
