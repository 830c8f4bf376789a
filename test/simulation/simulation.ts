import { resolveSettings } from '../../src/config/index.js';
import { Engine } from '../../src/daemon/engine.js';
import { Secrets } from '../../src/log/index.js';
import { openStorage } from '../../src/store/index.js';
import { CRON_PERIOD, createHandlers, HANDLER_NAMES, HANDLER_TIMEOUT } from './handlers.js';
import { lendStorage } from './store.js';
import { Process, World } from './world.js';

const STEPS = 30;
const LONGEST_STOP = 10_000;
/** Longer than the longest wait between two tries at a link. */
const LONGEST_RECOVERY = 120_000;

/** The real engine under random steps, which a seed fixes. */
class Simulation {
  #process: Process;
  #engine: Engine;
  /** The adapters in the config. */
  #labels = ['a', 'b'];

  constructor(private readonly world: World) {}

  /** None of them waits for the bot, so each meets whatever the ones before have left going. */
  readonly #steps = {
    talk: () => this.#say('!talk'),
    work: () => this.#say('!work'),
    hang: () => this.#say('hang'),
    plan: () => this.#say('!plan'),
    'talk and note': () => {
      this.#say('!talk');
      this.#say('!note');
    },
    'reload a handler': () => this.#reload(this.world.random.pick(...HANDLER_NAMES)),
    'reload the config': () => {
      this.#labels = this.world.random.pick(['a', 'b'], ['a', 'b'], ['a'], ['b']);
      this.#reload();
    },
    'cut or mend a link': () => {
      const platform = this.#anyPlatform();
      if (platform.reachable) platform.cut();
      else platform.reachable = true;
    },
    'fail some sends': () => {
      this.#anyPlatform().failures = 2;
    },
    'lock or free the store': () => {
      this.world.storeLocked = !this.world.storeLocked && this.world.random.chance(0.6);
      this.#process.storeHasFailed = true;
    },
    'step the wall clock': () => {
      const { clock, random } = this.world;
      this.#process.latestDate = Math.max(this.#process.latestDate, clock.now());
      clock.stepWall(random.pick(-600_000, -4000, 4000, 600_000));
    },
    restart: async () => {
      if (!this.world.random.chance(0.5)) return;
      await this.#stop();
      await this.#start();
    },
  };

  async run() {
    const { world } = this;
    const { random } = world;
    world.storage = await openStorage(':memory:', { clock: world.clock, log: this.#log(), maxValueBytes: 1 << 20 });
    await this.#start();
    await this.#pass(random.pick(0, 3000, 3000));
    for (let count = 0; count < STEPS; count++) {
      const [name, step] = random.pick(...Object.entries(this.#steps));
      world.note(`STEP ${name}`);
      await step();
      await this.#pass(random.pick(0, 0, 20, 200, 1000, 3000));
    }
    await this.#recover();
    await this.#stop();
    // Whatever the last process has left behind gets the time to show itself.
    await world.pass(LONGEST_RECOVERY);
    await world.storage.close();
  }

  async #start() {
    const { world } = this;
    const process = new Process();
    const handlers = createHandlers(world, process);
    const readSettings = () =>
      resolveSettings({
        store: ':memory:',
        rateLimit: false,
        watch: false,
        handlerTimeout: `${HANDLER_TIMEOUT}ms`,
        outbox: { replyExpires: '1d' },
        handlers,
        adapters: Object.fromEntries(this.#labels.map((label) => [label, { type: world.platforms[label].definition }])),
      });
    process.storeHasFailed = world.storeLocked;
    this.#process = process;
    this.#engine = new Engine(await readSettings(), {
      log: this.#log(),
      secrets: new Secrets(),
      clock: world.clock,
      readSettings,
      openStorage: async () => lendStorage(world.storage, () => world.storeLocked),
    });
    void this.#engine.start().then(() => {
      if (process.phase === 'starting') process.phase = 'running';
    });
  }

  async #stop() {
    const { world } = this;
    const process = this.#process;
    process.phase = 'stopping';
    void this.#engine.stop().then(() => {
      process.phase = 'stopped';
    });
    await world.pass(LONGEST_STOP, () => process.phase === 'stopped');
    world.check(process.phase === 'stopped', 'a stop ends in time', `it is still going after ${LONGEST_STOP} ms`);
    world.check(process.working === 0, 'a stop waits for work', 'a command had less than a second to go');
    for (const { id, outcome } of world.ledger.messages.values()) {
      world.check(outcome !== 'pending', 'nothing is lost', `the sender of ${id} was told nothing`);
    }
    await world.checkSafe();
    await world.pass(world.random.pick(0, 2000));
    for (const { label, connections } of Object.values(world.platforms)) {
      world.check(connections.size === 0, 'nothing after stop', `the adapter ${label} is connected`);
    }
  }

  /** Ends all faults. With no restart to help it, the bot must then deliver all that it owes, and run all that is due. */
  async #recover() {
    const { world } = this;
    world.note('STEP recover');
    world.storeLocked = false;
    for (const platform of Object.values(world.platforms)) Object.assign(platform, { reachable: true, failures: 0 });
    if (this.#labels.length < 2) {
      this.#labels = ['a', 'b'];
      this.#reload();
    }
    const messages = [...world.ledger.messages.values()];
    const due = [...world.jobs].filter(([, entry]) => entry.due <= world.clock.now());
    const missed = () => due.filter(([, { ranIn }]) => ranIn === undefined);
    await this.#pass(LONGEST_RECOVERY, () => world.ledger.owed(messages).length + missed().length === 0);
    for (const { id } of world.ledger.owed(messages)) world.check(false, 'nothing stalls', `${id} has not arrived`);
    for (const [id] of missed()) world.check(false, 'each job once', `${id} is due, and has not run`);
  }

  /** Lets time pass, in which a running bot must miss no cron occurrence. */
  async #pass(milliseconds: number, done?: () => boolean) {
    const { clock } = this.world;
    const { phase, occurrences, serving, latestDate } = this.#process;
    const expected = phase === 'running' && serving.has('planner');
    // After the wall clock has been set back, the times that it has shown already do not come again.
    const from = Math.max(clock.now(), latestDate);
    await this.world.pass(milliseconds, done);
    for (let date = from - (from % CRON_PERIOD) + CRON_PERIOD; expected && date < clock.now(); date += CRON_PERIOD) {
      this.world.check(occurrences.has(date), 'each occurrence once', `${new Date(date).toJSON()} did not run`);
    }
  }

  #say(text: string) {
    const { random } = this.world;
    this.#anyPlatform().say(random.pick('ann', 'bob', 'cy'), random.pick('#one', '#two'), text);
  }

  #reload(handler?: string) {
    this.#engine.reload(handler).catch((error) => this.world.note(`reload failed: ${error.message}`));
  }

  #anyPlatform() {
    return this.world.random.pick(...Object.values(this.world.platforms));
  }

  #log() {
    const write = (...parts) => this.world.note(`log: ${parts.at(-1)}`);
    const log = { trace() {}, debug() {}, info: write, warn: write, error: write, child: () => log };
    return log;
  }
}

/** Runs one seed, and gives the promises that were broken and the history that led there. */
export async function simulate(seed: number): Promise<Pick<World, 'violations' | 'history'>> {
  const world = new World(seed);
  const restoreGlobals = world.replaceGlobals();
  await new Simulation(world).run().finally(restoreGlobals);
  return world;
}
