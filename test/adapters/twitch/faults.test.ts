import { expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../../support/net.js';
import { fake, SEND, startRig } from './rig.js';

test.each(['cut', 'silence', 'refuse'] as const)('after a link fails by %s, the bot talks and hears', async (fault) => {
  const twitch = await fake();
  if (fault === 'silence') twitch.events.keepalive = 2;
  const proxy = await startProxy(twitch.port);
  onTestFinished(() => proxy.close());
  const { send, said, reach, log } = await startRig({ twitch, via: proxy.port });
  proxy[fault]();
  await expect.poll(log).toMatch(fault === 'silence' ? /gone silent/ : /closed the link|Cannot reach/);
  const sent = Promise.all([send('one'), send('two')]);
  if (fault === 'refuse') await expect.poll(log).toMatch(/Cannot reach Twitch:/);
  proxy.heal();
  await sent;
  await reach('connected');
  twitch.user.say('!ping');
  await said('one', 'two', 'pong');
});

test('follows Twitch to a new socket, without a gap or new subscriptions', async () => {
  const { twitch, said } = await startRig();
  const [old] = twitch.sockets.clients;
  twitch.events.move(`ws://127.0.0.1:${twitch.port}/ws`);
  twitch.user.say('!echo during');
  await expect.poll(() => twitch.sockets.clients.has(old)).toBe(false);
  twitch.user.say('!echo after');
  await said('during', 'after');
  expect(twitch.requests.filter(({ route }) => route.includes('eventsub'))).toHaveLength(4);
});

test('429, 5xx and slow mode delay messages, and lose none', async () => {
  const twitch = await fake();
  twitch.faults.push(
    { route: 'GET auth/validate', status: 503 },
    { route: 'POST eventsub/subscriptions', status: 500 },
  );
  const { send } = await startRig({ twitch });
  const slow = { data: [{ message_id: '', is_sent: false, drop_reason: { code: 'msg_slowmode', message: '' } }] };
  twitch.faults.push(
    { route: SEND, status: 429, headers: { 'ratelimit-remaining': '0' } },
    { route: SEND, status: 502 },
    { route: SEND, status: 200, body: slow },
  );
  await Promise.all([send('one'), send('two')]);
  expect([twitch.heard(), twitch.faults]).toEqual([['one', 'two'], []]);
});

test('a line that Twitch took without saying so, and then calls a duplicate, shows once', async () => {
  const twitch = await fake();
  twitch.bot.badges = [];
  const { send } = await startRig({ twitch });
  twitch.faults.push({ route: SEND, status: 504, after: true });
  await send('once');
  expect(twitch.heard()).toEqual(['once']);
});

test.each([
  ['is wrong', () => ({ token: 'oauth:wrongwrongwrong' }), /refused the token/],
  ['is missing', () => ({ token: undefined }), /natterd login twitch/],
  ["is another application's", () => ({ clientId: 'other' }), /belongs to the clientId/],
  [
    'lacks a scope',
    ({ auth, bot }) => ({ token: auth.issue(bot, ['user:read:chat']).access_token }),
    /user:write:chat/,
  ],
])('a token that %s stops the adapter, and stays out of the log', async (_, keysOf, message) => {
  const twitch = await fake();
  const { log } = await startRig({ twitch, keys: keysOf(twitch), state: 'failed' });
  expect(log()).toMatch(message);
  for (const token of ['wrongwrongwrong', ...twitch.auth.issued]) expect(log()).not.toContain(token);
});

test('a token that is revoked while the bot runs stops the adapter', async () => {
  const { twitch, reach, log } = await startRig();
  twitch.auth.access.clear();
  twitch.events.revoke('authorization_revoked');
  await reach('failed');
  expect(log()).toMatch(/refused the token/);
});
