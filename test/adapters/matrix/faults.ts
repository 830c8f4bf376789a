import { once } from 'node:events';
import { createServer, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { OLDEST_COMMAND } from 'natterd';
import { expect, onTestFinished, test, vi } from 'vitest';
import { PASSWORD } from '../../support/matrix/index.js';
import { startProxy } from '../../support/net.js';
import { folder, kill, lab, runDaemon, shared, startRig } from './rig.js';

const numbers = (count: number): string[] => Array.from({ length: count }, (_, at) => `n${at}`);

/** A reverse proxy that passes each request on, but answers 502 where `fails` says so. */
async function startGateway(fails: (url: string) => boolean): Promise<string> {
  const server = createServer((incoming, outgoing) => {
    const { url = '', method, headers } = incoming;
    const upstream = request(shared.synapse.url + url, { method, headers }, (answer) => {
      if (!fails(url)) return void answer.pipe(outgoing.writeHead(answer.statusCode ?? 500, answer.headers));
      answer.resume();
      outgoing.writeHead(502).end('Bad Gateway');
    });
    incoming.pipe(upstream.on('error', () => outgoing.destroy()));
    outgoing.on('close', () => upstream.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

export function faultCases(): void {
  test('loses and repeats nothing, in or out, over a cut, a silent and a refused link', async () => {
    const [matrix, proxy] = [await lab(), await startProxy(shared.synapse.port)];
    onTestFinished(() => proxy.close());
    const rig = await startRig(matrix, { homeserver: `http://127.0.0.1:${proxy.port}`, requestTimeout: '1s' });
    for (const fault of ['cut', 'silence', 'refuse'] as const) {
      const losses = () => rig.lines.filter((line) => /Cannot reach|in time/.test(line)).length;
      const before = losses();
      proxy[fault]();
      const sent = rig.bot.send(rig.place, `out ${fault}`);
      await matrix.user.say(`!echo in ${fault}`);
      await expect.poll(losses).toBeGreaterThan(before);
      if (fault === 'silence') await expect.poll(() => rig.status()?.state).not.toBe('connected');
      proxy.heal();
      await sent;
      await expect.poll(() => matrix.heard()).toContain(`in ${fault}`);
    }
    expect(matrix.heard()).toEqual(['cut', 'silence', 'refuse'].flatMap((fault) => [`out ${fault}`, `in ${fault}`]));
  });

  test("waits out Synapse's 429s, and posts once after a 502 for a message that it had taken", async () => {
    const matrix = await lab();
    const failing = new Set(['/send/', 'since=']);
    const homeserver = await startGateway((url) =>
      [...failing].some((part) => url.includes(part) && failing.delete(part)),
    );
    const rig = await startRig(matrix, { homeserver });
    const admin = await shared.synapse.register('admin', true);
    const limit = { messages_per_second: 2, burst_count: 1 };
    await shared.synapse.call(
      admin,
      'POST',
      `/_synapse/admin/v1/users/${matrix.bot.user_id}/override_ratelimit`,
      limit,
    );
    const spy = vi.spyOn(globalThis, 'fetch');
    onTestFinished(() => spy.mockRestore());
    await Promise.all(numbers(5).map((text) => rig.bot.send(rig.place, text)));
    await expect.poll(() => matrix.heard()).toEqual(numbers(5));
    expect(failing.size).toBe(0);
    expect(spy.mock.settledResults.map(({ value }) => value?.status)).toContain(429);
  });

  test('delivers its queue once after kill -9, and runs no command twice', async () => {
    const [matrix, dir] = [await lab(), folder()];
    let down = true;
    const entry = { ...matrix.config, homeserver: await startGateway((url) => down && url.includes('/send/')) };
    const first = await runDaemon(dir, entry);
    await matrix.user.say('!queue');
    await first.waitForLog('queued');
    await expect.poll(() => matrix.heard()).toEqual(['n0']);
    await kill(first);
    await matrix.user.say('!echo meanwhile');
    down = false;
    await runDaemon(dir, entry);
    await expect.poll(() => matrix.heard()).toEqual([...numbers(8), 'meanwhile']);
  });

  test('hears all of a long backlog in order, and runs none of its old commands', async () => {
    const [matrix, store] = [await lab(), join(folder(), 'store.db')];
    await (await startRig(matrix, {}, { store })).bot.stop();
    const said = numbers(55).map((text) => `!echo ${text}`);
    for (const line of said) await matrix.user.say(line);
    const { now } = Date;
    const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() + OLDEST_COMMAND);
    onTestFinished(() => clock.mockRestore());
    const rig = await startRig(matrix, {}, { store });
    expect((await rig.heard()).map(({ text }) => text)).toEqual(said);
    await matrix.user.say('!ping');
    await expect.poll(() => matrix.heard()).toEqual(['pong']);
  });

  test('runs no command again when it starts on an empty store with the same token', async () => {
    const matrix = await lab();
    await matrix.person(matrix.bot).call('POST', `/join/${matrix.room}`, {});
    const byToken = { password: undefined, token: matrix.bot.access_token };
    const first = await startRig(matrix, byToken);
    await matrix.user.say('!ping');
    await expect.poll(() => matrix.heard()).toEqual(['pong']);
    await first.bot.stop();
    expect(await (await startRig(matrix, byToken)).heard()).toEqual([]);
  });

  test('stops for a wrong password, a wrong user or a revoked token, and logs no secret', async () => {
    const matrix = await lab();
    const failed = { state: 'failed' };
    const wrong = await startRig(matrix, { password: 'not the password' }, failed);
    expect(wrong.status()?.lastError).toMatch(/check user and password/);
    const byToken = { password: undefined, token: matrix.bot.access_token };
    const other = await startRig(matrix, { ...byToken, user: matrix.user.id }, failed);
    expect(other.status()?.lastError).toContain(`knows this account as ${matrix.bot.user_id}`);
    const rig = await startRig(matrix, byToken);
    await shared.synapse.call(matrix.bot, 'POST', '/logout', {});
    await matrix.user.say('anyone?');
    await expect
      .poll(() => rig.status())
      .toMatchObject({ ...failed, lastError: expect.stringMatching(/refuses the token/) });
    expect([wrong, other, rig].flatMap(({ lines }) => lines).join()).not.toMatch(
      new RegExp(`syt_|not the password|${PASSWORD}`),
    );
  });
}
