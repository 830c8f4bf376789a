import { AdapterError, createBot, MessagePacket } from 'natterd';
import { expect, test } from 'vitest';
import { testBot } from '../support/api-bot.js';
import { scriptedLink } from '../support/scripted-link.js';

const ping = { kind: 'message', target: 'a', sender: { id: 'ann', name: 'ann' }, packet: MessagePacket.parse('!ping') };

test('a link that is down is tried for ever, ever less often, up to once a minute', async () => {
  const link = await scriptedLink();
  await link.cut();
  expect(link.status()).toMatchObject({ state: 'waiting', lastError: 'cut', nextRetry: expect.any(Number) });
  await link.advance(3_600_000);
  const gaps = link.attempts.slice(1).map((time, index) => time - link.attempts[index]);
  expect(gaps[0]).toBeLessThanOrEqual(1000);
  expect(gaps.slice(6).every((gap) => gap >= 30_000 && gap <= 60_000)).toBe(true);
  link.down = false;
  await link.advance(60_000);
  expect(link.status().state).toBe('connected');
});

test('a link that drops right after each connect keeps backing off', async () => {
  const link = await scriptedLink({ connect: (context) => setImmediate(() => context.lost(new Error('throttled'))) });
  await link.advance(600_000);
  expect(link.attempts.length).toBeGreaterThan(10);
  expect(link.attempts.length).toBeLessThan(30);
});

test('a fatal error ends the retries until a reload', async () => {
  const link = await scriptedLink();
  link.context.lost(new AdapterError('fatal', 'bad token'));
  await link.advance(3_600_000);
  expect([link.status().state, link.attempts.length, link.logs.errors()[0].msg]).toEqual([
    'failed',
    1,
    expect.stringContaining('bad token'),
  ]);
  await link.engine.reload();
  await link.settle();
  expect(link.status().state).toBe('connected');
});

test('an error with retryAfter keeps the adapter away for that long', async () => {
  const link = await scriptedLink();
  link.context.lost(new AdapterError('forbidden', 'banned', { retryAfter: 300_000 }));
  await link.advance(299_000);
  expect([link.status().state, link.attempts.length]).toEqual(['waiting', 1]);
  await link.advance(1000);
  expect(link.status().state).toBe('connected');
});

test('after three reconnects only the newest connection counts', async () => {
  const link = await scriptedLink({ config: { handlers: ['core'] } });
  const contexts = [link.context];
  for (let round = 0; round < 3; round++)
    contexts.push(
      await link
        .cut()
        .then(link.heal)
        .then(() => link.context),
    );
  for (const context of contexts) context.emit(ping);
  contexts[0].lost(new Error('late'));
  expect([link.texts(), link.closed.length, link.status().state]).toEqual([['pong'], 3, 'connected']);
  expect(contexts.map(({ signal }) => signal.aborted)).toEqual([true, true, true, false]);
  expect(contexts[3].remember(() => 'new')).toBe(contexts[0].remember(() => 'other'));
});

test('an interruption holds the outbox and shows in the status, with no new attempt', async () => {
  const link = await scriptedLink();
  link.context.interrupted(new Error('gateway closed'));
  link.send('a', 'held');
  await link.advance(60_000);
  expect([link.texts(), link.status().state, await link.stored()]).toEqual([[], 'connecting', 1]);
  link.context.resumed();
  expect([link.texts(), link.status().state, link.attempts.length]).toEqual([['held'], 'connected', 1]);
});

test('a reload keeps the connection, and applies roles and added and removed adapters', async () => {
  const chat = await testBot({ handlers: ['core'], adapters: { test: {}, old: {} } });
  const ann = chat.user('ann');
  const connects = () =>
    chat.logs.filter(({ msg, adapter }) => msg === 'adapter connected' && adapter === 'test').length;
  await chat.reload({ prefix: '.', adapters: { test: { roles: { 'user:ann': 'admin' } }, added: {} } });
  expect((await ann.say('.whoami'))[0]).toContain('admin (80)');
  expect(chat.status().adapters.map(({ label, state }) => `${label} ${state}`)).toEqual([
    'test connected',
    'added connected',
  ]);
  expect(connects()).toBe(1);
});

test('broken adapters stop no other, and the bot stops although everything hangs', async () => {
  const never = () => new Promise(() => {});
  const sent = [];
  const bot = createBot(
    {
      store: ':memory:',
      log: { level: 'silent' },
      adapters: {
        throws: { type: { type: 'a', connect: () => JSON.parse('{') } },
        hangs: { type: { type: 'b', connect: never } },
        empty: { type: { type: 'c', connect: () => ({}) } },
        stuck: { type: { type: 'd', connect: () => ({ send: never, close: never }) } },
        good: {
          type: {
            type: 'e',
            connect: () => ({ send: ({ packet }) => void sent.push(packet.text), close: (why) => sent.push(why) }),
          },
        },
      },
      handlers: [{ name: 'stubborn', setup: (api) => [api.onStop(never), api.on('connected', never)] }],
    },
    {},
  );
  await bot.start();
  await bot.send('good/x', 'hello');
  const stuck = bot.send('stuck/x', 'hello').catch(({ code }) => code);
  expect(bot.status().adapters.map(({ state }) => state)).toEqual([
    'waiting',
    'connecting',
    'failed',
    'connected',
    'connected',
  ]);
  await bot.stop();
  expect([sent, await stuck]).toEqual([['hello', 'Shutting down'], 'stopped']);
});
