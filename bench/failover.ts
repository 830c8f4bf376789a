// Measures how long a cluster of two leaves a platform unanswered when the node that holds it fails.
// Usage: npm run build && npx jiti bench/failover.ts [rounds]
import { cpus, loadavg } from 'node:os';
import { irc, startCluster, type TestNode, until } from '../test/cluster/rig.js';
import { startDiscord } from '../test/support/discord/index.js';
import { startIrcd } from '../test/support/ircd.js';
import { startPostgres } from '../test/support/postgres.js';

const ASK_EVERY = 50;
const READY = `SELECT FROM natterd.nodes WHERE report::json->'serves'->>0 = 'chat'`;
const FAULTS = ['SIGKILL', 'SIGSTOP', 'SIGTERM'] as const;

interface Platform {
  readonly name: string;
  readonly adapter: object;
  say(text: string): void;
  heard(): string[];
}

const rounds = Number(process.argv[2] ?? 5);
if (!Number.isInteger(rounds) || rounds < 1) throw new RangeError('Give the number of rounds, such as 5');
const [postgres, ircd, discord] = await Promise.all([startPostgres(), startIrcd('ngircd'), startDiscord()]);
let count = 0;

/** Asks again and again, until a node other than `failed` has answered. */
async function answered(platform: Platform, failed?: TestNode): Promise<void> {
  const word = `q${++count}`;
  const asking = setInterval(() => platform.say(`!n ${word}`), ASK_EVERY);
  const isAnswer = (text: string): boolean => text.startsWith(`${word} from `) && !text.endsWith(` ${failed?.name}`);
  await until('an answer', () => platform.heard().some(isAnswer)).finally(() => clearInterval(asking));
}

async function measure(platform: Platform): Promise<void> {
  const cluster = await startCluster(postgres, { chat: platform.adapter });
  try {
    await cluster.start(`n${++count}`);
    for (const fault of FAULTS) {
      const seconds: number[] = [];
      while (seconds.length < rounds) {
        await answered(platform);
        await cluster.start(`n${++count}`);
        await until('both nodes to be ready', async () => (await cluster.query(READY)).length === 2);
        const holder = await cluster.holder('chat');
        const start = performance.now();
        holder.signal(fault);
        await answered(platform, holder);
        seconds.push((performance.now() - start) / 1000);
        holder.signal('SIGKILL');
      }
      seconds.sort((one, other) => one - other);
      const figures = [seconds[0], seconds[Math.floor(rounds / 2)], seconds.at(-1)].map((time) => time?.toFixed(1));
      console.log(`| ${platform.name} | ${fault} | ${figures.join(' s | ')} s |`);
    }
  } finally {
    await cluster.close();
  }
}

try {
  const ann = await ircd.client('ann', { join: ['#lab'] });
  console.log('| Platform | Signal | Least | Median | Most |\n|---|---|---|---|---|');
  await measure({
    name: 'IRC',
    adapter: irc(ircd.port),
    say: (text) => ann.say('#lab', text),
    heard: () => ann.lines.map(({ text }) => text),
  });
  await measure({
    name: 'Discord',
    adapter: discord.config(),
    say: (text) => void discord.say(discord.ann, discord.general, text),
    heard: () => discord.contents(),
  });
  const machine = `${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}`;
  console.log(`\n${rounds} rounds each, on ${machine}, at a load average of ${loadavg()[1]?.toFixed(1)}`);
} finally {
  await Promise.all([postgres.close(), ircd.stop(), discord.close()]);
}
