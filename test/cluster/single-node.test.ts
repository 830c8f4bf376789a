import { describe, expect, onTestFinished, test } from 'vitest';
import { usePostgres } from '../store/support/rig.js';
import { runCli, startDaemon } from '../support/daemon.js';
import { startIrcd } from '../support/ircd.js';
import { startProxy } from '../support/net.js';
import { throughPort } from '../support/postgres.js';
import { hasSystem } from '../support/system.js';
import { irc } from './rig.js';

const COUNTER = `import { defineHandler } from 'natterd';
export default defineHandler({
  name: 'counter',
  setup(bot) {
    bot.command('count', ({ store }) => store.update('n', (n = 0) => n + 1).then((n) => 'number ' + n, () => 'no store'));
    bot.command('backup', async () => 'saved ' + (await bot.daemon.backup('backup.jsonl')).keys);
  },
});`;

describe.skipIf(!hasSystem('postgres') || !hasSystem('ngircd'))('"cluster": false', { timeout: 120_000 }, () => {
  const server = usePostgres();

  function start(config: object) {
    const daemon = startDaemon({ config: { handlers: [], ...config }, files: { 'counter.ts': COUNTER } });
    onTestFinished(() => daemon.stop());
    return daemon;
  }

  test('keeps the bot in its channel through an outage that is longer than a lease', async () => {
    const [ircd, proxy] = await Promise.all([startIrcd('ngircd'), startProxy(server().port)]);
    onTestFinished(() => Promise.all([ircd.stop(), proxy.close()]));
    const ann = await ircd.client('ann', { join: ['#lab'] });
    const store = throughPort(await server().createDatabase(), proxy.port);
    const handlers = [{ use: './counter.ts', isolate: true }];
    const daemon = start({ store, cluster: false, rateLimit: false, adapters: { irc: irc(ircd.port) }, handlers });
    const ask = async (text: string) => {
      const before = ann.heard('natter').length;
      ann.say('#lab', text);
      await expect.poll(() => ann.heard('natter').length).toBeGreaterThan(before);
      return ann.heard('natter').at(-1);
    };
    await ann.next(/^:natter!.* JOIN/);
    expect(await ask('!count')).toBe('number 1');

    proxy.refuse();
    for (const end = performance.now() + 7000; performance.now() < end; ) expect(await ask('!count')).toBe('no store');
    proxy.heal();
    await daemon.waitForLog('store recovered');
    expect([await ask('!count'), await ask('!backup')]).toEqual(['number 2', 'saved 1']);
    expect(ann.lines.filter(({ command }) => command === 'QUIT')).toEqual([]);
  });

  test.each([
    [false, true],
    [true, false],
  ])('allows no second daemon, until the first has died (cluster: %s, then %s)', async (first, second) => {
    const config = { store: await server().createDatabase(), adapters: { web: { type: 'websocket', port: 0 } } };
    const running = start({ ...config, cluster: first });
    await running.waitForLog('adapter connected');
    const { code, stdout, stderr } = await runCli(['run'], { config: { ...config, cluster: second } });
    expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('in use by another natterd')]);
    running.signal('SIGKILL');
    await start({ ...config, cluster: second }).waitForLog('adapter connected');
  });
});
