import { expect, test } from 'vitest';
import { AUTHORIZED, handler, startOps, TOKEN } from './rig.js';

test("it shows an adapter's error and next retry, and the outbox and the jobs without their contents", async () => {
  const alarms = handler('alarms', (bot) =>
    bot.job('ring', () => {}).schedule('1h', { text: 'hush-payload' }, { id: 'hush-id' }),
  );
  const ops = await startOps({ handlers: [alarms] });
  ops.link.down = true;
  ops.link.context.lost(new Error(`cannot log in with ${TOKEN}`));
  for (let n = 0; n < 60; n++) ops.bot.send(n === 0 ? 'net/@ann' : 'net/#lab', 'hush-text').catch(() => {});
  const overview = await ops.overview();
  expect(overview).toMatchObject({
    unready: ['adapter'],
    adapters: [{ label: 'net', state: 'waiting', waiting: 60, nextRetry: expect.any(Number) }],
    jobs: { rows: [{ handler: 'alarms', name: 'ring', attempt: 0 }], more: false },
  });
  expect(overview.adapters[0].lastError).toMatch(/^cannot log in with \[secret\]$|^the server is away$/);
  expect(overview.outbox).toHaveLength(50);
  expect(overview.outbox[0]).toMatchObject({ place: 'net/@ann', handler: 'natterd' });
  expect(JSON.stringify(overview)).not.toMatch(/hush|ops-token/);
});

test("a handler's last error is masked, and left out if it may quote a private message", async () => {
  const fail = ({ text }) => {
    throw new Error(`cannot read ${text} with ${TOKEN}`);
  };
  const handlers = [
    handler('listens', (bot) => bot.on('message', fail)),
    handler('observes', (bot) => bot.observe('message', fail)),
  ];
  const ops = await startOps({ handlers });
  const errors = async () => (await ops.overview()).handlers.map(({ lastError }) => lastError);
  await ops.say('hush', { target: '@ann' });
  expect(await errors()).toEqual([
    expect.stringMatching(/^on message: .*only in the log$/),
    expect.stringMatching(/^observe message: .*only in the log$/),
  ]);
  await ops.say('aloud');
  expect(await errors()).toEqual([
    'on message: cannot read aloud with [secret]',
    'observe message: cannot read aloud with [secret]',
  ]);
});

test('the charts get what happened in each period', async () => {
  const ops = await startOps({ handlers: [handler('tools', (bot) => bot.command('ping', () => 'pong'))] });
  await ops.say('!ping');
  await expect
    .poll(async () => (await ops.overview()).samples.filter(({ delivered }) => delivered > 0))
    .toMatchObject([{ handlerMean: expect.any(Number), deliveryPeak: expect.any(Number) }]);
});

test('a reload that fails gives its faults, masked, and an unknown handler is not found', async () => {
  let setups = 0;
  const fickle = handler('fickle', () => {
    if (++setups > 2) throw new Error(`no way with ${TOKEN}`);
  });
  const ops = await startOps({ handlers: [fickle] });
  const reload = (name) => ops.plain(`api/handlers/${name}/reload`, { method: 'POST', headers: AUTHORIZED });
  expect(await reload('fickle')).toEqual([200, '{"faults":[]}']);
  expect(await reload('fickle')).toEqual([422, '{"faults":["handler fickle failed to start: no way with [secret]"]}']);
  expect(await reload('other')).toEqual([404, 'Not Found\n']);
  expect((await ops.call('api/handlers/fickle/reload', { headers: AUTHORIZED })).status).toBe(405);
});

test('the errors of a filter, and of an observer of a private reply, are left out', async () => {
  const fail = ({ packet }) => {
    throw new Error(`cannot read ${packet.text}`);
  };
  const handlers = [handler('filters', (bot) => bot.filter(fail)), handler('logs', (bot) => bot.observe('sent', fail))];
  const ops = await startOps({ handlers });
  await ops.bot.send('net/@ann', 'hush');
  const overview = await ops.overview();
  expect(overview.handlers.map(({ errors }) => errors)).toEqual([1, 1]);
  expect(JSON.stringify(overview)).not.toContain('hush');
});
