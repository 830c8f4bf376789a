import { MUTED } from './ledger.js';
import type { Process, World } from './world.js';

/** One version of a handler, with the checks that all of its code makes. */
export class Version {
  unloadedAt: number | undefined;
  #ready = false;

  constructor(
    readonly name: string,
    readonly bot,
    private readonly world: World,
    private readonly process: Process,
  ) {}

  /** A first version serves while it is being set up, and any version until the next has taken over. */
  get serving(): boolean {
    const latest = this.process.serving.get(this.name) ?? this;
    return latest === this || (this.#ready && this.unloadedAt === undefined);
  }

  /** Wraps a callback that only the serving version of a live process may get. */
  guard(what: string, code) {
    return (...parameters) => {
      this.world.check(this.process.phase !== 'stopped', 'nothing after stop', `${this.name}'s ${what} ran`);
      this.world.check(this.serving, 'only a serving version runs', `${this.name}'s ${what} ran in another`);
      return code(...parameters);
    };
  }

  /** Says a new message through `send`, `post` or an event's `reply`, and gives the engine's own promise. */
  say(how: 'send' | 'post' | { reply; place }, place = this.#anywhere()) {
    const { ledger, random } = this.world;
    const expires = random.chance(0.1) ? 5000 : undefined;
    const message = ledger.accept(typeof how === 'string' ? place : how.place, expires);
    const promise =
      typeof how === 'string' ? this.bot[how](place, message.id, { expires }) : how.reply(message.id, { expires });
    this.world.note(`${this.name}: ${typeof how === 'string' ? how : 'reply'} ${message.id} to ${message.place}`);
    const resolved = () => {
      message.outcome = 'resolved';
      if (how === 'post') void this.world.checkSafe([message]);
      else this.world.check(message.nonce !== undefined, 'nothing is lost', `${message.id} resolved too early`);
    };
    promise.then(resolved, ({ code }) => ledger.rejected(message, code));
    return promise;
  }

  /** Registers some things before a wait and the rest after it. In a reload it may then fail. */
  async setUp(...registrations: (() => unknown)[]) {
    const { random } = this.world;
    const fails = this.process.serving.has(this.name) && random.chance(0.2);
    const early = random.pick(0, 1, registrations.length);
    for (const register of registrations.slice(0, early)) await register();
    await this.world.sleep(random.pick(0, 0, 500, 2500));
    for (const register of registrations.slice(early)) await register();
    if (fails) throw new Error('the setup fails');
    // A version that a later reload has overtaken gets its stop hook at once.
    this.bot.onStop(() => {
      this.unloadedAt = this.world.clock.monotonic();
    });
    this.#ready = true;
    if (this.unloadedAt === undefined) this.process.serving.set(this.name, this);
  }

  #anywhere(): string {
    return this.world.random.pick('a/#one', 'a/#one', 'a/#two', 'b/#one', 'b/#one', `a/${MUTED}`);
  }
}
