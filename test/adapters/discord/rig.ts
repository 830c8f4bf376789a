import { type AnyEvent, type Bot, type BotConfig, createBot, defineHandler, type EmbeddedBot } from 'natterd';
import { expect, onTestFinished } from 'vitest';
import adapter from '../../../adapters/discord/index.js';
import { type Channel, type FakeDiscord, type Settings, startDiscord } from '../../support/discord/index.js';

export interface RigOptions {
  /** A fake that is already running. Default: a new one with `settings`. */
  discord?: FakeDiscord;
  settings?: Partial<Settings>;
  /** Sets the fake up before the bot connects. */
  before?(discord: FakeDiscord): void;
  /** The adapter's keys. */
  keys?: object | ((discord: FakeDiscord) => object);
  /** Top-level keys of the config. */
  config?: object;
  /** A proxy's port. */
  port?: number;
  /** The connection opens only this shard, as on one node of a cluster. */
  shard?: { id: number; count: number };
  setup?(bot: Bot): void;
  /** The state to wait for. Default `connected`. */
  state?: string | false;
}

export async function fake(settings?: Parameters<typeof startDiscord>[0]): Promise<FakeDiscord> {
  const discord = await startDiscord(settings);
  onTestFinished(() => discord.close());
  return discord;
}

/** A real bot with the real discord.js on the fake. It answers `ping` and `echo`, and stops when the test ends. */
export async function startRig(options: RigOptions = {}) {
  const discord = options.discord ?? (await fake(options.settings));
  options.before?.(discord);
  const events: AnyEvent[] = [];
  const lines: string[] = [];
  let inside!: Bot;
  let marks = 0;
  const handler = defineHandler({
    name: 'rig',
    setup(bot) {
      inside = bot;
      bot.command('ping', () => 'pong');
      bot.command('echo <text...>', ({ args }) => args.text);
      bot.observe('any', (event) => {
        if (!['sent', 'connected', 'disconnected'].includes(event.kind)) events.push(event as AnyEvent);
      });
      options.setup?.(bot);
    },
  });
  const { shard } = options;
  const connect: typeof adapter.connect = (context) =>
    adapter.connect(Object.create(context, { shard: { value: shard } }));
  const type = shard ? { ...adapter, connect } : adapter;
  const keys = typeof options.keys === 'function' ? options.keys(discord) : options.keys;
  const configWith = (more?: object): BotConfig =>
    ({
      name: 'natter',
      store: ':memory:',
      rateLimit: false,
      watch: false,
      log: { level: 'trace' },
      adapters: { discord: { ...discord.config({ requestsPerSecond: 10_000, ...keys, ...more }, options.port), type } },
      handlers: [handler],
      ...options.config,
    }) as BotConfig;
  const bot: EmbeddedBot = createBot(configWith(), { log: { write: (line) => void lines.push(line) } });
  onTestFinished(() => bot.stop());
  await bot.start();
  const status = () => bot.status().adapters[0];
  const reach = (state: string) => expect.poll(() => status()?.state).toBe(state);
  if (options.state !== false) await reach(options.state ?? 'connected');

  return {
    discord,
    bot,
    status,
    reach,
    lines,
    /** The place of the channel `general`. */
    place: `discord/${discord.general.id}`,
    control: () => inside.adapter('discord'),
    inside: () => inside,
    reload: (more?: object) => bot.reload(configWith(more)),
    /** The messages of the log. */
    logged: (): string[] => lines.map((line) => JSON.parse(line).msg),
    /** The events since the last call. A marker message shows that no more are coming. */
    // biome-ignore lint/suspicious/noExplicitAny: tests read the fields of whichever kind they caused
    async heard(channel: Channel = discord.general): Promise<any[]> {
      const mark = `mark${++marks}`;
      discord.say(discord.founder, channel, mark);
      const isMark = (event: AnyEvent) => 'text' in event && event.text === mark;
      await expect.poll(() => events.some(isMark)).toBe(true);
      return events.splice(0).filter((event) => !isMark(event));
    },
  };
}

/** Resolves when a command of that name is registered with the fake. */
export function registered(discord: FakeDiscord, name: string): Promise<void> {
  return expect.poll(() => discord.application.commands.map((command) => command.name)).toContain(name);
}

export const numbers = (count: number, from = 0): string[] => Array.from({ length: count }, (_, at) => `n${from + at}`);
