const REMEMBERED = { lines: 200, milliseconds: 120_000 };
/** `<ann> `, `[irc] <ann> ` or `<ann@irc> `: how relays mark a line. */
const RELAY_PREFIX = /(?:\[[^\]]{1,40}\] ?)?<([^<>]{1,100})>:? /gy;
const MOST_WRAPPINGS = 3;
const BOT_TALK = { turns: 6, pause: 10_000 };

export interface Line {
  readonly place: string;
  readonly id: string | undefined;
  readonly name: string;
  readonly text: string;
  readonly bot: boolean;
}

interface RecentLine extends Line {
  readonly time: number;
  /** It begins as a relayed line does. */
  readonly prefixed: boolean;
  /** How often its text has come back with more in front of it. */
  readonly wrappings: number;
}

/** Takes the relays' prefixes off a text. The names are without the zero-width space that keeps them from pinging. */
function unwrap(text: string): { names: string[]; inner: string } {
  const prefixes = [...text.matchAll(RELAY_PREFIX)];
  return {
    names: prefixes.map(([, name = '']) => name.replaceAll('\u200b', '')),
    inner: text.slice(prefixes.reduce((length, [prefix]) => length + prefix.length, 0)),
  };
}

/** Whether a relay's name for someone, such as `ann@irc` or `[irc] ann`, stands for `name`. */
function standsFor(shown: string, name: string): boolean {
  const at = shown.indexOf(name);
  return at >= 0 && !/[\p{L}\p{N}]/u.test(shown.charAt(at - 1) + shown.charAt(at + name.length));
}

/** Tells other relays' output from people's lines. Many relays are not marked as bots, so it goes by recent lines. */
export class LoopDetector {
  readonly #lines: RecentLine[] = [];

  /** Notes a line, and tells whether to relay it. `targets` are the places that it would go to. */
  admit(line: Line, targets: readonly string[], now: number): boolean {
    const lines = this.#lines;
    while (lines[0] && (lines.length >= REMEMBERED.lines || lines[0].time < now - REMEMBERED.milliseconds))
      lines.shift();
    const { names, inner } = unwrap(line.text);
    if (this.#isCopy(line, names, inner, targets)) return false;
    // Only a line that has been round a loop has its own sender among so many prefixes.
    let wrappings = names.some((name) => standsFor(name, line.name)) ? names.length : 0;
    for (const earlier of lines) {
      const front = line.text.length - earlier.text.length;
      if (front > 0 && line.text.endsWith(earlier.text) && line.text.slice(0, front).includes(earlier.name)) {
        wrappings = Math.max(wrappings, earlier.wrappings + 1);
      }
    }
    const admitted = wrappings < MOST_WRAPPINGS && !(line.bot && this.#botsTalk(line, targets, now));
    lines.push({ ...line, time: now, prefixed: names.length > 0, wrappings });
    return admitted;
  }

  /** Notes one of the bot's own lines, which is relayed whatever it says. */
  note(line: Line, now: number): void {
    if (this.#lines.push({ ...line, time: now, prefixed: false, wrappings: 0 }) > REMEMBERED.lines) this.#lines.shift();
  }

  authorOf(place: string, id: string): string | undefined {
    return this.#lines.findLast((line) => line.id === id && line.place === place)?.name;
  }

  /** Whether a line is a recent one, or a piece of one, as another relay has posted it. */
  #isCopy(line: Line, names: readonly string[], inner: string, targets: readonly string[]): boolean {
    const speaksForItself = this.#lines.some(
      ({ place, name, prefixed }) => place === line.place && name === line.name && !prefixed,
    );
    // People quote each other with one prefix too. A marked bot needs none, as a webhook posts under the author's name.
    if (!line.bot && (names.length === 0 || (names.length === 1 && speaksForItself))) return false;
    const author = names.at(-1) ?? line.name;
    return this.#lines.some(
      ({ place, name, text }) =>
        (targets.includes(place) || (place === line.place && names.length > 1)) &&
        standsFor(author, name) &&
        text.includes(inner),
    );
  }

  /** Bots have answered each other across the bridge several times, without a pause. */
  #botsTalk(line: Line, targets: readonly string[], now: number): boolean {
    let later = { place: line.place, time: now };
    let turns = 0;
    for (const earlier of this.#lines.toReversed()) {
      if (!earlier.bot || (earlier.place !== line.place && !targets.includes(earlier.place))) continue;
      if (later.time - earlier.time > BOT_TALK.pause) break;
      if (earlier.place !== later.place) turns++;
      later = earlier;
    }
    return turns >= BOT_TALK.turns;
  }
}
