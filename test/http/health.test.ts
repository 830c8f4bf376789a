import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createBot } from 'natterd';
import { expect, onTestFinished, test } from 'vitest';
import { isUp } from '../../src/http/readiness.js';
import { SqliteConnection } from '../../src/store/sqlite/connection.js';
import { runCli, tempFolder } from '../support/daemon.js';
import { gate } from '../support/holding.js';
import { AUTHORIZED, handler, startOps, TOKEN } from './rig.js';

test('a working bot is alive and ready, and says no more than that', async () => {
  const ops = await startOps();
  expect(await ops.plain('healthz')).toEqual([200, 'ok\n']);
  expect(await ops.plain('readyz')).toEqual([200, 'ok\n']);
  expect(await ops.plain('readyz', { method: 'HEAD' })).toEqual([200, '']);
  expect(await ops.plain('readyz', { method: 'POST' })).toEqual([405, 'Method Not Allowed\n']);
});

test('it is not ready while an adapter is down, and names neither the adapter nor its error', async () => {
  const ops = await startOps();
  ops.cut();
  expect(await ops.plain('readyz')).toEqual([503, 'not ready: adapter\n']);
  expect(await ops.plain('healthz')).toEqual([200, 'ok\n']);
  ops.link.down = false;
  await expect.poll(() => ops.plain('readyz')).toEqual([200, 'ok\n']);
});

test('an adapter that another node holds counts as up', () => {
  const states = ['connecting', 'connected', 'waiting', 'standby', 'failed', 'stopped'];
  expect(states.filter((state) => isUp({ state }))).toEqual(['connected', 'standby']);
});

test('a failing store shows in health, spares commands that need none, and recovers by itself', async () => {
  const dir = tempFolder();
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  const store = join(dir, 'bot.db');
  const notes = handler('notes', (bot) => {
    bot.command('save', ({ store }) => store.set('key', 1).then(() => 'saved'));
    bot.command('ping', () => 'pong');
  });
  const ops = await startOps({ store, handlers: [notes] });
  const other = new SqliteConnection(pathToFileURL(store).href, 0);
  other.exec('BEGIN IMMEDIATE');
  await ops.say('!save');
  await ops.say('!ping');
  expect(ops.link.sent).toEqual(['Sorry, !save failed: my storage is not working, so it was not saved.', 'pong']);
  expect(await ops.plain('readyz')).toEqual([503, 'not ready: store\n']);
  expect((await ops.plain('metrics', { headers: AUTHORIZED }))[1]).toContain('\nnatterd_store_up 0\n');
  expect((await ops.overview()).storeError).toContain('Close the other program');
  other.close();
  await expect.poll(() => ops.plain('readyz')).toEqual([200, 'ok\n']);
});

test('while it starts and stops it is alive but not ready, and asks webhooks to come again', async () => {
  const [setup, stop] = [gate(), gate()];
  const slow = handler('slow', async (bot) => {
    bot.onStop(() => stop.passed);
    await setup.passed;
    bot.route('POST', '/', () => {});
  });
  const ops = await startOps({ handlers: [slow] }, { wait: false });
  const hook = async () => (await ops.call('hooks/slow', { method: 'POST', headers: AUTHORIZED })).status;
  expect(await Promise.all([ops.plain('readyz'), hook()])).toEqual([[503, 'not ready: starting\n'], 503]);
  setup.open();
  await ops.started;
  expect(await hook()).toBe(204);
  const stopped = ops.bot.stop();
  expect(await Promise.all([ops.plain('readyz'), ops.plain('healthz'), hook()])).toEqual([
    [503, 'not ready: stopping\n'],
    [200, 'ok\n'],
    503,
  ]);
  stop.open();
  await stopped;
});

test('a stop cuts open connections and frees the port', async () => {
  const ops = await startOps();
  const port = Number(new URL(ops.url).port);
  const half = connect(port, '127.0.0.1').on('error', () => {});
  half.resume().write('GET /healthz HTTP/1.1\r\n');
  const closed = new Promise((resolve) => half.on('close', resolve));
  const stream = await ops.call('api/inspector', { headers: AUTHORIZED });
  await ops.bot.stop();
  await expect(stream.text()).rejects.toThrow();
  await closed;
  const again = await startOps({ http: { port, token: TOKEN } });
  expect(again.url).toBe(ops.url);
});

test('a port in use fails the start with its mend, before any handler is set up', async () => {
  const port = Number(new URL((await startOps()).url).port);
  const config = { store: ':memory:', http: { port, token: TOKEN }, handlers: [] };
  const text = `http cannot listen on 127.0.0.1:${port}: the port is in use. Stop the program that has it, or change "http.port"`;
  let setUp = false;
  const eager = handler('eager', () => {
    setUp = true;
  });
  await expect(createBot({ ...config, handlers: [eager] }, { log: { write() {} } }).start()).rejects.toThrow(text);
  expect(setUp).toBe(false);
  expect(await runCli(['run'], { config })).toMatchObject({ code: 1, stderr: `natterd: ${text}\n` });
});

test.each([{ port: 0 }, { port: 0, token: ' ' }])('the listener does not start without a token: %j', async (http) => {
  await expect(createBot({ store: ':memory:', http, handlers: [] }).start()).rejects.toThrow(/http.*token/);
});

test('a request that is no path is refused, and the next is served', async () => {
  const ops = await startOps();
  const socket = connect(Number(new URL(ops.url).port), '127.0.0.1');
  socket.end('OPTIONS * HTTP/1.1\r\nHost: [\r\n\r\n');
  expect(String((await once(socket, 'data'))[0])).toMatch(/^HTTP\/1.1 400/);
  expect(await ops.plain('nothing/%zz')).toEqual([404, 'Not Found\n']);
});
