import { defineHandler } from 'natterd';
import { Version } from './version.js';
import type { Process, World } from './world.js';

export const HANDLER_TIMEOUT = 8000;
export const CRON_PERIOD = 10_000;
const EVERY_PERIOD = 7000;

const ignore = () => {};

/** Each of these gives one handler's registrations. They use the API as plugins do, also the careless ones. */
const HANDLERS = {
  /** Speaks in answer to people, at its start and at its end. */
  talker(version: Version, world: World, process: Process) {
    const { bot } = version;
    const { random, clock } = world;
    const passedOn = new Set();
    const talk = async (event) => {
      for (let left = random.pick(1, 2, 3); left > 0; left--) {
        const sent = version.say(random.pick('send', 'post', event));
        if (random.chance(0.5)) await sent.catch(ignore);
      }
    };
    const work = async (event) => {
      process.working++;
      version.say(random.pick('send', 'post'));
      await world.sleep(1000);
      process.working--;
      version.say(event);
    };
    const hang = ({ message }) => {
      version.say(random.pick('send', 'post'));
      clock.after(HANDLER_TIMEOUT + 1, () => {
        const excused = process.phase !== 'running' || version.unloadedAt !== undefined;
        world.check(passedOn.has(message) || excused, 'time-outs fire', 'a listener that hangs was not timed out');
      });
      return new Promise(ignore);
    };
    const leak = () => {
      if (version.unloadedAt === undefined || clock.monotonic() - version.unloadedAt < 5000) return;
      const spoke = () => world.check(false, 'an unloaded version is silent', 'it spoke from a timer of its own');
      bot.post('a/#two', 'leak').then(spoke, ignore);
    };
    return [
      () => {
        bot.command('talk', version.guard('command', talk));
        bot.command('work', version.guard('command', work));
        bot.hear(/hang/, version.guard('listener', hang));
        bot.observe('message', ({ message }) => passedOn.add(message));
      },
      () => random.chance(0.3) && void version.say('post'),
      () => bot.onStop(() => random.chance(0.5) && version.say('post').catch(ignore)),
      () => setTimeout(leak, 9000),
    ];
  },

  /** Runs timers and jobs. */
  planner(version: Version, world: World, process: Process) {
    const { bot } = version;
    const { random, clock, jobs } = world;
    const occur = () => {
      const date = clock.now() - (clock.now() % CRON_PERIOD);
      world.check(!process.occurrences.has(date), 'each occurrence once', `${new Date(date).toJSON()} ran twice`);
      process.occurrences.add(date);
      if (random.chance(0.2)) version.say('send');
    };
    let lastTick: number | undefined;
    const tick = () => {
      const gap = clock.monotonic() - (lastTick ?? Number.NaN);
      world.check(!(gap % EVERY_PERIOD), 'intervals are monotonic', `'every' ran again after ${gap} ms`);
      lastTick = clock.monotonic();
    };
    const runJob = async (id: string) => {
      const entry = jobs.get(id);
      const { ranIn, finished, due } = entry;
      const mayRun = ranIn === undefined || (ranIn !== process && (!finished || ranIn.storeHasFailed));
      world.check(mayRun, 'each job once', `${id} ran again`);
      world.check(clock.now() >= due, 'each job once', `${id} ran ${due - clock.now()} ms early`);
      Object.assign(entry, { ranIn: process, finished: false });
      await world.sleep(random.pick(0, 0, 1500));
      await version.say(random.pick('send', 'post')).catch(ignore);
      entry.finished = process.phase === 'running';
    };
    const defineJob = () => {
      const job = bot.job('job', version.guard('job', runJob));
      bot.command('plan', async () => {
        const id = `job${random.next()}`;
        const due = clock.now() + random.pick(0, 400, 2000, 20_000);
        jobs.set(id, { due });
        await job.schedule(new Date(due), id).catch(() => jobs.delete(id));
      });
    };
    return [
      () => {
        bot.cron('*/10 * * * * *', version.guard('cron', occur));
        bot.after(100, version.guard('after', ignore));
        defineJob();
      },
      () => bot.every(EVERY_PERIOD, version.guard('every', tick)),
    ];
  },

  /** A filter that answers at once. */
  stamp(version: Version) {
    const stamp = ({ packet }) => ({ packet: `${packet.text} stamp` });
    return [() => version.bot.filter(version.guard('filter', stamp))];
  },

  /** A filter that waits for the store, and at times for longer. */
  censor(version: Version, world: World) {
    const censor = async ({ packet }) => {
      if (world.random.chance(0.5)) await version.bot.store.update('seen', (count = 0) => count + 1);
      await world.sleep(world.random.pick(0, 0, 0, 300));
      return { packet: `${packet.text} censor` };
    };
    return [() => version.bot.filter(version.guard('filter', censor))];
  },

  /** Speaks when one of its keys changes. */
  watcher(version: Version) {
    const { bot } = version;
    let open = false;
    return [
      () => bot.command('note', () => bot.store.update('note', (count = 0) => count + 1).then(ignore)),
      async () => {
        await bot.mirror('note', () => open && void version.say('send'));
        open = true;
      },
    ];
  },
};

export const HANDLER_NAMES = Object.keys(HANDLERS);

export function createHandlers(world: World, process: Process) {
  return Object.entries(HANDLERS).map(([name, registrations]) =>
    defineHandler({
      name,
      setup(bot) {
        const version = new Version(name, bot, world, process);
        return version.setUp(...registrations(version, world, process));
      },
    }),
  );
}
