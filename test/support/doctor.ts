import { expect } from 'vitest';
import { type DaemonOptions, runCli } from './daemon.js';

/** Runs the built `natterd doctor`. Each of `lines` is one check, such as `FAIL #lab: the bot is banned…`. */
export async function runDoctor(
  options: DaemonOptions,
): Promise<{ code: number | null; stdout: string; stderr: string; lines: string[]; problems: string[] }> {
  const run = await runCli(['doctor'], options);
  const lines = run.stdout.split('\n').flatMap((line) => (line.startsWith('  ') ? line.trim().replace(/ +/, ' ') : []));
  return { ...run, lines, problems: lines.filter((line) => /^(?:FAIL|warn) /.test(line)) };
}

/** For `toEqual` on a list of lines. */
export const matching = (...patterns: RegExp[]): unknown[] => patterns.map((pattern) => expect.stringMatching(pattern));
