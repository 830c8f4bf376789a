import type { Entry } from './parse.js';

/**
 * The unseen entries, without old ones that moved up because a newer one was deleted. A date alone may be wrong, so
 * an old entry must also stand beyond all known ones, in a feed that has not grown past its earlier `size`.
 */
export function newEntries(entries: readonly Entry[], seen: ReadonlySet<string>, size = Infinity): Entry[] {
  const unseen = entries.filter(({ id }) => !seen.has(id));
  const dated = entries.filter(({ time }) => time > 0).sort((one, other) => one.position - other.position);
  const known = dated.filter(({ id }) => seen.has(id));
  const earliest = Math.min(...known.map(({ time }) => time));
  const times = dated.map(({ time }) => time).filter((time) => time >= earliest);
  // Some feeds have their oldest entry first. Most neighbours decide, so that one wrong date does not.
  const rising = times.reduce((sum, time, at) => sum + Math.sign(time - (times[at - 1] ?? time)), 0) > 0;
  const oldest = known.at(rising ? 0 : -1);
  if (!oldest || entries.length > size) return unseen;
  const isOld = ({ time, position }: Entry): boolean =>
    time > 0 && time < oldest.time && (rising ? position < oldest.position : position > oldest.position);
  return unseen.filter((entry) => !isOld(entry));
}
