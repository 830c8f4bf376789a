import type { Message } from 'grammy/types';
import { type AnyEvent, type Bot, type BotConfig, type Content, createBot, defineHandler } from 'natterd';
import { expect, onTestFinished } from 'vitest';
import adapter from '../../../adapters/telegram/index.js';
import { type FakeTelegram, startTelegram } from '../../support/telegram/index.js';

export async function fake(): Promise<FakeTelegram> {
  const telegram = await startTelegram();
  onTestFinished(() => telegram.close());
  return telegram;
}

/** A real bot on the fake. It answers `ping` and `echo`, and stops when the test ends. */
export async function startRig(
  options: {
    telegram?: FakeTelegram;
    keys?: object;
    port?: number;
    state?: string;
    store?: string;
    setup?(bot: Bot): void;
  } = {},
) {
  const telegram = options.telegram ?? (await fake());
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
  const config = {
    name: 'natter',
    store: options.store ?? ':memory:',
    rateLimit: false,
    watch: false,
    log: { level: 'trace' },
    adapters: { telegram: { ...telegram.config(options.keys, options.port), type: adapter } },
    handlers: [handler],
  };
  const bot = createBot(config as BotConfig, { log: { write: (line) => void lines.push(line) } });
  onTestFinished(() => bot.stop());
  await bot.start();
  const status = () => bot.status().adapters[0];
  const reach = (state: string) => expect.poll(() => status()?.state).toBe(state);
  await reach(options.state ?? 'connected');
  const target = String(telegram.group.chat.id);

  return {
    telegram,
    bot,
    status,
    reach,
    target,
    place: `telegram/${target}`,
    control: inside.adapter('telegram'),
    log: () => lines.join(''),
    /** Sends to the group, and gives the posts. */
    async send(content: Content): Promise<Message[]> {
      const before = telegram.posts.length;
      await bot.send(`telegram/${target}`, content);
      return telegram.posts.slice(before);
    },
    /** The events since the last call. A marker message shows that no more are coming. */
    // biome-ignore lint/suspicious/noExplicitAny: tests read the fields of whichever kind they caused
    async events(): Promise<any[]> {
      const mark = `mark${++marks}`;
      telegram.say(telegram.founder, telegram.dm(telegram.founder), mark);
      const isMark = (event: AnyEvent) => 'text' in event && event.text === mark;
      await expect.poll(() => events.some(isMark)).toBe(true);
      return events.splice(0).filter((event) => !isMark(event));
    },
  };
}
