import { expect, test } from 'vitest';
import { clientOf, TokenAuth } from '../../src/http/token-auth.js';
import { FakeClock } from '../../src/testing/clock.js';
import { AUTHORIZED, handler, startOps, TOKEN } from './rig.js';

const bearer = (token, more = {}) => ({ headers: { authorization: `Bearer ${token}`, ...more } });

test('metrics, the dashboard and its data need the token, in the header alone', async () => {
  const ops = await startOps({ handlers: [handler('quiet', () => {})] });
  const guarded = {
    '': 'GET',
    metrics: 'GET',
    'api/overview': 'GET',
    'api/inspector': 'HEAD',
    'api/handlers/quiet/reload': 'POST',
  };
  for (const [path, method] of Object.entries(guarded)) {
    const open = await ops.call(`${path}?token=${TOKEN}&access_token=${TOKEN}`, { method });
    expect([path, open.status, open.headers.get('www-authenticate')]).toEqual([path, 401, 'Bearer realm="natterd"']);
    expect((await ops.call(path, { method, ...bearer(`${TOKEN}x`) })).status).toBe(401);
    expect((await ops.call(path, { method, headers: { authorization: TOKEN } })).status).toBe(401);
    expect((await ops.call(path, { method, headers: AUTHORIZED })).status).toBe(200);
  }
  expect(JSON.stringify(ops.logs)).not.toContain('ops-token');
});

test('without the token, / is the same page with no data in it, under a strict policy', async () => {
  const ops = await startOps({ name: 'robo' });
  const refused = await ops.call('');
  const body = await refused.text();
  expect(refused.headers.get('content-type')).toBe('text/html; charset=utf-8');
  expect(refused.headers.get('content-security-policy')).toMatch(
    /^default-src 'none'; script-src 'self' 'sha256-[\w+/=]+';/,
  );
  expect(body).toContain('Sign in');
  expect(body).not.toContain('robo');
  expect(await ops.plain('', { headers: AUTHORIZED })).toEqual([200, body]);
  expect((await ops.call('theme.css')).status).toBe(200);
  for (const path of ['tsconfig.json', 'main.ts', '..%2Findex.js']) expect((await ops.call(path)).status).toBe(404);
});

test('a reload changes the token, and one that removes http keeps the last', async () => {
  const ops = await startOps();
  const status = async (token) => (await ops.call('metrics', bearer(Buffer.from(token).toString('latin1')))).status;
  await ops.bot.reload({ ...ops.config, http: { port: 0, token: 'nouveau-clé-€' } });
  expect([await status(TOKEN), await status('nouveau-clé-€')]).toEqual([401, 200]);
  await ops.bot.reload({ ...ops.config, http: undefined });
  expect([await status(TOKEN), await status(''), await status('nouveau-clé-€')]).toEqual([401, 401, 200]);
});

test("20 wrong tokens shut one client out, and leave health and the proxy's other clients alone", async () => {
  const ops = await startOps();
  const from = (address) => ({ 'x-forwarded-for': address });
  const statuses = [];
  for (let n = 0; n < 21; n++)
    statuses.push((await ops.call('metrics', bearer(`wrong-${n}`, from('192.0.2.1')))).status);
  expect(statuses).toEqual([...Array(20).fill(401), 429]);
  expect((await ops.call('metrics', bearer(TOKEN, from('192.0.2.1')))).status).toBe(429);
  expect((await ops.call('healthz', bearer(TOKEN, from('192.0.2.1')))).status).toBe(200);
  expect((await ops.call('metrics', bearer(TOKEN, from('192.0.2.2')))).status).toBe(200);
  expect((await ops.call('metrics', bearer(TOKEN))).status).toBe(200);
  expect(ops.logs.filter(({ level }) => level === 40).map(({ client }) => client)).toEqual(['192.0.2.1', '192.0.2.1']);
});

function guarded() {
  const clock = new FakeClock(0);
  const guard = new TokenAuth(() => TOKEN, clock, { warn() {} });
  const attempt = (remoteAddress, token) => guard.refusal({ socket: { remoteAddress }, ...bearer(token) })?.status;
  return { clock, attempt };
}

test('a step of the wall clock neither ends nor lengthens the minute', () => {
  const { clock, attempt } = guarded();
  for (let n = 0; n < 20; n++) attempt('192.0.2.1', 'wrong');
  clock.stepWall(3_600_000);
  expect(attempt('192.0.2.1', TOKEN)).toBe(429);
  clock.stepWall(-7_200_000);
  clock.skip(60_000);
  expect(attempt('192.0.2.1', TOKEN)).toBeUndefined();
});

test('a client may try again after a minute', () => {
  const { clock, attempt } = guarded();
  for (let n = 0; n < 20; n++) attempt('192.0.2.1', 'wrong');
  clock.step(59_000);
  expect(attempt('192.0.2.1', TOKEN)).toBe(429);
  clock.step(60_000);
  expect(attempt('192.0.2.1', TOKEN)).toBeUndefined();
});

test('past 1,000 failing clients the rest share one allowance, but for this machine', () => {
  const { attempt } = guarded();
  const statuses = Array.from({ length: 1030 }, (_, n) => attempt(`2001:db8:${n.toString(16)}::1`, 'wrong'));
  expect(statuses.indexOf(429)).toBe(1020);
  expect(attempt('127.0.0.1', TOKEN)).toBeUndefined();
});

test.each([
  ['192.0.2.1', '198.51.100.7', '192.0.2.1'],
  ['::ffff:192.0.2.1', '', '192.0.2.1'],
  ['127.0.0.1', '203.0.113.9, 198.51.100.7', '198.51.100.7'],
  ['::1', 'nonsense', '::1'],
  ['::ffff:127.0.0.1', '2001:DB8:0:1:2::3', '2001:db8:0:1::/64'],
  ['2001:db8::1:2:3:4:5', '', '2001:db8:0:1::/64'],
])('the peer %s with X-Forwarded-For "%s" counts as %s', (peer, forwarded, client) => {
  expect(clientOf(peer, forwarded)).toBe(client);
});
