import { type AnyEvent, type Bot, type BotConfig, createBot, defineHandler } from 'natterd';
import { expect, onTestFinished } from 'vitest';
import adapter from '../../../adapters/twitch/index.js';
import { type FakeTwitch, startTwitch } from '../../support/twitch/index.js';

export const SEND = 'POST chat/messages';

/** A fake that closes with the test, and fails it if the bot has broken one of Twitch's rules. */
export async function fake(): Promise<FakeTwitch> {
  const twitch = await startTwitch();
  onTestFinished(async () => {
    await twitch.close();
    expect(twitch.violations).toEqual([]);
  });
  return twitch;
}

interface RigOptions {
  twitch?: FakeTwitch;
  /** The adapter's keys. */
  keys?: object;
  /** A proxy's port. */
  via?: number;
  handlers?: unknown[];
  state?: string;
}

/** A real bot on the fake. It answers `ping` and `echo`. */
export async function startRig({ keys, via, handlers = [], state = 'connected', ...options }: RigOptions = {}) {
  const twitch = options.twitch ?? (await fake());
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
  const adapters = { twitch: { ...twitch.config(keys, via), type: adapter } };
  const config = { name: 'natter', store: ':memory:', rateLimit: false, watch: false, adapters };
  const bot = createBot({ ...config, log: { level: 'trace' }, handlers: [handler, ...handlers] } as BotConfig, {
    log: { write: (line) => void lines.push(line) },
  });
  onTestFinished(() => bot.stop());
  await bot.start();
  const status = () => bot.status().adapters[0];
  const reach = (wanted: string) => expect.poll(() => status()?.state).toBe(wanted);
  await reach(state);

  return {
    ...{ twitch, bot, status, reach },
    log: () => lines.join(''),
    control: () => inside.adapter('twitch'),
    send: (...message: [content: Parameters<Bot['send']>[1], options?: Parameters<Bot['send']>[2]]) =>
      inside.send(`twitch/${twitch.target}`, ...message),
    /** Waits until the bot has posted just these lines. */
    said: (...texts: unknown[]) => expect.poll(twitch.heard).toEqual(texts),
    /** The events since the last call. A marker line shows that no more are coming. */
    // biome-ignore lint/suspicious/noExplicitAny: tests read the fields of whichever kind they caused
    async events(): Promise<any[]> {
      twitch.streamer.say('mark');
      await expect.poll(() => events.some((event) => 'text' in event && event.text === 'mark')).toBe(true);
      return events.splice(0).slice(0, -1);
    },
  };
}
