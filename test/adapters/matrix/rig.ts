import { rmSync } from 'node:fs';
import { type AnyEvent, type Bot, type BotConfig, createBot, defineHandler } from 'natterd';
import { expect, onTestFinished } from 'vitest';
import adapter from '../../../adapters/matrix/index.js';
import { type Daemon, startDaemon, tempFolder } from '../../support/daemon.js';
import { type Matrix, type Synapse, startMatrix } from '../../support/matrix/index.js';

export const shared = {} as { synapse: Synapse };

export async function lab(creation?: object): Promise<Matrix> {
  const matrix = await startMatrix(shared.synapse, creation);
  onTestFinished(() => matrix.close());
  return matrix;
}

/** A real bot in this process. It answers `ping` and `echo`, and stops when the test ends. */
export async function startRig(matrix: Matrix, keys: object = {}, { state = 'connected', store = ':memory:' } = {}) {
  const events: AnyEvent[] = [];
  const lines: string[] = [];
  let inside!: Bot;
  const handler = defineHandler({
    name: 'rig',
    setup(bot) {
      inside = bot;
      bot.command('ping', () => 'pong');
      bot.command('echo <text...>', ({ args }) => args.text);
      bot.observe('any', (event) => {
        if (!['sent', 'connected', 'disconnected'].includes(event.kind)) events.push(event as AnyEvent);
      });
    },
  });
  const adapters = { matrix: { ...matrix.config, encryption: false, ...keys, type: adapter } };
  const config = {
    name: 'natter',
    store,
    rateLimit: false,
    watch: false,
    log: { level: 'trace' },
    adapters,
    handlers: [handler],
  };
  const bot = createBot(config as BotConfig, { log: { write: (line) => void lines.push(line) } });
  onTestFinished(() => bot.stop());
  await bot.start();
  const status = () => bot.status().adapters[0];
  await expect.poll(() => status()?.state).toBe(state);
  return {
    bot,
    status,
    lines,
    events,
    place: `matrix/${matrix.target}`,
    control: inside.adapter('matrix'),
    /** The events since the last call. A marker message shows that no more are coming. */
    // biome-ignore lint/suspicious/noExplicitAny: tests read the fields of whichever kind they caused
    async heard(): Promise<any[]> {
      const isMark = (event: AnyEvent) => 'text' in event && event.text === 'mark';
      await matrix.moderator.say('mark');
      await expect.poll(() => events.some(isMark)).toBe(true);
      return events.splice(0).filter((event) => !isMark(event));
    },
  };
}

export function folder(): string {
  const dir = tempFolder();
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

const HANDLER = `export default { name: 'queue', setup(bot) {
  bot.command('echo <text...>', ({ args }) => args.text);
  bot.command('queue', async ({ place }) => {
    for (let n = 0; n < 8; n++) await bot.post(place, 'n' + n);
    bot.log.info('queued');
  });
} };`;

/** The built daemon on a store file in `dir`, once it has connected. `!queue` posts n0 to n7. */
export async function runDaemon(dir: string, entry: object): Promise<Daemon> {
  const config = {
    name: 'natter',
    rateLimit: false,
    watch: false,
    adapters: { matrix: entry },
    handlers: ['./queue.mjs'],
  };
  const daemon = startDaemon({ dir, config, files: { 'queue.mjs': HANDLER } });
  onTestFinished(async () => void (await daemon.stop()));
  await daemon.waitForLog('adapter connected');
  return daemon;
}

export async function kill(daemon: Daemon): Promise<void> {
  daemon.signal('SIGKILL');
  await daemon.exited;
}
