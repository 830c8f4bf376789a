import { type ChildProcess, spawn } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

/** The built command. `npm test` builds it first; after editing the source, run `npm run build`. */
export const CLI = fileURLToPath(new URL('../../dist/src/cli.js', import.meta.url));

export interface LogLine {
  level: number;
  msg: string;
  [field: string]: unknown;
}

/** Text that `msg` contains, a pattern for `msg`, fields that must be equal, or a test. */
export type LogMatch = string | RegExp | Partial<LogLine> | ((line: LogLine) => boolean);

export interface DaemonOptions {
  /** Written to config.json: an object as JSON, a string as it is. */
  config?: object | string;
  /** More files, by their path in the folder. */
  files?: Record<string, string | Uint8Array>;
  env?: Record<string, string | undefined>;
  /** A folder to run in, which then is the caller's to remove. Default: a temporary one that `stop` removes. */
  dir?: string;
  /** The command line. Default: `run`. */
  args?: string[];
  /** Another Node, in place of the one that runs the tests. */
  node?: string | undefined;
  nodeArgs?: string[];
  /** Another build's command, in place of `CLI`. */
  cli?: string | undefined;
}

export interface Daemon {
  readonly dir: string;
  readonly pid: number;
  readonly process: ChildProcess;
  /** The JSON lines of standard output so far. */
  readonly logs: LogLine[];
  readonly stdout: string;
  readonly stderr: string;
  /** The exit code, or `null` after a fatal signal. */
  readonly exited: Promise<number | null>;
  /** The `count`th matching line, past or future, from index `from` of `logs` on. Rejects if the process ends first. */
  waitForLog(match: LogMatch, options?: { count?: number; from?: number; timeout?: number }): Promise<LogLine>;
  /** Writes a file in the daemon's folder; an object as JSON. */
  write(path: string, content: object | string): void;
  signal(name: NodeJS.Signals): void;
  /** Sends SIGTERM, waits for the exit code, and removes a temporary folder. Safe to call twice. */
  stop(): Promise<number | null>;
}

const running = new Set<ChildProcess>();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** A new temporary folder, by its real path. */
export function tempFolder(): string {
  return realpathSync(mkdtempSync(join(tmpdir(), 'natterd-')));
}

/** Writes files under a folder: text and bytes as they are, anything else as JSON. */
export function writeFiles(dir: string, files: Record<string, object | string>): void {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    const asIs = typeof content === 'string' || content instanceof Uint8Array;
    writeFileSync(join(dir, path), asIs ? content : JSON.stringify(content, null, 2));
  }
}

function matches(match: LogMatch, line: LogLine): boolean {
  if (typeof match === 'function') return match(line);
  if (typeof match === 'string') return (line.msg ?? '').includes(match);
  if (match instanceof RegExp) return match.test(line.msg ?? '');
  return Object.entries(match).every(([key, value]) => line[key] === value);
}

/** Starts the built daemon as a process of its own, and returns at once: wait with `waitForLog('adapter connected')`. */
export function startDaemon(options: DaemonOptions): Daemon {
  const dir = options.dir ?? tempFolder();
  writeFiles(dir, { ...(options.config !== undefined && { 'config.json': options.config }), ...options.files });
  const child = spawn(
    options.node ?? process.execPath,
    [...(options.nodeArgs ?? []), options.cli ?? CLI, ...(options.args ?? ['run'])],
    {
      cwd: dir,
      env: { ...process.env, ...options.env },
    },
  );
  running.add(child);
  child.stdin.on('error', () => {});
  const logs: LogLine[] = [];
  const changes = new EventEmitter().setMaxListeners(0);
  let stdout = '';
  let stderr = '';
  child.stderr.setEncoding('utf8').on('data', (text) => {
    stderr += text;
  });
  createInterface({ input: child.stdout }).on('line', (line) => {
    stdout += `${line}\n`;
    if (line.startsWith('{"level"') && line.endsWith('}')) logs.push(JSON.parse(line));
    changes.emit('change');
  });
  const exited = new Promise<number | null>((resolve) => {
    child.on('close', (code) => {
      running.delete(child);
      changes.emit('change');
      resolve(code);
    });
  });

  const waitForLog: Daemon['waitForLog'] = (match, { count = 1, from = 0, timeout = 30_000 } = {}) =>
    new Promise((resolve, reject) => {
      const timer = setTimeout(() => fail(`in ${timeout} ms`), timeout);
      function finish(): void {
        clearTimeout(timer);
        changes.off('change', look);
      }
      function fail(when: string): void {
        finish();
        const wanted = typeof match === 'object' && !(match instanceof RegExp) ? JSON.stringify(match) : match;
        reject(new Error(`No log line matched ${wanted} ${when}:\n${stdout.slice(-4000)}${stderr.slice(-4000)}`));
      }
      let next = from;
      let found = 0;
      function look(): void {
        while (next < logs.length) {
          const line = logs[next++] as LogLine;
          if (matches(match, line) && ++found === count) {
            finish();
            resolve(line);
            return;
          }
        }
        if (!running.has(child)) fail('before the daemon exited');
      }
      changes.on('change', look);
      look();
    });

  return {
    dir,
    pid: child.pid as number,
    process: child,
    logs,
    get stdout() {
      return stdout;
    },
    get stderr() {
      return stderr;
    },
    exited,
    waitForLog,
    write: (path, content) => writeFiles(dir, { [path]: content }),
    signal: (name) => void child.kill(name),
    async stop() {
      child.kill('SIGTERM');
      const timer = setTimeout(() => child.kill('SIGKILL'), 20_000);
      const code = await exited;
      clearTimeout(timer);
      if (!options.dir) rmSync(dir, { recursive: true, force: true });
      return code;
    },
  };
}

/** Runs a command of the CLI to its end, with `input` on standard input. */
export async function runCli(
  args: string[],
  options: DaemonOptions & { input?: string } = {},
): Promise<{ code: number | null; stdout: string; stderr: string }> {
  const run = startDaemon({ ...options, args });
  run.process.stdin?.end(options.input ?? '');
  const timer = setTimeout(() => run.signal('SIGKILL'), 50_000);
  const code = await run.exited;
  clearTimeout(timer);
  await run.stop();
  return { code, stdout: run.stdout, stderr: run.stderr };
}
