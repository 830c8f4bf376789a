import { rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { runCli, startDaemon, tempFolder } from '../../support/daemon.js';
import { startProxy } from '../../support/net.js';
import { APP_TOKEN, BOT_TOKEN } from '../../support/slack/index.js';
import { fake, startRig } from './rig.js';

test.each(['cut', 'silence', 'refuse'])(
  'loses and repeats nothing, either way, when the link fails: %s',
  async (fault) => {
    const slack = await fake();
    const proxy = await startProxy(slack.port);
    onTestFinished(() => proxy.close());
    const { send, heard, ann, lines } = await startRig({ slack, port: proxy.port, keys: { requestTimeout: '1500ms' } });
    await send('1');
    proxy[fault]();
    const sent = [send('2'), send('3')];
    await ann.say('!ping');
    await expect.poll(() => lines.join()).toContain('The socket to Slack has closed');
    proxy.heal();
    await Promise.all(sent);
    await expect.poll(heard).toContain('pong');
    await send('end');
    expect(heard()).toEqual(['1', '2', '3', 'pong', 'end']);
  },
);

test('posts each message once and in order through 429s and 5xx, also where Slack had taken it', async () => {
  const { send, heard, faults, ann, lab } = await startRig();
  const method = 'chat.postMessage';
  faults.push({ method, retryAfter: 1 }, { method, status: 503 }, { method, status: 500, taken: true });
  await Promise.all(['same', 'same', 'last'].map((text) => send(text)));
  faults.push({ method, error: 'internal_error', taken: true });
  const { ids } = await send('threaded', {}, `${lab}:${(await ann.say('root')).ts}`);
  expect([heard(), faults, ids.length]).toEqual([['same', 'same', 'last', 'threaded'], [], 1]);
});

test("holds a moderator's command while her profile cannot be had, even through a reconnect", async () => {
  const { mod, heard, faults, socket, requests } = await startRig();
  faults.push({ method: 'users.info', status: 500 }, { method: 'users.info', hang: true });
  await mod.say('!clear');
  await expect.poll(() => requests.filter((method) => method === 'users.info')).toHaveLength(3);
  socket.drop();
  await expect.poll(heard).toEqual(['cleared']);
});

test('opens the next socket before it leaves one that Slack is about to close', async () => {
  const { socket, ann, heard, lines } = await startRig();
  socket.fewest = 1;
  socket.disconnect('warning');
  socket.disconnect('refresh_requested');
  await expect.poll(() => [socket.opened, socket.sockets.size]).toEqual([2, 1]);
  await ann.say('!ping');
  await expect.poll(heard).toEqual(['pong']);
  expect(socket.fewest).toBe(1);
  expect(lines.join()).not.toContain('has closed');
});

test('handles a repeated event once, and runs no command that a retry brings late', async () => {
  const { socket, ann, heard, events, send } = await startRig();
  socket.deaf = true;
  await ann.say('!echo once');
  socket.deaf = false;
  socket.retry();
  socket.drop();
  await ann.say('!echo old', { age: 300 });
  await ann.say('!echo recent', { age: 60 });
  expect((await events()).map(({ text }) => text)).toEqual(['!echo once', '!echo old', '!echo recent']);
  await send('end');
  expect(heard()).toEqual(['once', 'recent', 'end']);
  await expect.poll(() => socket.unacknowledged.size).toBe(0);
});

test.each([
  ['botToken', 'xoxb-wrong-secret'],
  ['appToken', 'xapp-wrong-secret'],
  ['appToken', BOT_TOKEN],
])('stops at a bad %s, says where to get one, and logs none', async (key, token) => {
  const { status, lines } = await startRig({ keys: { [key]: token }, state: 'failed' });
  expect(status().lastError).toMatch(new RegExp(`Slack refused ${key} .*: paste`));
  expect(lines.join()).not.toMatch(/-secret/);
});

test('stops when a token is revoked while it runs, and keeps what waits', async () => {
  const app = await startRig();
  app.validTokens.delete(APP_TOKEN);
  app.socket.disconnect('warning');
  await expect.poll(() => app.status().state).toBe('failed');
  await expect.poll(() => app.socket.sockets.size).toBe(0);
  const bot = await startRig();
  bot.validTokens.delete(BOT_TOKEN);
  bot.send('later').catch(() => {});
  await expect.poll(bot.status).toMatchObject({ state: 'failed', waiting: 1 });
});

test('after kill -9 with a queue, posts each message once and runs no command again', async () => {
  const slack = await fake();
  const dir = tempFolder();
  const count = `export default { name: 'count', setup(bot) {
    bot.command('count', ({ reply }) => { for (const n of '12345') reply(n); });
  } };`;
  const start = () => {
    const config = { adapters: { slack: slack.config() }, handlers: ['core', './count.mjs'] };
    const daemon = startDaemon({ dir, config, files: { 'count.mjs': count } });
    onTestFinished(async () => void (await daemon.stop()));
    return daemon;
  };
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  const first = start();
  await first.waitForLog('adapter connected');
  // The first post gets a fault and its retry no answer. By then the whole queue is stored.
  const method = 'chat.postMessage';
  slack.faults.push({ method, retryAfter: 1 }, { method, hang: true, taken: true });
  slack.socket.deaf = true;
  await slack.ann.say('!count');
  await expect.poll(slack.heard).toEqual(['1']);
  first.signal('SIGKILL');
  await first.exited;
  await start().waitForLog('adapter connected');
  await slack.ann.say('!ping');
  await expect.poll(slack.heard).toContain('pong');
  expect(slack.heard()).toEqual([...'12345', 'pong']);
});

test.each([
  [{ roles: { 'user:ann': 50 } }, 'Copy member ID'],
  [{ channelRoles: { '#lab': {} } }, 'go by id'],
  [{ appToken: BOT_TOKEN, botToken: APP_TOKEN }, 'this is not the Bot User OAuth Token'],
])('check names the mend for %j', async (keys, mend) => {
  const slack = await fake();
  const { stdout, stderr } = await runCli(['check'], { config: { adapters: { slack: slack.config(keys) } } });
  expect(stdout + stderr).toContain(mend);
});
