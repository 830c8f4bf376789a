import { expect, onTestFinished, test, vi } from 'vitest';
import { checkAdapter } from '../../../src/cli/doctor/adapter.js';
import { explainNetworkError } from '../../../src/cli/doctor/network-errors.js';
import { resolveSettings } from '../../../src/config/index.js';
import type { AdapterSettings } from '../../../src/config/settings.js';
import { defineAdapter } from '../../../src/index.js';
import { Secrets } from '../../../src/log/secrets.js';

test('a check that hangs is aborted after 20 s, and what it had found is kept', async () => {
  let aborted = false;
  const type = defineAdapter({
    type: 'slow',
    connect: () => ({ send() {}, close() {} }),
    doctor({ ok, signal }) {
      ok('address', 'reached');
      signal.addEventListener('abort', () => {
        aborted = true;
        ok('late', 'dropped');
      });
      return new Promise(() => {});
    },
  });
  const settings = await resolveSettings({ adapters: { slow: { type } }, handlers: [] });
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const store = { held: false, get: async () => undefined };
  const inputs = { settings, places: [], store, secrets: new Secrets() };
  const section = checkAdapter(settings.adapters[0] as AdapterSettings, inputs);
  await vi.advanceTimersByTimeAsync(20_000);
  expect((await section).lines).toEqual([
    { level: 'ok', text: 'address: reached' },
    { level: 'FAIL', text: expect.stringMatching(/no answer within 20 s. Check the address in adapters.slow/) },
  ]);
  expect(aborted).toBe(true);
});

test.each([
  ['ENOTFOUND', 'the name is not found in DNS'],
  ['EAI_AGAIN', 'the name is not found in DNS'],
  ['CERT_HAS_EXPIRED', 'its certificate is out of date'],
  ['ETIMEDOUT', 'there is no answer'],
])('%s is explained, however deep a library wraps it', (code, problem) => {
  const cause = new AggregateError([Object.assign(new Error('failed'), { code })]);
  expect(explainNetworkError(new Error('fetch failed', { cause }), '"host"').problem).toBe(problem);
});
