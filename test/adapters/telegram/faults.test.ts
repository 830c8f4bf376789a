import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { button, stream } from 'natterd';
import { expect, onTestFinished, test, vi } from 'vitest';
import { runCli, startDaemon, tempFolder } from '../../support/daemon.js';
import { startProxy } from '../../support/net.js';
import { TOKEN } from '../../support/telegram/index.js';
import { now } from '../../support/telegram/world.js';
import { fake, startRig } from './rig.js';

const SECRET = TOKEN.split(':')[1] as string;

function folder(): string {
  const dir = tempFolder();
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

test.each(['cut', 'silence', 'refuse'] as const)('loses nothing either way when the link fails: %s', async (fault) => {
  const telegram = await fake();
  const proxy = await startProxy(telegram.port);
  onTestFinished(() => proxy.close());
  const { bot, place, log, status } = await startRig({ telegram, port: proxy.port, keys: { requestTimeout: '1s' } });
  await expect.poll(() => telegram.polling).toBe(true);
  proxy[fault]();
  telegram.say(telegram.ann, telegram.group, '!ping');
  await expect.poll(() => status()?.lastError ?? log()).toMatch(/Telegram (gave no|did not) answer/);
  const sent = Promise.all(['one', 'two'].map((text) => bot.send(place, text)));
  proxy.heal();
  await sent;
  await expect.poll(() => telegram.heard().toSorted()).toEqual(['one', 'pong', 'two']);
  expect(log()).not.toContain(SECRET);
});

test('waits out a 429, and sends again after a 5xx, in order', async () => {
  const { telegram, bot, place } = await startRig();
  telegram.fail('sendMessage', { status: 429, retryAfter: 1 }, { status: 502 });
  await Promise.all(['one', 'two'].map((text) => bot.send(place, text)));
  const [first, second] = telegram.calls.filter(({ method }) => method === 'sendMessage');
  expect((second?.time ?? 0) - (first?.time ?? 0)).toBeGreaterThan(990);
  telegram.fail('sendMessage', { status: 500, taken: true });
  await bot.send(place, 'three');
  expect(telegram.heard()).toEqual(['one', 'two', 'three', 'three']);
});

test("a stream's last edit outlasts a 429", async () => {
  const { telegram, send } = await startRig();
  telegram.fail('editMessageText', { status: 429 });
  async function* texts() {
    yield 'Begun. ';
    await expect.poll(() => telegram.posts.length).toBe(1);
    yield 'Done.';
  }
  await send(stream(texts()));
  await expect.poll(() => telegram.heard().join(' ')).toBe('Begun. Done.');
});

test("a moderator's command keeps its role through a 502 on the poll and on the look-up", async () => {
  const telegram = await fake();
  telegram.fail('getUpdates', { status: 502 });
  telegram.fail('getChatAdministrators', { status: 502 });
  telegram.say(telegram.mod, telegram.group, 'hi');
  const { events } = await startRig({ telegram });
  expect(await events()).toMatchObject([{ text: 'hi', role: 50 }]);
});

test('a revoked token stops the adapter, and says what to do', async () => {
  const { telegram, reach, status, log } = await startRig();
  telegram.token = '7000000001:new';
  telegram.cut();
  await reach('failed');
  expect(status()?.lastError).toMatch(/refuses the token.*BotFather/);
  expect(log()).not.toContain(SECRET);
});

test('names a webhook or a second poller, and leaves the webhook alone', async () => {
  const telegram = await fake();
  const first = await startRig({ telegram });
  await expect.poll(() => telegram.polling).toBe(true);
  await fetch(`${telegram.config().api}/bot${TOKEN}/getUpdates`);
  await expect.poll(first.log).toContain('another program polls');
  telegram.webhook = true;
  const second = await startRig({ telegram, state: 'waiting' });
  expect(second.status()?.lastError).toContain('has a webhook');
  expect(telegram.calls.map(({ method }) => method)).not.toContain('deleteWebhook');
});

test('after downtime, old commands and presses are only observed, and recent ones run', async () => {
  const telegram = await fake();
  const store = join(folder(), 'store.db');
  const first = await startRig({ telegram, store });
  await first.send(button('Ping', 'ping'));
  await first.bot.stop();
  for (let count = 0; count < 120; count++)
    telegram.say(telegram.ann, telegram.group, '!echo old', { date: now() - 600 });
  telegram.press(telegram.ann, 'Ping', { age: 140 });
  telegram.say(telegram.ann, telegram.group, '!echo new', { date: now() - 20 });
  const { events } = await startRig({ telegram, store });
  expect(await events()).toHaveLength(121);
  await expect.poll(() => telegram.heard().slice(1)).toEqual(['new']);
});

test('hears updates whose ids have started anew after a quiet week', async () => {
  const telegram = await fake();
  const store = join(folder(), 'store.db');
  const first = await startRig({ telegram, store });
  await first.events();
  await expect.poll(() => telegram.updates).toEqual([]);
  await first.bot.stop();
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 8 * 86_400_000, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  telegram.nextUpdateId = 5;
  telegram.say(telegram.ann, telegram.group, '!ping');
  await startRig({ telegram, store });
  await expect.poll(() => telegram.heard()).toEqual(['pong']);
});

test('kill -9 loses no queued message, and repeats no command that Telegram still holds', async () => {
  const telegram = await fake();
  const handler = `export default { name: 'count', setup(bot) {
    bot.command('count', async ({ place }) => {
      for (const text of ['one', 'two', 'three']) await bot.post(place, text);
      bot.log.info('all queued');
    });
    bot.command('ping', () => 'pong');
  } };`;
  const config = { watch: false, adapters: { telegram: telegram.config() }, handlers: ['./count.mjs'] };
  const options = { dir: folder(), config, files: { 'count.mjs': handler } };
  const first = startDaemon(options);
  onTestFinished(async () => void (await first.stop()));
  telegram.fail('sendMessage', { status: 429, retryAfter: 60 });
  telegram.say(telegram.ann, telegram.group, '!count');
  const unconfirmed = [...telegram.updates];
  await first.waitForLog('all queued');
  first.signal('SIGKILL');
  await first.exited;
  telegram.fail('sendMessage');
  telegram.updates = unconfirmed;
  const second = startDaemon(options);
  onTestFinished(async () => void (await second.stop()));
  await expect.poll(() => telegram.heard().length).toBeGreaterThanOrEqual(3);
  telegram.say(telegram.ann, telegram.group, '!ping');
  await expect.poll(() => telegram.heard()).toEqual(['one', 'two', 'three', 'pong']);
  expect(second.stdout).not.toContain('all queued');
});

test('check names the mend for a wrong token, chat or claim', async () => {
  const telegram = await fake();
  const adapters = {
    one: telegram.config({ token: `bot${TOKEN}`, chats: ['@lab'] }),
    two: telegram.config({ roles: { 'user:ann': 'owner' } }),
  };
  const { code, stdout, stderr } = await runCli(['check'], { config: { adapters } });
  expect(code).not.toBe(0);
  for (const mend of ['whole token', 'minus sign', "user's number"]) expect(stdout + stderr).toContain(mend);
  expect(stdout + stderr).not.toContain(SECRET);
});
