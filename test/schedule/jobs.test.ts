import { pathToFileURL } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { JobRunner } from '../../src/schedule/index.js';
import { MOST_RUNS } from '../../src/schedule/job-queue.js';
import { SqliteConnection } from '../../src/store/sqlite/connection.js';
import type { TestClock } from '../store/support/clock.js';
import { onEachDatabase, open, range, tempFile } from '../store/support/rig.js';
import { gate } from '../support/holding.js';

const DAY = 86_400_000;

async function boot(location: string, earlierClock?: TestClock, options?: { only: 'own' }) {
  const rig = await open(location, earlierClock);
  const runner = new JobRunner(rig.storage, rig.clock, rig.log);
  const ran: unknown[] = [];
  const shutDown = () => runner.stop(0).then(() => rig.storage.close());
  onTestFinished(shutDown);
  runner.start(options);
  const advance = (milliseconds: number) => rig.clock.advance(milliseconds, runner);
  return { ...rig, runner, ran, shutDown, advance, note: (payload: unknown) => void ran.push(payload) };
}

onEachDatabase((fresh) => {
  it('runs entries at their times, ties in the order scheduled, with one timer for each time', async () => {
    const { runner, clock, ran, note, advance } = await boot(await fresh());
    const job = runner.define('test', 'remind', {}, note);
    await job.schedule('90d', 'last');
    await Promise.all(range(40).map((n) => job.schedule(new Date(clock.now() + DAY), n)));
    await advance(DAY - 1);
    expect(ran).toEqual([]);
    await advance(1);
    expect(ran).toEqual(range(40));
    await advance(365 * DAY);
    expect([ran.at(-1), await job.list(), clock.fired, clock.timers]).toEqual(['last', [], 2, 0]);
  });

  it('lists, replaces and removes entries by id', async () => {
    const { runner, clock, ran, note, advance } = await boot(await fresh());
    const job = runner.define('test', 'remind', {}, note);
    void runner.define('other', 'remind', {}, note).schedule('9d', 'other', { id: 'ann:1' });
    void job.schedule('1s', 'replaced', { id: 'ann:1' });
    void job.schedule('3s', 'kept', { id: 'ann:1' });
    void job.schedule('2s', 'removed', { id: 'ann:\0%' });
    const id = await job.schedule('4s', 'generated');
    expect(await job.list('ann:')).toEqual([
      { id: 'ann:\0%', due: clock.now() + 2000, attempt: 0, payload: 'removed' },
      { id: 'ann:1', due: clock.now() + 3000, attempt: 0, payload: 'kept' },
    ]);
    expect([await job.unschedule('ann:\0%'), await job.unschedule('ann:\0%')]).toEqual([true, false]);
    expect(await runner.list()).toMatchObject([{ id: 'ann:1' }, { id }, { owner: 'other', name: 'remind' }]);
    await advance(DAY);
    expect(ran).toEqual(['kept', 'generated']);
  });

  it('refuses a bad time, payload or number of attempts', async () => {
    const { runner, note } = await boot(await fresh());
    const job = runner.define<unknown>('test', 'remind', {}, note);
    await expect(job.schedule(new Date('never'), 1)).rejects.toThrow('invalid Date');
    await expect(job.schedule('tomorrow', 1)).rejects.toThrow('is not a duration');
    await expect(job.schedule(1, new Map())).rejects.toThrow('is not JSON');
    await expect(job.schedule(1, 'x'.repeat(2 ** 20))).rejects.toMatchObject({ code: 'too-large' });
    for (const attempts of [0, 1.5]) expect(() => runner.define('test', 'x', { attempts }, note)).toThrow('attempts');
    expect(await runner.list()).toEqual([]);
  });

  it('runs an entry that fell due while the bot was down once, when its handler is loaded', async () => {
    const before = await boot(await fresh());
    await before.runner.define('test', 'remind', {}, before.note).schedule('1h', 'late');
    await before.shutDown();
    expect(before.clock.timers).toBe(0);
    before.clock.skip(DAY);
    const { runner, ran, note, advance } = await boot(before.location, before.clock);
    await advance(DAY);
    expect(await runner.list()).toHaveLength(1);
    runner.define('test', 'remind', {}, note);
    await advance(DAY);
    expect([before.ran, ran, await runner.list()]).toEqual([[], ['late'], []]);
  });

  it('retries with growing waits, and gives up with a log line', async () => {
    const { runner, clock, lines, advance } = await boot(await fresh());
    const tries: { attempt: number; at: number }[] = [];
    const job = runner.define('test', 'flaky', { attempts: 4 }, (_, { attempt }) => {
      tries.push({ attempt, at: clock.now() });
      throw new Error('no');
    });
    await job.schedule(0, null, { id: 'x' });
    await advance(DAY);
    expect(tries.map(({ attempt }) => attempt)).toEqual([0, 1, 2, 3]);
    for (const n of range(3)) {
      const wait = (tries[n + 1]?.at ?? 0) - (tries[n]?.at ?? 0);
      expect(wait).toSatisfy((ms) => ms >= 5000 * 2 ** n && ms <= 10_000 * 2 ** n);
    }
    expect(lines.map(({ level }) => level)).toEqual(['warn', 'warn', 'warn', 'error']);
    expect(lines.at(-1)).toMatchObject({ msg: 'job given up', handler: 'test', job: 'flaky', id: 'x', attempt: 4 });
    expect(await job.list()).toEqual([]);
  });

  it('lets a run schedule its own id again, which never overlaps it', async () => {
    const { runner, ran, advance } = await boot(await fresh());
    const first = gate();
    const job = runner.define<number>('test', 'repeat', {}, async (n, { id }) => {
      ran.push(n);
      if (n < 3) await job.schedule('1h', n + 1, { id });
      if (n === 0) await first.passed;
      if (n === 1) throw new Error('after scheduling the next');
    });
    await job.schedule(0, 0, { id: 'r' });
    await advance(DAY);
    expect(ran).toEqual([0]);
    first.open();
    await advance(DAY);
    expect([ran, await job.list()]).toEqual([[0, 1, 2, 3], []]);
  });

  it('does not bring back an entry that was removed during a run that fails', async () => {
    const { runner, advance } = await boot(await fresh());
    const run = gate();
    const job = runner.define('test', 'slow', {}, () => run.passed);
    const id = await job.schedule(0, null);
    await advance(0);
    expect(await job.unschedule(id)).toBe(true);
    run.fail(new Error('no'));
    await advance(0);
    expect([await job.list(), runner.running]).toEqual([[], 0]);
  });

  it('keeps slow runs in the store, bounds them, and lets other jobs pass', async () => {
    const { runner, ran, note, advance } = await boot(await fresh());
    const slow = gate();
    let started = 0;
    const job = runner.define('test', 'slow', {}, () => ++started && slow.passed);
    await Promise.all(range(MOST_RUNS + 50).map((n) => job.schedule(0, n)));
    await runner.define('test', 'quick', {}, note).schedule('1h', 'quick');
    await advance(DAY);
    expect([ran, started, (await job.list()).length]).toEqual([['quick'], MOST_RUNS, MOST_RUNS + 50]);
    slow.open();
    await advance(0);
    expect([started, await job.list()]).toEqual([MOST_RUNS + 50, []]);
  });

  it('runs the latest live definition', async () => {
    const { runner, ran, advance, clock } = await boot(await fresh());
    const version = (name: string) => runner.define('test', 'job', {}, () => ran.push(name));
    const [old, current, failed] = [version('old'), version('current'), version('failed')];
    failed.cancel();
    failed.cancel();
    await old.schedule('1s', null);
    await old.schedule('1h', null);
    old.cancel();
    await advance(1000);
    current.cancel();
    expect(clock.timers).toBe(0);
    await advance(DAY);
    expect([ran, (await runner.list()).length]).toEqual([['current'], 1]);
  });

  it('stops without waiting for ever, and counts no attempt for a run that was cut short', async () => {
    const { runner, advance, storage, location, lines } = await boot(await fresh());
    const runs = { hangs: gate(), fails: gate(), finishes: gate() };
    const job = runner.define<keyof typeof runs>('test', 'slow', { attempts: 1 }, (name) => runs[name].passed);
    for (const name of ['hangs', 'fails', 'finishes'] as const) await job.schedule(0, name);
    await advance(0);
    await runner.stop(10);
    runs.fails.fail(new Error('the bot stopped'));
    runs.finishes.open();
    await runner.idle();
    await storage.close();
    const again = await boot(location);
    // A close waits only a moment for a shared database to take its leases back.
    const held = 'SELECT id FROM natterd.jobs WHERE holder IS NOT NULL';
    await expect.poll(() => again.storage.cluster?.database.query(held) ?? []).toEqual([]);
    again.runner.define('test', 'slow', {}, (name, { attempt }) => again.note(`${name} ${attempt}`));
    await again.advance(0);
    expect([again.ran, lines]).toEqual([['hangs 0', 'fails 0'], []]);
  });

  it("with only: 'own' leaves the daemon's entries alone", async () => {
    const daemon = await boot(await fresh());
    await daemon.runner.define('test', 'remind', {}, daemon.note).schedule('1s', 'theirs');
    await daemon.shutDown();
    const { runner, ran, advance } = await boot(daemon.location, undefined, { only: 'own' });
    const job = runner.define('test', 'remind', {}, (payload, { attempt }) => {
      if (attempt === 0) throw new Error('once');
      ran.push(payload);
    });
    await job.schedule('1h', 'mine');
    await advance(DAY);
    expect([ran, await job.list()]).toMatchObject([['mine'], [{ payload: 'theirs', attempt: 0 }]]);
  });
});

it('does not repeat a run whose end the store cannot record yet', async () => {
  const { runner, storage, location, ran, note } = await boot(tempFile());
  const other = new SqliteConnection(pathToFileURL(location).href, 0);
  const job = runner.define('test', 'once', {}, (payload) => {
    note(payload);
    other.exec('BEGIN IMMEDIATE');
  });
  await job.schedule(0, 'once');
  await expect.poll(() => storage.health().ok).toBe(false);
  other.close();
  await expect.poll(() => job.list()).toEqual([]);
  expect(ran).toEqual(['once']);
});
