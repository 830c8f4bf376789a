import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { AUTHORIZED, handler, startOps, TOKEN } from './rig.js';

const POST = { method: 'POST', headers: AUTHORIZED };
const serving = (setup, config = {}) => startOps({ handlers: [handler('ci', setup)], ...config });
const measuring = (bot) =>
  bot.route('POST', '/size', async (hook) => Response.json((await hook.arrayBuffer()).byteLength));

test('a route gets a Request, speaks in the chat, and its Response goes back', async () => {
  const ops = await serving((bot) =>
    bot.route('POST', '/done', async (hook) => {
      await bot.send('net/#lab', `${(await hook.json()).version} is on ${new URL(hook.url).searchParams.get('to')}`);
      const headers = [
        ['set-cookie', 'a=1'],
        ['set-cookie', 'b=2'],
        ['content-length', '999'],
      ];
      return new Response('thanks', { status: 202, headers });
    }),
  );
  const response = await ops.call('hooks/ci/done?to=prod', { ...POST, body: '{"version":"1.2"}' });
  expect([response.status, await response.text(), response.headers.getSetCookie()]).toEqual([
    202,
    'thanks',
    ['a=1', 'b=2'],
  ]);
  expect(response.headers.get('content-security-policy')).toBe('sandbox');
  expect(ops.link.sent).toEqual(['1.2 is on prod']);
});

test('a route needs the token unless it is public, and never sees it', async () => {
  const seen = [];
  const note = (hook) => void seen.push(Object.fromEntries(hook.headers));
  const ops = await serving((bot) => {
    bot.route('POST', '/closed', note);
    bot.route('POST', '/open', { public: true }, note);
  });
  const status = async (path, headers) => (await ops.call(`hooks/ci/${path}`, { method: 'POST', headers })).status;
  expect([await status('closed'), await status('closed', { authorization: 'Bearer no' })]).toEqual([401, 401]);
  expect(seen).toEqual([]);
  expect([await status('closed', AUTHORIZED), await status('open', AUTHORIZED)]).toEqual([204, 204]);
  expect(JSON.stringify(seen)).not.toContain(TOKEN);
  expect(await status('open', { authorization: 'Bearer its-own' })).toBe(204);
  expect(seen[2].authorization).toBe('Bearer its-own');
});

test('every byte of the body arrives, so that a signature holds', async () => {
  const body = Buffer.from(Array.from({ length: 300_000 }, (_, n) => (n * 7) % 256));
  const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
  const ops = await serving((bot) =>
    bot.route('PUT', '/raw', async (hook) => new Response(digest(Buffer.from(await hook.arrayBuffer())))),
  );
  const headers = { ...AUTHORIZED, 'content-type': 'application/json' };
  expect(await ops.plain('hooks/ci/raw', { method: 'PUT', headers, body })).toEqual([200, digest(body)]);
});

test('a body past the limit gets 413, whether its length is declared or not', async () => {
  const ops = await serving(measuring, { limits: { webhookBodyBytes: 1000 } });
  const declared = (size) => ops.plain('hooks/ci/size', { ...POST, body: Buffer.alloc(size) });
  const chunked = (size) =>
    ops.plain('hooks/ci/size', { ...POST, duplex: 'half', body: new Blob([Buffer.alloc(size)]).stream() });
  for (const send of [declared, chunked]) {
    expect(await send(1001)).toEqual([413, 'Payload Too Large\n']);
    expect(await send(3_000_000)).toEqual([413, 'Payload Too Large\n']);
    expect(await send(1000)).toEqual([200, '1000']);
  }
  for (let n = 0; n < 70; n++) expect(await declared(1000)).toEqual([200, '1000']);
});

test('a caller that asks first is told to go on, or refused before it sends', async () => {
  const ops = await serving(measuring, { limits: { webhookBodyBytes: 1000 } });
  const ask = async (size) => {
    const headers = { ...AUTHORIZED, expect: '100-continue', 'content-length': size };
    const call = request(`${ops.url}hooks/ci/size`, { method: 'POST', headers, agent: false }).on('error', () => {});
    call.on('continue', () => call.end(Buffer.alloc(size)));
    const [response] = await once(call, 'response');
    return [response.statusCode, call.writableEnded];
  };
  expect([await ask(10), await ask(2000)]).toEqual([
    [200, true],
    [413, false],
  ]);
});

test('bodies that are held at once are bounded, and freed when their callers hang up', async () => {
  const ops = await serving(measuring, { limits: { webhookBodyBytes: 1000 } });
  const stalled = Array.from({ length: 64 }, () => {
    const call = request(`${ops.url}hooks/ci/size`, { ...POST, agent: false }).on('error', () => {});
    return call;
  });
  await Promise.all(stalled.map((call) => new Promise((resolve) => call.write(Buffer.alloc(990), resolve))));
  const status = async () => (await ops.plain('hooks/ci/size', { ...POST, body: Buffer.alloc(1000) }))[0];
  await ops.plain('healthz');
  await expect.poll(status).toBe(503);
  for (const call of stalled) call.destroy();
  await expect.poll(status).toBe(200);
  expect(ops.logs.filter(({ level }) => level >= 50)).toEqual([]);
});

test('an unknown path, another method and a failure are answered without detail', async () => {
  const shared = new Response('once');
  const ops = await serving(
    (bot) => {
      bot.route('GET', '/café', () => new Response('open'));
      bot.route('POST', '/throws', () => Promise.reject(new Error('the inner cause')));
      bot.route('POST', '/text', () => 'no Response');
      bot.route('POST', '/hangs', () => new Promise(() => {}));
      bot.route('POST', '/error', () => Response.error());
      bot.route('POST', '/shared', () => shared);
    },
    { handlerTimeout: 200 },
  );
  expect(await ops.plain('hooks/ci/café', { headers: AUTHORIZED })).toEqual([200, 'open']);
  expect(await ops.plain('hooks/ci/café', { method: 'HEAD', headers: AUTHORIZED })).toEqual([200, '']);
  expect((await ops.call('hooks/ci/café', POST)).headers.get('allow')).toBe('GET, HEAD');
  expect(await ops.plain('hooks/ci/café', POST)).toEqual([405, 'Method Not Allowed\n']);
  for (const path of ['', 'ci/none', 'other/throws'])
    expect(await ops.plain(`hooks/${path}`, POST)).toEqual([404, 'Not Found\n']);
  expect(await ops.plain('hooks/ci/shared', POST)).toEqual([200, 'once']);
  for (const path of ['throws', 'text', 'hangs', 'error', 'shared']) {
    expect(await ops.plain(`hooks/ci/${path}`, POST)).toEqual([500, 'Internal Server Error\n']);
  }
  expect(ops.logs.filter(({ level }) => level === 50).map((line) => line.handler)).toEqual(Array(5).fill('ci'));
  const [, metrics] = await ops.plain('metrics', { headers: AUTHORIZED });
  expect(metrics).toContain('natterd_handler_errors_total{handler="ci"} 5');
});

test('a request whose body is on its way during a reload goes to the new version', async () => {
  const version = (name) => handler('ci', (bot) => bot.route('POST', '/', () => new Response(name)));
  const ops = await startOps({ handlers: [version('old')] });
  const call = request(`${ops.url}hooks/ci`, { method: 'POST', headers: { ...AUTHORIZED, expect: '100-continue' } });
  await once(call, 'continue');
  await ops.bot.reload({ ...ops.config, handlers: [version('new')] });
  expect(await text((await once(call.end('x'), 'response'))[0])).toBe('new');
  await ops.bot.reload({ ...ops.config, handlers: [] });
  expect((await ops.call('hooks/ci', POST)).status).toBe(404);
});

test('a stop lets a running route answer', async () => {
  let finish: () => void;
  const ops = await serving((bot) =>
    bot.route(
      'POST',
      '/',
      () =>
        new Promise((resolve) => {
          finish = () => resolve(new Response('done'));
        }),
    ),
  );
  const answer = ops.plain('hooks/ci', POST);
  await expect.poll(() => finish).toBeDefined();
  const stopped = ops.bot.stop();
  await expect.poll(() => ops.logs.at(-1).msg).toBe('stopping');
  finish();
  expect(await answer).toEqual([200, 'done']);
  await stopped;
});
