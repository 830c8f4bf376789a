// Starts each subject as a process of its own, on loopback.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createJiti } from 'jiti';

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const jiti = createJiti(import.meta.url, { fsCache: false });
/** Loads one of the tests' server launchers, which are TypeScript. */
export const support = (name) => jiti.import(here(`../test/support/${name}.ts`));
export const { freePort } = await support('net');
export const { DEFAULT_HANDLERS } = await import('../dist/src/config/schema.js');

export const CHANNELS = Array.from({ length: 20 }, (_, index) => `room${index}`);
export const scratch = mkdtempSync(join(tmpdir(), 'natterd-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

/** The built daemon, with its store on disk, its log on and its files watched. Only the rate limits are off. */
export function natterd({
  handlers = [],
  workload = true,
  isolate = false,
  adapters,
  store,
  monitored = false,
  history,
} = {}) {
  return async (port) => {
    const web = { type: 'websocket', port, channels: CHANNELS, rateLimit: false, history };
    const config = {
      store: store ?? `${port}.db`,
      rateLimit: false,
      adapters: adapters ?? { web },
      handlers: workload ? [...handlers, { use: here('subjects/handler.ts'), isolate }] : handlers,
      ...(monitored && { http: { port: await freePort(), token: 'only-for-this-benchmark' } }),
    };
    writeFileSync(join(scratch, `${port}.json`), JSON.stringify(config));
    return { file: here('../dist/src/cli.js'), args: ['run', '--config', join(scratch, `${port}.json`)] };
  };
}

export const SUBJECTS = {
  bare: { name: 'Bare `ws`', command: () => ({ file: here('subjects/bare.mjs') }) },
  natterd: { name: 'natterd', command: natterd() },
  unstored: { name: 'natterd, storing no history', command: natterd({ history: 0 }) },
  many: { name: 'natterd, 5,000 commands', command: natterd(), commands: 5000 },
  defaults: { name: 'natterd, default handlers too', command: natterd({ handlers: DEFAULT_HANDLERS }) },
  monitored: { name: 'natterd, with metrics', command: natterd({ monitored: true }) },
  isolated: { name: 'natterd, handler isolated', command: natterd({ isolate: true }) },
  hubot: {
    name: 'Hubot 14',
    command: () => ({
      file: here('node_modules/hubot/bin/Hubot.mjs'),
      args: ['--name', 'natter', '--alias', '!', '--file', here('subjects/hubot/adapter.mjs')],
      cwd: here('subjects/hubot'),
      env: { HUBOT_HTTPD: 'false' },
    }),
  },
  // Koishi cannot keep up with the others' rate.
  koishi: {
    name: 'Koishi 4, at 200 lines a second',
    rate: 200,
    command: () => ({ file: here('subjects/koishi.mjs') }),
  },
};

export async function launch({ name, command, commands = 50 }) {
  const port = await freePort();
  const { file, args = [], cwd = scratch, env, options } = await command(port);
  const began = performance.now();
  const child = fork(file, args, {
    cwd,
    env: {
      ...process.env,
      ...env,
      CHAT_PORT: port,
      BENCH_COMMANDS: commands,
    },
    execArgv: ['--require', here('subjects/probe.cjs'), ...(process.env.BENCH_NODE_ARGS?.split(' ') ?? [])],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    ...options,
  });
  const failed = (code) => {
    throw new Error(`${name} ended by itself, with the code ${code}`);
  };
  child.once('exit', failed);
  return {
    name,
    port,
    commands,
    began,
    /** CPU time in microseconds, and memory in bytes; with `collect`, after a full collection. */
    async usage(request = 'usage') {
      child.send(request);
      return (await once(child, 'message'))[0];
    },
    async stop() {
      child.off('exit', failed).disconnect();
      await once(child, 'exit');
    },
  };
}
