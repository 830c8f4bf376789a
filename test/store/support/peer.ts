import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';

const SCRIPT = fileURLToPath(new URL('./peer-process.mjs', import.meta.url));

type Report = Record<string, unknown>;

/** Starts another process on a store. It is killed when the test ends. */
export function startPeer(location: string, role: 'count' | 'obey' | 'work' | 'freeze') {
  const child = spawn(process.execPath, [SCRIPT, location, role], { stdio: ['pipe', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const reports: Report[] = [];
  createInterface({ input: child.stdout }).on('line', (line) => reports.push(JSON.parse(line)));
  const kill = async () => {
    child.kill('SIGKILL');
    await closed;
  };
  onTestFinished(kill);
  return {
    child,
    reports,
    kill,
    async waitFor(test: (report: Report) => unknown): Promise<Report> {
      await expect.poll(() => reports.some(test)).toBe(true);
      return reports.find(test) as Report;
    },
  };
}
