const REMEMBERED = { lines: 200, milliseconds: 120_000 };
/** `<ann> `, `[irc] <ann> ` or `<ann@irc> `: how relays mark a line. */
const RELAYED = /^(?:\[[^\]]{1,40}\] ?)?<([^<>]{1,100})>:? /;
const MOST_WRAPPINGS = 3;
const BOT_TALK = { turns: 6, pause: 10_000 };

export interface Line {
  readonly place: string;
  readonly id: string | undefined;
  readonly name: string;
  readonly text: string;
  readonly bot: boolean;
}

interface Heard extends Line {
  readonly time: number;
  /** How often its text has come back with a longer front. */
  readonly wrappings: number;
}

/** Takes the relays' prefixes off a line, and gives the innermost name. */
function unwrap({ name, text }: Line): { name: string; text: string; layers: number } {
  const inner = { name, text, layers: 0 };
  for (let found = RELAYED.exec(text); found && inner.layers < MOST_WRAPPINGS; found = RELAYED.exec(inner.text)) {
    inner.name = found[1] ?? '';
    inner.text = inner.text.slice(found[0].length);
    inner.layers++;
  }
  return inner;
}

/** Whether a line is `earlier`, or a piece of it, as another relay has posted it. */
function isCopy({ name, text }: Pick<Line, 'name' | 'text'>, earlier: Line): boolean {
  return (name === earlier.name || name.startsWith(`${earlier.name}@`)) && earlier.text.includes(text);
}

/** The lines that the bridge has heard lately. Many relays are not marked as bots, so it knows them by their output. */
export class Recent {
  readonly #lines: Heard[] = [];

  /** Notes a line, and tells whether to relay it. `near` are the places that its own is linked with. */
  admit(line: Line, near: readonly string[], now: number): boolean {
    const lines = this.#lines;
    while (lines[0] && (lines.length >= REMEMBERED.lines || lines[0].time < now - REMEMBERED.milliseconds))
      lines.shift();
    const inner = unwrap(line);
    let wrappings = inner.layers;
    for (const earlier of lines) {
      const across = near.includes(earlier.place);
      // A marked bot may post under the author's name instead of behind it, as a webhook does.
      if ((inner.layers > 0 ? across || earlier.place === line.place : across && line.bot) && isCopy(inner, earlier))
        return false;
      const front = line.text.length - earlier.text.length;
      if (front > 0 && line.text.endsWith(earlier.text) && line.text.slice(0, front).includes(earlier.name)) {
        wrappings = Math.max(wrappings, earlier.wrappings + 1);
      }
    }
    const admitted = wrappings < MOST_WRAPPINGS && !(line.bot && this.#botsTalk(line, near, now));
    lines.push({ ...line, time: now, wrappings });
    return admitted;
  }

  /** Notes one of the bot's own lines, which is relayed whatever it says. */
  note(line: Line, now: number): void {
    if (this.#lines.push({ ...line, time: now, wrappings: 0 }) > REMEMBERED.lines) this.#lines.shift();
  }

  authorOf(place: string, id: string): string | undefined {
    return this.#lines.findLast((line) => line.id === id && line.place === place)?.name;
  }

  /** Bots have answered each other across the bridge several times, without a pause. */
  #botsTalk(line: Line, near: readonly string[], now: number): boolean {
    let later = { place: line.place, time: now };
    let turns = 0;
    for (const earlier of this.#lines.toReversed()) {
      if (!earlier.bot || (earlier.place !== line.place && !near.includes(earlier.place))) continue;
      if (later.time - earlier.time > BOT_TALK.pause) break;
      if (earlier.place !== later.place) turns++;
      later = earlier;
    }
    return turns >= BOT_TALK.turns;
  }
}
