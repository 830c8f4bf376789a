import type { MessageEvent } from 'natterd';
import { type Entry, type Score, type Scores, sum } from './scores.js';

/**
 * One end of the ladder, from the `length` entries that are furthest out. Only those are held in memory, and each is
 * then added up with what else counts for it.
 */
export async function ladder(
  scores: Scores,
  { space, store }: MessageEvent,
  end: 'top' | 'bottom',
  length: number,
): Promise<Score[]> {
  const order = (one: Score, other: Score): number => (end === 'top' ? 1 : -1) * (other.score - one.score);
  const furthest = (all: Entry[]): Entry[] => all.sort((one, other) => order(one.value, other.value)).slice(0, length);
  let entries: Entry[] = [];
  for (const prefix of ['person:', 'thing:']) {
    for await (const entry of store.entries<Score>(prefix)) {
      if (entry.value.score !== 0 && entries.push(entry) === 2 * length) entries = furthest(entries);
    }
  }

  const counted = new Set<string>();
  const totals: Score[] = [];
  for (const { key, value } of furthest(entries)) {
    if (counted.has(key)) continue;
    const subject = key.startsWith('person:')
      ? { name: value.name, person: key.slice('person:'.length) }
      : await scores.named(space, value.name);
    const parts = await scores.of(space, subject);
    for (const part of parts) counted.add(part.key);
    totals.push(parts[0] ? { name: parts[0].value.name, score: sum(parts) } : value);
  }
  return totals.filter(({ score }) => score !== 0).sort(order);
}
