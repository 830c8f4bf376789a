import { setImmediate as nextTick } from 'node:timers/promises';
import type { Chrono, ParsedResult } from 'chrono-node';

const OPTIONS = { forwardDate: true };
/**
 * V8 compiles a pattern once for Latin-1 texts and once for wider ones. For Latin-1, two of chrono's take about 0.3 s
 * each, against 0.03 s. This ending makes every text a wide one.
 */
const WIDE = '…';

let loading: Promise<Chrono> | undefined;

/** Has chrono's patterns compiled one at a time, so that other chat goes on in between. */
async function load(): Promise<Chrono> {
  const { casual, Chrono } = await import('chrono-node/en');
  for (const parser of casual.parsers) {
    const alone = new Chrono({ parsers: [parser], refiners: [] });
    // The first run makes bytecode, and the second machine code.
    for (let run = 0; run < 2; run++) {
      await nextTick();
      alone.parse(WIDE, new Date(0), OPTIONS);
    }
  }
  return casual;
}

/** The first time that an English text names, for someone whose clocks are `offset` minutes ahead of UTC. */
export async function findTime(text: string, now: number, offset: number): Promise<ParsedResult | undefined> {
  loading ??= load();
  return (await loading).parse(text + WIDE, { instant: new Date(now), timezone: offset }, OPTIONS)[0];
}
