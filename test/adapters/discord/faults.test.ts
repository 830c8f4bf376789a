import { rmSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startDaemon, tempFolder } from '../../support/daemon.js';
import type { FakeDiscord, Fault } from '../../support/discord/index.js';
import { freePort, startProxy } from '../../support/net.js';
import { fake, numbers, startRig } from './rig.js';

const POSTS = /^POST \/(channels\/\d+\/messages|webhooks\/)/;

async function behindProxy(discord: FakeDiscord) {
  const proxy = await startProxy(discord.port);
  onTestFinished(() => proxy.close());
  return proxy;
}

/** Runs at the moment when Discord has taken the post with this content, and has not yet answered. */
function when(discord: FakeDiscord, content: string, act: () => void): void {
  const look = (post: { content: string }): void => {
    if (post.content !== content) return;
    discord.messages.off('post', look);
    act();
  };
  discord.messages.on('post', look);
}

describe.each([
  ['the bot’s messages', {}],
  ['webhook posts', { as: { name: 'ann' } }],
])('%s all arrive once and in order', (_, options) => {
  test.each(['cut', 'silence', 'refuse'] as const)('through a %s of the link', async (fault) => {
    const discord = await fake({ heartbeat: fault === 'silence' ? 1000 : 41_250 });
    const proxy = await behindProxy(discord);
    const { bot, place, reach } = await startRig({ discord, port: proxy.port, keys: { requestTimeout: '3s' } });
    const sessions = discord.gateway.identifies.length;
    when(discord, 'n5', proxy[fault]);
    const sent = Promise.all(numbers(20).map((text) => bot.send(place, text, options)));
    // With so short a heartbeat, a busy machine can drop the link before the fault does.
    await discord.waitForPost('n5');
    await reach('connecting');
    discord.say(discord.ann, discord.dm(discord.ann), 'ping');
    if (fault === 'refuse') {
      const { accepted } = proxy;
      await expect.poll(() => proxy.accepted).toBeGreaterThan(accepted);
    }
    proxy.heal();
    const receipts = await sent;
    await discord.waitForPost('pong');
    expect(discord.contents(discord.general)).toEqual(numbers(20));
    expect(receipts.map(({ ids }) => discord.entry(ids[0] as string).message.content)).toEqual(numbers(20));
    expect(discord.gateway.identifies).toHaveLength(sessions);
  });

  test('through 429s, 5xx and lost answers', async () => {
    const { discord, bot, place, lines } = await startRig({ keys: { requestTimeout: '2s' } });
    const faults: Fault[] = [
      { status: 429, times: 3 },
      { status: 429, form: 'global' },
      { status: 429, form: 'bare', retryAfter: 0.2 },
      { status: 500 },
      { status: 502, accept: true },
      { status: 'cut', accept: true },
      { status: 'hang', accept: true },
      { status: 403 },
    ];
    for (const [at, fault] of faults.entries())
      when(discord, `n${2 * at}`, () => discord.fail({ on: POSTS, ...fault }));
    await Promise.all(numbers(20).map((text) => bot.send(place, text, options)));
    expect(discord.contents()).toEqual(numbers(20));
    const calls = discord.rest.seen(POSTS);
    const bare = calls.findLastIndex(({ status }) => status === 429);
    expect((calls[bare + 1]?.time ?? 0) - (calls[bare]?.time ?? 0)).toBeGreaterThanOrEqual(190);
    for (const { token } of discord.application.webhooks.values()) expect(lines.join()).not.toContain(token);
  });
});

test('a restart of Discord that forgets the session loses and repeats nothing', async () => {
  const discord = await fake({ port: await freePort() });
  const proxy = await behindProxy(discord);
  const { bot, place, reach } = await startRig({ discord, port: proxy.port });
  when(discord, 'n5', () => void discord.close());
  const sent = Promise.all(numbers(20).map((text) => bot.send(place, text)));
  await reach('connecting');
  discord.gateway.invalidate();
  await discord.listen();
  await sent;
  expect(discord.contents()).toEqual(numbers(20));
});

test('the nonce alone keeps a retry from doubling a message, and each piece has its own', async () => {
  const { discord, bot, place } = await startRig();
  discord.gateway.dispatch = () => {};
  discord.fail({ on: POSTS, status: 502, accept: true });
  await bot.send(place, 'x'.repeat(4000));
  expect(discord.contents()).toEqual(['x'.repeat(2000), 'x'.repeat(2000)]);
  expect(discord.rest.seen(POSTS)).toHaveLength(3);
});

test('when Discord has forgotten the nonce, its echo does', async () => {
  const { discord, bot, place } = await startRig({ settings: { nonceWindow: 0 } });
  discord.fail({ on: POSTS, status: 502, accept: true });
  await bot.send(place, 'once');
  expect(discord.contents()).toEqual(['once']);
});

test('a line that someone says twice is relayed twice, even if the second try fails', async () => {
  const { discord, bot, place } = await startRig();
  await bot.send(place, 'lol', { as: { name: 'ann' } });
  discord.fail({ on: POSTS, status: 502 });
  await bot.send(place, 'lol', { as: { name: 'ann' } });
  expect(discord.contents()).toEqual(['lol', 'lol']);
});

test('announced rate limits are kept, and a long one holds up only its channel', async () => {
  const discord = await fake({ rateLimit: { requests: 5, per: 300 } });
  const slow = discord.addChannel(discord.guild, 'slow');
  const { bot, place } = await startRig({ discord });
  await Promise.all(numbers(15).map((text) => bot.send(place, text)));
  expect(discord.rest.calls.filter(({ status }) => status === 429)).toEqual([]);
  discord.fail({ on: new RegExp(slow.id), status: 429, retryAfter: 3600, times: 100 });
  const held = bot.send(`discord/${slow.id}`, 'held', { expires: '300ms' });
  await Promise.all([bot.send(place, 'free'), expect(held).rejects.toMatchObject({ code: 'expired' })]);
  expect(discord.contents()).toEqual([...numbers(15), 'free']);
});

test('after kill -9 in an outage, the next start sends the rest, once and in order', { timeout: 180_000 }, async () => {
  const discord = await fake();
  const relayed = discord.addChannel(discord.guild, 'relayed');
  const proxy = await behindProxy(discord);
  const dir = tempFolder();
  onTestFinished(() => rmSync(dir, { recursive: true }));
  const handler = `export default { name: 'count', setup(bot) {
    bot.command('count', async ({ place }) => {
      const texts = ${JSON.stringify(numbers(20))};
      await Promise.all(texts.flatMap((text) => [
        bot.post(place, text),
        bot.post('discord/${relayed.id}', text, { as: { name: 'ann' } }),
      ]));
      bot.log.info('all safe');
    });
  } };`;
  const config = {
    store: 'store.db',
    adapters: { discord: discord.config({}, proxy.port) },
    handlers: ['./count.mjs'],
  };
  const start = () => {
    const daemon = startDaemon({ dir, config, files: { 'count.mjs': handler } });
    onTestFinished(async () => void (await daemon.stop()));
    return daemon;
  };

  const first = start();
  await first.waitForLog('adapter connected');
  // Discord takes the first message of each kind, and its answer is lost.
  discord.fail({ on: /^POST \/channels\/\d+\/messages/, status: 'hang', accept: true });
  discord.fail({ on: /^POST \/webhooks/, status: 'hang', accept: true });
  discord.say(discord.ann, discord.general, '!count');
  await expect.poll(() => discord.contents()).toEqual(['n0', 'n0']);
  proxy.refuse();
  await first.waitForLog('all safe');
  await first.waitForLog('a send failed', { count: 2 });
  first.signal('SIGKILL');
  await first.exited;

  proxy.heal();
  const second = start();
  await expect.poll(() => discord.posts.filter(({ content }) => content === 'n19')).toHaveLength(2);
  expect([discord.contents(discord.general), discord.contents(relayed)]).toEqual([numbers(20), numbers(20)]);
  proxy.silence();
  expect(await second.stop()).toBe(0);
});
