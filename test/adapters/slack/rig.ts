import { type Bot, createBot, defineHandler } from 'natterd';
import { expect, onTestFinished } from 'vitest';
import adapter from '../../../adapters/slack/index.js';
import { type FakeSlack, startSlack } from '../../support/slack/index.js';

export async function fake(settings?: Parameters<typeof startSlack>[0]): Promise<FakeSlack> {
  const slack = await startSlack(settings);
  onTestFinished(() => slack.close());
  return slack;
}

/** A real bot with the official clients on the fake. It stops when the test ends. */
export async function startRig(options: { slack?: FakeSlack; keys?: object; port?: number; state?: string } = {}) {
  const slack = options.slack ?? (await fake());
  const events = [];
  const lines: string[] = [];
  let inside: Bot;
  const handler = defineHandler({
    name: 'rig',
    setup(bot) {
      inside = bot;
      bot.command('ping', () => 'pong');
      bot.command('echo <text...>', ({ args }) => args.text);
      bot.command('clear', { role: 'moderator' }, () => 'cleared');
      bot.command('secret', { private: true }, () => 'psst');
      bot.observe('any', (event) => {
        if (!['sent', 'connected', 'disconnected'].includes(event.kind)) events.push(event);
      });
    },
  });
  const adapters = { slack: { ...slack.config(options.keys, options.port), type: adapter } };
  const bot = createBot(
    {
      name: 'natter',
      store: ':memory:',
      rateLimit: false,
      watch: false,
      log: { level: 'trace' },
      adapters,
      handlers: [handler],
    },
    { log: { write: (line) => void lines.push(line) } },
  );
  onTestFinished(() => bot.stop());
  await bot.start();
  const status = () => bot.status().adapters[0];
  await expect.poll(() => status()?.state).toBe(options.state ?? 'connected');
  return {
    ...slack,
    status,
    lines,
    place: `slack/${slack.lab}`,
    send: (content, options?, target = slack.lab) => inside.send(`slack/${target}`, content, options),
    control: inside.adapter('slack'),
    /** The events since the last call. A last message shows that no more are coming. */
    async events() {
      await slack.bob.say('over');
      await expect.poll(() => events.at(-1)?.text).toBe('over');
      return events.splice(0).slice(0, -1);
    },
  };
}
