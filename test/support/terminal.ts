import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { stripVTControlCharacters } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { CLI } from './daemon.js';
import { systemPath } from './system.js';

export const KEYS = { enter: '\r', down: '\x1b[B', ctrlC: '\x03', ctrlD: '\x04', clearLine: '\x15' };

const quoted = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`;

/** Runs the built command in a pseudo-terminal, which `script` provides. It ends with the test at the latest. */
export function startInTerminal(args: string[], dir: string, env: Record<string, string> = {}) {
  const command = `stty cols 120 rows 50; exec ${[process.execPath, CLI, ...args].map(quoted).join(' ')}`;
  const scriptArgs =
    process.platform === 'linux' ? ['-qec', command, '/dev/null'] : ['-q', '/dev/null', 'sh', '-c', command];
  const child = spawn(systemPath('script'), scriptArgs, {
    cwd: dir,
    env: { PATH: process.env.PATH, TERM: 'xterm-256color', ...env },
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  let from = 0;
  child.stdout.setEncoding('utf8').on('data', (text) => {
    output += text;
  });
  const screen = (): string => stripVTControlCharacters(output).replaceAll('\r', '');

  return {
    screen,
    exited: once(child, 'close').then(([code]) => code as number | null),
    /** Waits for text that has appeared since the last keys, and then types. */
    async at(text: string, keys: string): Promise<void> {
      await expect.poll(() => screen().slice(from), { interval: 10, timeout: 30_000 }).toContain(text);
      from = screen().length;
      child.stdin.write(keys);
    },
    /** Answers the open question that starts with these words. */
    answer(question: string, text = ''): Promise<void> {
      return this.at(`◆  ${question}`, text + KEYS.enter);
    },
  };
}
