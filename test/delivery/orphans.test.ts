import { expect, test } from 'vitest';
import { scriptedLink } from '../support/scripted-link.js';

/** A bot whose adapter is down, with one message that expires after a minute and one after an hour. */
async function withBacklog() {
  const config = {};
  const link = await scriptedLink({ config });
  await link.cut();
  link.send('a', 'soon stale', { expires: '1m' });
  link.send('a', 'lasting', { expires: '1h' });
  await link.settle();
  return { link, config };
}

test('the messages of an adapter that a restart has dropped leave the store as they expire', async () => {
  const { link, config } = await withBacklog();
  await link.engine.stop();
  link.clock.skip(120_000);
  config.adapters = {};
  await link.start();
  expect(await link.stored()).toBe(1);
  await link.advance(3_600_000);
  expect(await link.stored()).toBe(0);
});

test('an adapter that a reload has removed gets its unexpired messages when it comes back', async () => {
  const { link } = await withBacklog();
  const { reloader, environment } = link.engine.running;
  const { settings } = environment;
  await reloader.config(async () => ({ ...settings, adapters: [] }));
  await link.advance(120_000);
  expect(await link.stored()).toBe(1);
  link.down = false;
  await reloader.config(async () => settings);
  await link.settle();
  expect([link.texts(), await link.stored()]).toEqual([['lasting'], 0]);
});
