import { readFileSync } from 'node:fs';
import { DeliveryError } from 'natterd';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BOUNDS, Histogram } from '../../src/http/metrics/histogram.js';
import { systemClock } from '../../src/time/clock.js';
import { stall } from '../support/holding.js';
import { AUTHORIZED, handler, startOps } from './rig.js';

const tools = handler('tools', (bot) => {
  bot.command('ping', () => 'pong');
  bot.command('crash', () => Promise.reject(new Error('broken')));
  bot.command('nuke', { role: 'owner' }, () => true);
});

/** Each series, without `natterd_`, and its value. */
async function scrape(ops) {
  const [, body] = await ops.plain('metrics', { headers: AUTHORIZED });
  const lines = body.split('\n').filter((line) => line !== '' && !line.startsWith('#'));
  for (const line of lines) expect(line).toMatch(/^natterd_\w+(\{\w+="[^"]*"(,\w+="[^"]*")*\})? [\d.e-]+$/);
  return Object.fromEntries(
    lines.map((line) => line.slice('natterd_'.length).split(' ')).map(([key, value]) => [key, Number(value)]),
  );
}

test('traffic, handler time, errors and drops are counted by adapter and handler, and by no user or place', async () => {
  const ops = await startOps({ handlers: [tools] });
  for (const line of ['!ping', '!ping', '!crash', '!nuke', 'hello']) await ops.say(line);
  ops.link.refusal = new DeliveryError('forbidden', 'banned');
  await ops.say('!ping');
  await ops.bot.send('nowhere/#lab', 'hi').catch(() => {});
  const series = await scrape(ops);
  expect(series).toMatchObject({
    ready: 1,
    store_up: 1,
    'adapter_up{adapter="net"}': 1,
    'events_received_total{adapter="net"}': 6,
    'messages_delivered_total{adapter="net"}': 4,
    'delivery_duration_seconds_count{adapter="net"}': 4,
    'messages_dropped_total{adapter="net",reason="forbidden"}': 1,
    'messages_dropped_total{adapter="net",reason="expired"}': 0,
    'messages_dropped_total{reason="unknown-place"}': 1,
    'handler_calls_total{handler="tools"}': 4,
    'handler_errors_total{handler="tools"}': 1,
    'commands_refused_total{handler="tools"}': 1,
    'handler_duration_seconds_count{handler="tools"}': 4,
    'handler_duration_seconds_bucket{handler="tools",le="600"}': 4,
    'handler_duration_seconds_bucket{handler="tools",le="+Inf"}': 4,
  });
  expect(series['handler_duration_seconds_sum{handler="tools"}']).toBeGreaterThan(0);
  expect(Object.keys(series).join()).not.toMatch(/ann|#lab|nowhere/);
});

test("an outage shows as the outbox's depth and age, and as reconnects", async () => {
  const ops = await startOps();
  ops.cut();
  const sent = Promise.all([ops.bot.send('net/#lab', 'one'), ops.bot.send('net/#den', 'two')]);
  expect(await scrape(ops)).toMatchObject({
    ready: 0,
    'adapter_up{adapter="net"}': 0,
    'outbox_messages{adapter="net"}': 2,
  });
  await expect.poll(async () => (await scrape(ops))['outbox_oldest_age_seconds{adapter="net"}']).toBeGreaterThan(0.05);
  ops.link.down = false;
  await sent;
  const series = await scrape(ops);
  expect(series).toMatchObject({ 'outbox_messages{adapter="net"}': 0, 'outbox_oldest_age_seconds{adapter="net"}': 0 });
  expect(series['adapter_reconnects_total{adapter="net"}']).toBeGreaterThan(0);
  expect(series['delivery_duration_seconds_bucket{adapter="net",le="0.05"}']).toBe(0);
});

test('a step of the wall clock does not age the outbox', async () => {
  const ops = await startOps();
  ops.cut();
  const sent = ops.bot.send('net/#lab', 'one');
  const stepped = vi.spyOn(systemClock, 'now').mockImplementation(() => Date.now() + 3_600_000);
  onTestFinished(() => stepped.mockRestore());
  expect((await ops.overview()).now).toBeGreaterThan(Date.now() + 3_000_000);
  expect((await scrape(ops))['outbox_oldest_age_seconds{adapter="net"}']).toBeLessThan(600);
  ops.link.down = false;
  await sent;
  expect((await scrape(ops))['delivery_duration_seconds_sum{adapter="net"}']).toBeLessThan(600);
});

test('a handler that blocks shows as lag of the event loop', async () => {
  const block = () => stall(400);
  const ops = await startOps({ handlers: [handler('slow', (bot) => bot.command('block', block))] });
  await ops.say('!block');
  await expect.poll(async () => (await scrape(ops)).event_loop_lag_seconds_sum).toBeGreaterThan(0.25);
  await expect
    .poll(async () => Math.max(...(await ops.overview()).samples.map(({ lagPeak }) => lagPeak)))
    .toBeGreaterThan(250);
});

test('a removed handler or adapter leaves no series, and a reloaded one keeps its counts', async () => {
  const extra = handler('extra', (bot) => bot.command('hi', () => 'hello'));
  const ops = await startOps({ handlers: [tools, extra] });
  await ops.say('!hi');
  await ops.say('!ping');
  await ops.bot.reload({ ...ops.config, handlers: [tools], adapters: {} });
  const series = await scrape(ops);
  expect(Object.keys(series).filter((key) => /extra|"net"/.test(key))).toEqual([]);
  expect(series['handler_duration_seconds_count{handler="tools"}']).toBe(1);
});

test('the manual lists exactly the metrics that there are', async () => {
  const ops = await startOps({ handlers: [tools] });
  const [, body] = await ops.plain('metrics', { headers: AUTHORIZED });
  const manual = readFileSync(new URL('../../docs/operating/monitoring.md', import.meta.url), 'utf8');
  const names = (text, pattern) => [...text.matchAll(pattern)].map(([, name]) => name).sort();
  expect(names(manual, /`(natterd_\w+)`/g)).toEqual(names(body, /^# TYPE (\w+)/gm));
});

test('a duration on a bound counts in that bucket, and one past all bounds in the last', () => {
  const timing = new Histogram();
  for (const milliseconds of [0, 0.1, 0.11, 1e9]) timing.add(milliseconds);
  expect([...timing.buckets]).toEqual([2, 1, ...Array(BOUNDS.length - 2).fill(0), 1]);
  expect(timing).toMatchObject({ count: 4, longest: 1e9 });
});
