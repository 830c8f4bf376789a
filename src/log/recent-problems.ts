/** A warning or error from the log, with how often it has come. Times are milliseconds since 1970. */
export interface Problem {
  readonly id: number;
  readonly level: 'warning' | 'error';
  /** The handler or adapter that it is about. Empty for the daemon itself. */
  readonly source: string;
  readonly text: string;
  /** Fields of the line, such as `channel: #lab`. */
  readonly details: readonly string[];
  readonly count: number;
  readonly first: number;
  readonly last: number;
}

/** A parsed line of the log. */
export type LogLine = Readonly<Record<string, unknown>> & { readonly level: number; readonly time: number };

export const MOST_PROBLEMS = 100;
/** So that one noisy handler, or a stranger at one listener, does not push out everything else. */
export const MOST_PER_SOURCE = 25;
/** The opening of a line at the level `warn` or `error`. */
const OPENING = /^\{"level":[45]0,/;
/** The fields that tell where and why. Any other may hold what a user wrote, or differ between repeats. */
const DETAILS = 'place channel room target job file node code cause reason host origin address client'.split(' ');
/** Those of them that a line keeps even if it may quote a private message. */
const HARMLESS = ['job', 'code'];

/** Shortens a text for the dashboard. Mask it first: half a secret is no longer recognised. */
export function clip(text: string, length = 500): string {
  return text.length > length ? `${text.slice(0, length).replace(/[\ud800-\udbff]$/, '')}…` : text;
}

function textOf(value: unknown): string {
  return typeof value === 'string' || typeof value === 'number' ? String(value) : '';
}

/** A line's message, followed by that of its error unless it has that already. */
function messageOf({ msg, err, error = err }: LogLine): string {
  const message = textOf(msg);
  const cause = textOf(error instanceof Object ? Reflect.get(error, 'message') : error);
  return message.includes(cause) ? message : [message, cause].filter(Boolean).join(': ');
}

/** The log's latest warnings and errors, for the dashboard. */
export class RecentProblems {
  /**
   * Gives the text to show in place of a line that may quote a private message. It is called while the line is being
   * written, so it can see which code wrote it.
   */
  redact: (line: LogLine) => string | undefined = () => undefined;
  /** By content, in the order of their last time. */
  readonly #problems = new Map<string, Problem>();
  #ids = 0;

  /** Takes a line of JSON whose secrets are masked. */
  add(json: string): void {
    if (!OPENING.test(json)) return;
    const line = JSON.parse(json) as LogLine;
    const redacted = this.redact(line);
    const content = {
      level: line.level < 50 ? 'warning' : 'error',
      source: clip(textOf(line.handler) || textOf(line.adapter), 100),
      text: clip(redacted ?? messageOf(line)),
      details: (redacted ? HARMLESS : DETAILS)
        .filter((field) => textOf(line[field]) !== '')
        .map((field) => clip(`${field}: ${line[field]}`, 200)),
    } as const;
    const key = JSON.stringify(content);
    const { id, count, first } = this.#problems.get(key) ?? { id: ++this.#ids, count: 0, first: line.time };
    this.#problems.delete(key);
    this.#problems.set(key, { ...content, id, count: count + 1, first, last: line.time });
    if (count === 0) this.#trim(content.source);
  }

  /** The newest first. */
  list(): Problem[] {
    return [...this.#problems.values()].reverse();
  }

  #trim(source: string): void {
    const all = [...this.#problems];
    const own = all.filter(([, problem]) => problem.source === source);
    const [oldest] = own.length > MOST_PER_SOURCE ? own : all.length > MOST_PROBLEMS ? all : [];
    if (oldest) this.#problems.delete(oldest[0]);
  }
}
