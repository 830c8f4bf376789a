import { type MessagePacket, parseDuration } from 'natterd';
import { findTime } from './english.js';
import { instantOf, offsetAt } from './zones.js';

const MOST_WORDS = 8;
const LEAD = /^(?:me\s+)?/i;
const JOINER = /^(?:[:,-]\s+)?(?:(?:to|that|about)\s+)?/i;
/** chrono reads `9:00 get milk` as Georgian time. A zone counts only in capitals. */
const NO_ZONE = /\s(?!utc$|gmt$)(?=\S*[a-z])[A-Za-z]{2,4}$/;

function afterDelay(phrase: string, now: number): number | undefined {
  const delay = parseDuration(phrase.replace(/^in\s+/i, ''));
  return delay === undefined ? undefined : now + delay;
}

/** The instant that a whole phrase names. */
async function spoken(phrase: string, now: number, zone: string): Promise<number | undefined> {
  const found = await findTime(phrase, now, offsetAt(zone, now));
  if (!found || found.end || found.text !== phrase.slice(found.index)) return undefined;
  if (!/^(?:(?:on|at|the)\s+)*$/i.test(phrase.slice(0, found.index))) return undefined;
  const { start } = found;
  if (start.isCertain('timezoneOffset')) {
    const zoneIsWord = NO_ZONE.test(phrase) && (await spoken(phrase.replace(NO_ZONE, ''), now, zone)) !== undefined;
    return zoneIsWord ? undefined : start.date().getTime();
  }
  // chrono knows only today's offset, and the clocks may change before the day comes.
  const part = (name: Parameters<typeof start.get>[0]): number => start.get(name) ?? 0;
  const wall = Date.UTC(part('year'), part('month') - 1, part('day'), part('hour'), part('minute'), part('second'));
  return Number.isNaN(wall) ? undefined : instantOf(zone, wall, now);
}

/** Parts a request into its time, which stands first or last, and its text. */
export async function readRequest(
  request: MessagePacket,
  now: number,
  zone: string,
): Promise<{ due: number; text: MessagePacket } | undefined> {
  const line = request.slice(LEAD.exec(request.text)?.[0].length);
  const words = [...line.text.matchAll(/\S+/g)];
  const first = words.slice(0, MOST_WORDS).map(({ index, 0: word }) => index + word.length);
  const last = words.slice(1).slice(-MOST_WORDS);
  const cuts = [
    ...first.reverse().map((end) => ({ phrase: line.text.slice(0, end), from: end, to: line.length })),
    ...last.map(({ index }) => ({ phrase: line.text.slice(index), from: 0, to: index })),
  ];
  const tries = [
    ...cuts.slice(0, first.length).map((cut) => ({ ...cut, read: afterDelay })),
    ...cuts.map((cut) => ({ ...cut, read: spoken })),
  ];
  for (const { phrase, from, to, read } of tries) {
    const due = await read(phrase.replace(/[,:.]$/, ''), now, zone);
    if (due === undefined) continue;
    const text = line.slice(from, to).trim();
    return { due, text: text.slice(JOINER.exec(text.text)?.[0].length) };
  }
  return undefined;
}
