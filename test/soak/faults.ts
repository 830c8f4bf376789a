import { setTimeout as sleep } from 'node:timers/promises';
import type { Lab } from './lab.js';
import { endsProcess, type PlatformName, type Step, type Target } from './plan.js';
import type { Server } from './platforms.js';

/** How long a fault waits for traffic to strike, before it strikes anyway. */
const AIM_FOR = 5000;

/** Strikes a lab with faults. One platform's outage goes on while the next fault strikes another. */
export class Faults {
  /** For each fault so far, how many accepted messages had not yet arrived where it struck. */
  readonly struck: { step: Step; underWay: number }[] = [];
  readonly #outages = new Set<Target>();
  #databaseStruck = false;
  #error: unknown;

  constructor(private readonly lab: Lab) {}

  async run(step: Step): Promise<void> {
    const { lab } = this;
    const { kind, target } = step;
    // A crash may lose what a failing store could not take, so the daemon first gets the time to catch up.
    if (endsProcess(kind) && this.#databaseStruck) {
      await this.settle();
      await lab.measure();
      this.#databaseStruck = false;
    }
    const needed = endsProcess(kind) ? lab.names : [target];
    await lab.until(`${needed.join(', ')} to be back`, () =>
      needed.every((name) => this.#healed(name) && lab.ready(name)),
    );
    if (!endsProcess(kind)) {
      await this.#aim(step, target, () => this.#disturb(step));
      lab.ask(step.during);
      return;
    }
    // One platform's queue fills in an outage, and the signal comes while messages flow to another.
    const platform = target as PlatformName;
    const others = lab.names.filter((name) => name !== platform);
    const flowing = others[step.variant % others.length] as PlatformName;
    const { proxy } = lab.platforms[platform];
    if (step.variant < 6) proxy.silence();
    else proxy.refuse();
    lab.platforms[platform].listening = false;
    let ended: Promise<number | null> | undefined;
    lab.ask(step.during);
    await this.#aim(step, flowing, () => {
      ended = lab.end(kind === 'SIGTERM' ? 'SIGTERM' : 'SIGKILL');
    });
    const code = await ended;
    if (kind === 'SIGTERM' && code !== 0) throw new Error(`the daemon's exit code after SIGTERM was ${code}`);
    proxy.heal();
    lab.start();
  }

  /** Resolves when the last outage is over. */
  async settle(): Promise<void> {
    await this.lab.until('the outages to end', () =>
      [...this.lab.names, 'postgres' as const].every((name) => this.#healed(name)),
    );
  }

  #healed(name: Target): boolean {
    if (this.#error) throw this.#error;
    return !this.#outages.has(name);
  }

  /** Starts the step's traffic, and strikes in the instant in which a witness sees one message and more are to come. */
  async #aim(step: Step, watched: Target, strike: () => void): Promise<void> {
    const { lab } = this;
    let left = step.after;
    let fired = false;
    const fire = (): void => {
      if (fired) return;
      fired = true;
      lab.onArrival = undefined;
      this.struck.push({ step, underWay: lab.underWay(step.target) });
      strike();
    };
    lab.onArrival = ({ platform }) => {
      if ((platform === watched || watched === 'postgres') && --left <= 0 && lab.underWay(step.target) > 0) fire();
    };
    lab.ask(step.before);
    await lab.until('traffic', () => fired, AIM_FOR);
    fire();
  }

  #disturb({ kind, target: name, hold, variant }: Step): void {
    const server = name === 'postgres' ? (this.lab.database as Server) : this.lab.platforms[name];
    const { proxy } = server;
    let restarted: Promise<void> | undefined;
    if (kind === 'cut') proxy.cut();
    else if (kind === 'silent') proxy.silence();
    else if (kind === 'refused') proxy.refuse();
    else if (kind === 'restart') restarted = server.restart();
    else this.lab.platforms.discord.fail(kind, variant);
    if (name === 'postgres') this.#databaseStruck = true;
    else this.lab.platforms[name].listening = false;
    this.#outages.add(name);
    Promise.all([restarted, sleep(hold)]).then(
      () => {
        proxy.heal();
        this.#outages.delete(name);
      },
      (error: unknown) => {
        this.#error = error;
      },
    );
  }
}
