import { Secrets } from '../log/secrets.js';

/** The keys and indexes that lead from the top of the config to a value. */
export type Path = readonly (string | number)[];

/** What is noted about a value that is no fault by itself. */
export type DeferredCheck = {
  readonly path: Path;
  /** The name of the handler whose config has the value. */
  readonly handler?: string;
} & (
  | { readonly kind: 'warning'; readonly message: string }
  | { readonly kind: 'place'; readonly place: string; readonly readOnly?: boolean }
  | { readonly kind: 'file'; readonly file: string }
  | { readonly kind: 'listens'; readonly host: string; readonly port: number }
);

/** A config that cannot be used. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';
  constructor(
    /** One line for each fault: file, line, key and the mend. None shows a secret. */
    readonly faults: string[],
    /** The local files of handlers that failed to load. */
    readonly files: readonly string[] = [],
  ) {
    super(faults.join('\n'));
  }
}

export function pathKey(path: Path): string {
  return path.map((step) => `${step}\0`).join('');
}

/** `adapters.libera.roles["account:ann"]`, `handlers[2]`. */
export function formatPath(path: Path): string {
  return path
    .map((step, index) => {
      if (typeof step === 'number' || !/^[\w$-]+$/.test(step)) return `[${JSON.stringify(step)}]`;
      return index === 0 ? step : `.${step}`;
    })
    .join('');
}

interface Entry {
  readonly order: number;
  readonly text: string;
}

/** Collects what is wrong with one config, so that all of it can be reported at once. */
export class Faults {
  readonly secrets: string[] = [];
  readonly files: string[] = [];
  readonly deferred: DeferredCheck[] = [];
  /** The line of each value, by `pathKey`. */
  readonly lines = new Map<string, number>();
  readonly #list: Entry[] = [];
  readonly #suppressed: string[] = [];
  readonly #unparsedLines = new Set<number>();

  constructor(readonly file?: string) {}

  /** A fault of a key or its value. One that only follows from an earlier fault is left out. */
  add(path: Path, message: string): void {
    const key = pathKey(path);
    const line = this.#lineOf(path);
    if (this.#suppressed.some((suppressed) => key.startsWith(suppressed)) || this.#unparsedLines.has(line ?? 0)) return;
    this.#list.push(this.#entry(path, message));
  }

  /** A value that is valid, but risky or probably not what was meant. */
  warn(path: Path, message: string): void {
    this.deferred.push({ kind: 'warning', path, message });
  }

  /** A fault in the text of the config, or of another file. */
  addLine(line: number | undefined, message: string, file = this.file): void {
    this.#list.push({
      order: file === this.file ? (line ?? 0) : -1,
      text: `${file}${line ? `:${line}` : ''}: ${message}`,
    });
  }

  /** Reports nothing more about a line that the parser could not make out. */
  suppressLine(line: number): void {
    this.#unparsedLines.add(line);
  }

  /** Reports nothing more about this value or what it holds. */
  suppress(path: Path): void {
    this.#suppressed.push(pathKey(path));
  }

  /** Whether something inside this value is suppressed. A fault of the whole value may then only follow from that. */
  suppressedWithin(path: Path): boolean {
    const key = pathKey(path);
    return this.#suppressed.some((suppressed) => suppressed.startsWith(key));
  }

  /** Whether a syntax error may have swallowed keys. */
  get hasSyntaxError(): boolean {
    return this.#unparsedLines.size > 0;
  }

  /** The error that lists all faults so far, in the order of the file. */
  error(): ConfigError {
    return new ConfigError(this.#print(this.#list), this.files);
  }

  /** The warnings, in the same form and order as faults. */
  warnings(): string[] {
    const warnings = this.deferred.filter((check) => check.kind === 'warning');
    return this.#print(warnings.map(({ path, message }) => this.#entry(path, message)));
  }

  throwIfAny(): void {
    if (this.#list.length > 0) throw this.error();
  }

  #entry(path: Path, message: string): Entry {
    const line = this.#lineOf(path);
    const where = [this.file && (line ? `${this.file}:${line}` : this.file), formatPath(path)].filter(Boolean);
    return { order: line ?? 0, text: where.length > 0 ? `${where.join(' ')}: ${message}` : message };
  }

  #print(entries: readonly Entry[]): string[] {
    const secrets = new Secrets(this.secrets);
    const sorted = entries.toSorted((one, other) => one.order - other.order);
    return [...new Set(sorted.map(({ text }) => secrets.mask(text)))];
  }

  /** A key that is missing has no line, so it gets that of the object that lacks it. */
  #lineOf(path: Path): number | undefined {
    return this.lines.get(pathKey(path)) ?? (path.length > 0 ? this.#lineOf(path.slice(0, -1)) : undefined);
  }
}
