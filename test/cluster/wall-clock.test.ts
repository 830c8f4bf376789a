import { describe, expect, onTestFinished, test } from 'vitest';
import { usePostgres } from '../store/support/rig.js';
import { startDaemon } from '../support/daemon.js';
import { hasSystem } from '../support/system.js';
import { connectWeb } from '../support/web-client.js';

const STEPPER = `import { defineHandler } from 'natterd';
export default defineHandler({
  name: 'stepper',
  setup(bot) {
    bot.command('step', async () => {
      const { now } = Date;
      Date.now = () => now() + 600_000;
      // This has the node renew its lease before it resolves.
      await bot.adapter('web').reconnect();
      bot.log.info('stepped');
    });
  },
});`;

describe.skipIf(!hasSystem('postgres'))('a node of a cluster', () => {
  const server = usePostgres();

  test('keeps its lease when the date steps forward', async () => {
    const adapters = { web: { type: 'websocket', port: 0 } };
    const config = { store: await server().createDatabase(), adapters, handlers: ['./stepper.ts'] };
    const daemon = startDaemon({ config, files: { 'stepper.ts': STEPPER } });
    onTestFinished(() => daemon.stop());
    const ann = await connectWeb((await daemon.waitForLog({ msg: 'listening' })).url as string, 'ann');
    ann.say('!step');
    await daemon.waitForLog('stepped');
    expect(daemon.stdout).not.toContain('lease lost');
  });
});
