/** One line of the bot's log. */
export interface LogEntry {
  readonly level: 'trace' | 'debug' | 'info' | 'warn' | 'error';
  readonly msg: string | undefined;
  /** The handler that it is about. */
  readonly handler?: string;
  readonly err?: { readonly message?: string; readonly stack?: string };
  readonly [field: string]: unknown;
}

/** pino numbers its levels in tens. */
const LEVELS = ['trace', 'debug', 'info', 'warn', 'error'] as const;

export function describeEntry({ level, handler, msg, err }: LogEntry): string {
  return `${level}${handler ? ` in ${handler}` : ''}: ${msg ?? ''}${err ? `\n${err.stack ?? err.message ?? err}` : ''}`;
}

/** A log destination that keeps its lines. */
export class Logs {
  readonly entries: LogEntry[] = [];

  write(line: string): void {
    const entry = JSON.parse(line);
    this.entries.push({ ...entry, level: LEVELS[entry.level / 10 - 1] ?? 'error' });
  }

  errors(): LogEntry[] {
    return this.entries.filter(({ level }) => level === 'error');
  }

  tail(): string {
    return this.entries.slice(-20).map(describeEntry).join('\n');
  }
}
