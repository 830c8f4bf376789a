import type { Secrets } from '../../log/secrets.js';
import { oneLine } from '../../text/one-line.js';

export type Level = 'ok' | 'warn' | 'FAIL' | 'skip';

const LONGEST_LINE = 1000;
const COLORS: Record<Level, number> = { ok: 32, warn: 33, FAIL: 31, skip: 2 };

/** The lines under one heading. */
export class Section {
  readonly lines: { level: Level; text: string }[] = [];

  constructor(readonly title: string) {}

  add(level: Level, subject: string, text: string, mend?: string): void {
    const line = mend ? `${text.replace(/\.$/, '')}. ${mend}` : text;
    this.lines.push({ level, text: subject ? `${subject}: ${line}` : line });
  }
}

/** Prints sections, and counts their failures and warnings. */
export class Report {
  readonly #counts: Record<Level, number> = { ok: 0, warn: 0, FAIL: 0, skip: 0 };

  constructor(private readonly secrets: Secrets) {}

  print({ title, lines }: Section): void {
    if (lines.length === 0) return;
    const colored = process.stdout.isTTY && process.stdout.hasColors();
    const printed = lines.map(({ level, text }) => {
      this.#counts[level]++;
      const mark = level.padEnd(4);
      return `  ${colored ? `\x1b[${COLORS[level]}m${mark}\x1b[0m` : mark}  ${this.#clean(text)}\n`;
    });
    process.stdout.write(`${this.#clean(title)}\n${printed.join('')}`);
  }

  /** Prints the totals, and tells whether no check failed. */
  finish(): boolean {
    const { ok, warn, FAIL, skip } = this.#counts;
    const warnings = `${warn} warning${warn === 1 ? '' : 's'}`;
    process.stdout.write(`\n${FAIL} failed, ${warnings}, ${ok} passed${skip > 0 ? `, ${skip} skipped` : ''}.\n`);
    return FAIL === 0;
  }

  /** Lines quote servers, which must not reach the terminal's controls. Removing those may join a secret's halves. */
  #clean(text: string): string {
    const line = oneLine(this.secrets.mask(text), Number.POSITIVE_INFINITY);
    return oneLine(this.secrets.mask(line), LONGEST_LINE);
  }
}
