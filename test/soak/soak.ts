import { Faults } from './faults.js';
import { Lab } from './lab.js';
import type { Sample } from './ledger.js';
import { endsProcess, makePlan, type Order, type PlanOptions, type PlatformName } from './plan.js';
import { breaches, type Tally, tally } from './tally.js';

export interface SoakOptions extends PlanOptions {
  /** Lines of chat on IRC after the faults, and the nicks that say them. */
  readonly chatter: number;
  readonly nicks: number;
  /** The run fails when it has not ended after this long. */
  readonly seconds: number;
  readonly cli?: string | undefined;
  /** Ends the run early, as a failure. */
  readonly signal?: AbortSignal;
  progress?(text: string): void;
}

export interface SoakResult {
  readonly tallies: Record<PlatformName, Tally>;
  readonly struck: Faults['struck'];
  /** All from the daemon's last life. */
  readonly memory: (Sample & { when: string })[];
  /** How many messages a kill met within their first 100 ms, whether they arrived or not. */
  readonly unsafeAtKill: number;
  readonly seconds: number;
  /** Empty when the run has passed. */
  readonly failures: string[];
}

/** What the daemon must say when its database is away. */
const STORE_OUTAGE = /^store failing$|a crash would lose messages/;
const BATCH = 500;
const CHATTER_SAMPLES = 5;

/** Mostly plain talk, with a little for the default handlers to do. */
function chatLine(index: number, nicks: number): string {
  const other = `nick${(index * 7 + 1) % nicks}`;
  return ['!ping', `!seen ${other}`, `${other}++`][index % 199] ?? `line ${index} of the talk, which ${other} may read`;
}

/** A crowd talks on InspIRCd, a batch at a time, until the bot has heard enough. */
async function chat(lab: Lab, { chatter, nicks }: SoakOptions, sample: (when: string) => Promise<void>): Promise<void> {
  const { ledger, platforms } = lab;
  let said = 0;
  let marks = 0;
  for (let part = 1; chatter > 0 && part <= CHATTER_SAMPLES; part++) {
    const goal = Math.ceil((chatter * part) / CHATTER_SAMPLES);
    while (ledger.mark.heard < goal) {
      await lab.until('InspIRCd', () => lab.ready('inspircd'));
      for (const end = said + Math.min(BATCH, goal - ledger.mark.heard); said < end; said++)
        platforms.inspircd.say(`nick${said % nicks}`, 2, chatLine(said, nicks));
      platforms.inspircd.say(`marker${++marks}`, 2, `!mark ${marks}`);
      await lab.until('the chat to be heard', () => ledger.mark.number === marks, 10_000);
    }
    await sample(`after ${ledger.mark.heard} lines from ${Math.min(nicks, said)} nicks`);
  }
}

/** Runs the built daemon through a seeded series of faults, and counts what became of its messages. */
export async function soak(options: SoakOptions): Promise<SoakResult> {
  const started = Date.now();
  const lab = new Lab({ ...options, deadline: started + options.seconds * 1000 });
  const faults = new Faults(lab);
  const plan = makePlan(options);
  const lastLife = plan.findLastIndex(({ kind }) => endsProcess(kind));
  const halfway = Math.floor((lastLife + plan.length) / 2);
  const memory: SoakResult['memory'] = [];
  const failures: string[] = [];

  const elapsed = (): number => Math.round((Date.now() - started) / 1000);

  async function sample(when: string): Promise<void> {
    await faults.settle();
    memory.push({ when, ...(await lab.measure()) });
    options.progress?.(`${elapsed()} s: measured the heap ${when}`);
  }

  try {
    await lab.open();
    for (const [index, step] of plan.entries()) {
      await faults.run(step);
      options.progress?.(`${elapsed()} s: fault ${index + 1}: ${step.kind}, ${step.target}`);
      if ([lastLife, halfway, plan.length - 1].includes(index))
        await sample(`after ${index + 1} faults and ${lab.orders.size} messages`);
    }
    await chat(lab, options, sample);
    for (const name of lab.names) await lab.platforms[name].sync();
    const code = await lab.end('SIGTERM');
    if (code !== 0) failures.push(`the daemon's last exit code was ${code}`);
  } catch (error) {
    failures.push(
      `the run did not finish, so what still waited counts as lost: ${error instanceof Error ? error.message : error}`,
    );
  } finally {
    await lab.close();
  }

  const { handed, unsafeAtKill } = lab.ledger;
  const accepted = [...handed].map((number) => lab.orders.get(number) as Order);
  const tallies = tally(accepted, lab.arrivals, unsafeAtKill);
  const databaseFailed = faults.struck.some(({ step }) => step.target === 'postgres');
  const complaints = lab.daemons
    .flatMap(({ logs }) => logs)
    .filter(({ level, msg }) => level >= 50 || msg.startsWith('message not delivered'))
    .filter(({ msg }) => !(databaseFailed && STORE_OUTAGE.test(msg)));
  failures.push(
    ...breaches(tallies),
    ...new Set(complaints.map(({ msg, handler = '' }) => `the daemon logged: ${msg} ${handler}`.trim())),
  );
  return { tallies, struck: faults.struck, memory, unsafeAtKill: unsafeAtKill.size, seconds: elapsed(), failures };
}
