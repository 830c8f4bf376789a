import { execFileSync, spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { DEFAULT_HANDLERS } from '../../src/config/schema.js';
import { fake, numbers } from '../adapters/discord/rig.js';
import { startRig } from '../adapters/websocket/rig.js';
import { type Daemon, startDaemon, tempFolder } from '../support/daemon.js';
import type { FakeDiscord } from '../support/discord/index.js';
import { freePort, startProxy } from '../support/net.js';
import { connectWeb, socketUrl } from '../support/web-client.js';

const COUNTER = `export default { name: 'counter', setup(bot) {
  bot.command('count <place> [as]', async ({ args: { place, as } }) => {
    const texts = ${JSON.stringify(numbers(20))};
    await Promise.all(texts.map((text) => bot.post(place, text, as ? { as: { name: as } } : {})));
    bot.log.info('all safe');
  });
} };`;

/** Two starts of the daemon, on a busy machine. */
const SLOW = { timeout: 180_000 };

function folder() {
  const dir = tempFolder();
  onTestFinished(() => rmSync(dir, { recursive: true }));
  return dir;
}

/** Gives the function that starts the daemon, each time in the same folder. */
function launcher(config: object) {
  const dir = folder();
  return () => {
    const handlers = [...DEFAULT_HANDLERS, './counter.mjs'];
    const daemon = startDaemon({ dir, config: { handlers, ...config }, files: { 'counter.mjs': COUNTER } });
    onTestFinished(async () => void (await daemon.stop()));
    return daemon;
  };
}

const mount = (dir: string) => spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=4m', 'tmpfs', dir]).status === 0;

function mayMount() {
  const dir = tempFolder();
  const mounted = mount(dir);
  if (mounted) execFileSync('umount', [dir]);
  rmSync(dir, { recursive: true });
  return mounted;
}

function smallDisk() {
  const dir = folder();
  expect(mount(dir)).toBe(true);
  onTestFinished(() => void execFileSync('umount', [dir]));
  return {
    store: join(dir, 'store.db'),
    fill: () => expect(() => writeFileSync(join(dir, 'ballast'), Buffer.alloc(5 << 20))).toThrow(/ENOSPC/),
    free: () => rmSync(join(dir, 'ballast')),
  };
}

function fileSizeLimit() {
  const limit = (bytes: string) => (daemon: Daemon) =>
    void execFileSync('prlimit', [`--pid=${daemon.pid}`, `--fsize=${bytes}:`]);
  return { store: 'store.db', fill: limit('1'), free: limit('unlimited') };
}

for (const [name, possible, prepare] of [
  ['a full disk', mayMount(), smallDisk],
  ['a limit on file sizes', !spawnSync('prlimit', ['--version']).error, fileSizeLimit],
] as const) {
  test.skipIf(!possible)(`${name} is logged, shows in health, spares !ping, and loses no message`, SLOW, async () => {
    const disk = prepare();
    const [discord, port] = [await fake(), await freePort()];
    const proxy = await startProxy(discord.port);
    onTestFinished(() => proxy.close());
    const start = launcher({
      store: disk.store,
      rateLimit: false,
      http: { port, token: 'ops-token-0123456789' },
      adapters: { web: { type: 'websocket', port: 0, rateLimit: false }, discord: discord.config({}, proxy.port) },
    });
    const health = async (path = 'readyz') => {
      const response = await fetch(`http://127.0.0.1:${port}/${path}`);
      return `${response.status} ${(await response.text()).trim()}`;
    };
    const daemon = start();
    await daemon.waitForLog('adapter connected', { count: 2 });
    const ann = await connectWeb((await daemon.waitForLog({ msg: 'listening', adapter: 'web' })).url as string, 'ann');
    const ask = async (text: string) => (await ann.ask(text)).text;
    await ask('!quote add before');
    expect(await health()).toBe('200 ok');

    disk.fill(daemon);
    // SQLite first uses up the room that its files have, and after a failed write it reuses that of its log.
    const remind = async () => /failed/.test(await ask(`!remind 1h ${'x'.repeat(300)}`));
    await expect.poll(async () => [await remind(), await remind()]).toEqual([true, true]);
    expect((await daemon.waitForLog('store failing')).error).toMatch(/disk/);
    expect(await health()).toBe('503 not ready: store');
    expect(await health('healthz')).toBe('200 ok');
    expect(await ask('!ping')).toMatch(/pong/i);
    expect(await ask('!quote 1')).toContain('before');
    discord.say(discord.bob, discord.general, '!ping');
    await discord.waitForPost(/pong/i);

    proxy.refuse();
    ann.say(`!count discord/${discord.general.id}`);
    await daemon.waitForLog('a crash would lose messages');
    expect(daemon.stdout).not.toContain('all safe');
    disk.free(daemon);
    await daemon.waitForLog('all safe');
    await expect.poll(health).toBe('503 not ready: adapter');
    await daemon.waitForLog('store recovered');
    expect(await ask('!remind 1h after')).not.toMatch(/failed/);

    daemon.signal('SIGKILL');
    await daemon.exited;
    proxy.heal();
    start();
    await discord.waitForPost('n19');
    expect(discord.contents().slice(1)).toEqual(numbers(20));
    await expect.poll(health).toBe('200 ok');
  });
}

describe.each([
  ['messages', ''],
  ['webhook posts', 'ann'],
])('a queue of Discord %s arrives once and in order', SLOW, (_, speaker) => {
  /** Runs `strike` when Discord has taken the `nth`, and has not yet answered. Gives the daemon's exit code. */
  async function interrupt(nth: number, strike: (daemon: Daemon, discord: FakeDiscord) => void, latency = 20) {
    const discord = await fake({ latency });
    const start = launcher({ adapters: { discord: discord.config() }, handlers: ['./counter.mjs'] });
    const first = start();
    await first.waitForLog('adapter connected');
    discord.messages.on('post', () => discord.posts.length === nth && strike(first, discord));
    discord.say(discord.ann, discord.general, `!count discord/${discord.general.id} ${speaker}`);
    const code = await first.exited;
    expect(discord.posts.length).toBeLessThan(20);
    discord.settings.latency = 20;
    start();
    await discord.waitForPost('n19');
    expect(discord.contents()).toEqual(numbers(20));
    return code;
  }

  test('through kill -9 between a post and its answer', async () => {
    expect(await interrupt(4, (daemon) => daemon.signal('SIGKILL'))).toBe(null);
  });

  if (speaker) {
    test('through kill -9 at a post that was stored while its webhook was being looked up', async () => {
      expect(await interrupt(1, (daemon) => daemon.signal('SIGKILL'), 150)).toBe(null);
    });
  }

  test('through SIGTERM while an answer never comes', async () => {
    const code = await interrupt(4, (daemon, discord) => {
      discord.fail({ on: /^POST \/(channels|webhooks)\//, status: 'hang', accept: true });
      daemon.signal('SIGTERM');
    });
    expect(code).toBe(0);
  });
});

test.each(['cut', 'silence', 'refuse'] as const)(
  'WebSocket client mode gets its messages through a %s of the link, once and in order',
  async (fault) => {
    const server = await startRig({ users: { robo: { token: 'robo-token' } } });
    const proxy = await startProxy(server.port());
    onTestFinished(() => proxy.close());
    const ann = await server.join('ann');
    const keys = { name: 'robo', token: 'robo-token', pingEvery: 300, pingTimeout: '2s' };
    const client = await startRig({ url: socketUrl(proxy.port), ...keys });
    const sent = Promise.all(numbers(50).map((text) => client.bot.send('web/lobby', text)));
    await ann.next('message', { text: 'n5' });
    proxy[fault]();
    expect(client.status()?.waiting).toBeGreaterThan(0);
    await expect.poll(() => client.logs.some(({ msg }) => msg.startsWith('adapter is down'))).toBe(true);
    proxy.heal();
    await sent;
    await ann.sync();
    expect(ann.all('message').map(({ text }) => text)).toEqual(numbers(50));
  },
);
