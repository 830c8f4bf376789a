// Runs the snippets of docs/operating/running.md, with only their addresses and paths changed.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { startDaemon, tempFolder, writeFiles } from '../support/daemon.js';
import { freePort } from '../support/net.js';
import { hasSystem, systemPath } from '../support/system.js';
import { connectWeb } from '../support/web-client.js';

const PAGE = readFileSync(new URL('../../docs/operating/running.md', import.meta.url), 'utf8');
const snippet = (text) =>
  [...PAGE.matchAll(/^```\w+\n(.*?)^```$/gms)].map(([, code]) => code).find((code) => code.includes(text));

function folder() {
  const dir = tempFolder();
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

test.skipIf(!hasSystem('caddy'))('Caddy serves the chat, its files, the dashboard and webhooks', async () => {
  const [dir, front, chat, ops] = [folder(), await freePort(), await freePort(), await freePort()];
  const site = `http://127.0.0.1:${front}`;
  const local = (text) =>
    text
      .replace(/\b(8080|9090)\b/g, (port) => (port === '8080' ? chat : ops))
      .replace(/(https:\/\/)?example\.org/g, site);
  const env = { OPS_TOKEN: 'ops-token-0123456789', ANN_TOKEN: 'ann-token-0123456789' };
  const hook = "bot.route('POST', '/say', async (request) => void (await bot.post('web/lobby', await request.text())))";
  const daemon = startDaemon({
    env,
    config: {
      ...JSON.parse(local(snippet('"proxies"'))),
      store: ':memory:',
      log: { level: 'debug' },
      handlers: ['core', './news.mjs'],
    },
    files: { 'news.mjs': `export default { name: 'news', setup: (bot) => ${hook} }` },
  });
  onTestFinished(() => daemon.stop());
  const options = '{\nadmin off\nauto_https off\ndefault_bind 127.0.0.1\n}\n';
  writeFiles(dir, { Caddyfile: options + local(snippet('reverse_proxy')) });
  const caddy = spawn(systemPath('caddy'), ['run'], { cwd: dir, env: { HOME: dir }, stdio: 'ignore' });
  const exited = once(caddy, 'exit');
  onTestFinished(async () => void (caddy.kill('SIGKILL') && (await exited)));
  await daemon.waitForLog('adapter connected');
  await expect.poll(async () => (await fetch(`${site}/ops/readyz`)).status).toBe(200);

  const page = await fetch(`${site}/chat`);
  expect([page.url, page.status, await page.text()]).toEqual([`${site}/chat/`, 200, expect.stringContaining('<html')]);
  const stranger = { localAddress: '127.0.0.2', headers: { 'x-forwarded-for': '192.0.2.1' } };
  const ann = await connectWeb(`${site}/chat/`, { name: 'ann', token: env.ANN_TOKEN }, { ...stranger, origin: site });
  expect((await ann.ask('!ping')).text).toBe('pong');
  await expect(connectWeb(`${site}/chat/`, 'guest', stranger)).rejects.toThrow();
  expect(await daemon.waitForLog('turned a client away')).toMatchObject({ address: '127.0.0.2' });
  const id = await ann.upload('notes.txt', 'tea'.repeat(100_000));
  const later = await connectWeb(`${site}/chat/`, { name: 'ann', token: env.ANN_TOKEN });
  const link = (await later.next('history')).messages.find((message) => message.id === id).text;
  expect(link).toContain(`${site}/chat/`);
  expect(await (await fetch(link)).text()).toBe('tea'.repeat(100_000));

  const headers = { authorization: `Bearer ${env.OPS_TOKEN}` };
  expect((await fetch(`${site}/hooks/news/say`, { method: 'POST', headers, body: 'extra' })).status).toBe(204);
  await ann.next('message', { text: 'extra' });
  expect(await (await fetch(`${site}/ops`)).text()).toContain('natterd dashboard');
  const inspector = (await fetch(`${site}/ops/api/inspector`, { headers })).body.pipeThrough(new TextDecoderStream());
  await ann.post('live');
  for await (const update of inspector) if (update.includes('live')) break;
  const guess = { ...stranger, headers: { ...stranger.headers, authorization: 'Bearer no' } };
  const [refusal] = await once(get(`${site}/ops/metrics`, guess), 'response');
  expect(refusal.resume().statusCode).toBe(401);
  expect(await daemon.waitForLog('a wrong token')).toMatchObject({ client: '127.0.0.2' });
});

test.skipIf(!hasSystem('logrotate'))('logrotate loses no line of a busy log', async () => {
  const dir = folder();
  const local = (text) => text.replace('/var/log/natterd', join(dir, 'logs')).replace('su natterd natterd', '');
  const counter = `export default { name: 'counter', setup(bot) {
    let n = 0;
    const timer = setInterval(() => { for (let i = 0; i < 10; i++) bot.log.info({ n: n++ }, 'counted'); }, 1);
    bot.onStop(() => { clearInterval(timer); bot.log.info({ total: n }, 'done'); });
  } };`;
  const daemon = startDaemon({
    dir,
    config: { ...JSON.parse(local(snippet('"log"'))), store: ':memory:', handlers: ['./counter.mjs'] },
    files: { 'counter.mjs': counter, 'rotate.conf': local(snippet('delaycompress')) },
  });
  onTestFinished(() => daemon.stop());
  const read = (name) => readFileSync(join(dir, 'logs', name));
  for (let round = 0; round < 5; round++) {
    await expect.poll(() => read('natterd.log').includes('counted')).toBe(true);
    await promisify(execFile)(systemPath('logrotate'), ['--force', '--state', 'state', 'rotate.conf'], { cwd: dir });
  }
  expect(await daemon.stop()).toBe(0);

  const files = readdirSync(join(dir, 'logs')).sort().reverse();
  const lines = files
    .flatMap((name) =>
      String(name.endsWith('.gz') ? gunzipSync(read(name)) : read(name))
        .trim()
        .split('\n'),
    )
    .map((line) => JSON.parse(line));
  const { total } = lines.find(({ msg }) => msg === 'done');
  expect(files).toHaveLength(6);
  expect(lines.flatMap(({ n }) => n ?? [])).toEqual([...Array(total).keys()]);
  expect(daemon.stdout).toBe('');
});
