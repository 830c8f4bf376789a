import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Awaitable } from '../api/basics.js';
import type { MessageEvent } from '../api/events.js';
import { type Bot, defineHandler } from '../api/handler.js';
import type { BotConfig } from '../config/index.js';
import { createBot, type EmbeddedBot } from '../daemon/create-bot.js';
import { Logs } from './logs.js';

/** A platform with one channel and one person in it, for one case of `adapterContract`. The bot's name is `natter`. */
export interface AdapterHarness {
  /** The adapter's entry in the config, with its `type`. It must list `channel`. */
  readonly config: { readonly type: unknown; readonly [key: string]: unknown };
  /** The channel's target, such as `#lab`. */
  readonly channel: string;
  /** The person's name. */
  readonly user: string;
  /** A claim that the adapter reports for the person in the channel, and that a role map may make the owner. */
  readonly claim: string;
  /** Brings the person in after the bot has connected, where the adapter is itself the server. */
  connected?(): Awaitable<unknown>;
  /** Says a line in the channel, which the person sees exactly so. */
  say(text: string): Awaitable<unknown>;
  /** Says a line to the bot in private. */
  sayPrivately(text: string): Awaitable<unknown>;
  /** All that the bot has said so far, in order and as the person sees it: with markup and escapes applied. */
  received(): Awaitable<readonly { readonly text: string; readonly private: boolean }[]>;
  /** Breaks the link, and leaves the platform ready for a new one. Default: the bot is told to reconnect. */
  cut?(): Awaitable<unknown>;
  /** Whether the platform still has a link to the bot. */
  present?(): Awaitable<boolean>;
  /** Releases what the harness holds, after the bot has stopped. */
  close?(): Awaitable<unknown>;
}

export const NAME = 'natter';
export const LABEL = 'tested';
const PATIENCE = 30_000;
const MARK = /^mark\d+$/;

/** A real bot on a harness. Marks sent after each step show that nothing more is coming, so no step waits blindly. */
export class ContractRun {
  readonly logs = new Logs();
  readonly bot: EmbeddedBot;
  readonly place: string;
  /** The messages that entered the chain, apart from marks. */
  readonly heard: MessageEvent[] = [];
  #inside: Bot | undefined;
  #marks = 0;

  constructor(readonly harness: AdapterHarness) {
    this.place = `${LABEL}/${harness.channel}`;
    const handler = defineHandler({
      name: 'contract',
      setup: (bot) => {
        this.#inside = bot;
        bot.command('ping', () => 'pong');
        bot.command('echo <text...>', ({ args }) => args.text);
        bot.command('whisper', ({ reply }) => reply('psst', { private: true }));
        bot.observe('message', (event) => {
          if (!event.text.startsWith('!echo mark')) this.heard.push(event);
        });
      },
    });
    const roles = { ...(harness.config.roles as object | undefined), [harness.claim]: 'owner' };
    const config = {
      name: NAME,
      store: ':memory:',
      rateLimit: false,
      triggers: false,
      watch: false,
      adapters: { [LABEL]: { ...harness.config, roles } },
      handlers: [handler],
    };
    this.bot = createBot(config as BotConfig, { log: this.logs });
  }

  async start(): Promise<void> {
    await this.bot.start();
    await this.until('the adapter to connect', async () => {
      const { adapters } = await this.bot.status();
      return adapters[0]?.state === 'connected';
    });
    await this.harness.connected?.();
    await this.greet();
  }

  async reconnect(): Promise<void> {
    await this.#inside?.adapter(LABEL).reconnect();
  }

  /** The texts that the bot has sent in private, or in the channel. */
  async texts(privately: boolean): Promise<string[]> {
    return (await this.harness.received()).filter((message) => message.private === privately).map(({ text }) => text);
  }

  /** Waits until the bot can be heard in the channel. */
  async greet(): Promise<void> {
    await this.#between((mark) => this.#send(mark));
  }

  /** Has the person say some lines, and gives all that the bot says in the channel in answer. */
  exchange(...lines: string[]): Promise<string[]> {
    return this.#between(async (mark) => {
      for (const line of [...lines, `!echo ${mark}`]) await this.harness.say(line);
    });
  }

  /** Has the bot send a text, and gives the messages that the person sees. */
  show(text: string): Promise<string[]> {
    return this.#between((mark) => {
      for (const content of [text, mark]) this.#send(content);
    });
  }

  async until(what: string, condition: () => Awaitable<boolean>): Promise<void> {
    for (const deadline = Date.now() + PATIENCE; !(await condition()); await sleep(10)) {
      if (Date.now() < deadline) continue;
      const got = JSON.stringify((await this.harness.received()).slice(-10));
      assert.fail(`Waited ${PATIENCE / 1000} s for ${what}. Last received: ${got}\nLog:\n${this.logs.tail()}`);
    }
  }

  #send(text: string): void {
    this.bot
      .send(this.place, text)
      .catch((err: Error) => this.logs.write(JSON.stringify({ level: 50, msg: `${err}` })));
  }

  async #between(act: (mark: string) => unknown): Promise<string[]> {
    const mark = `mark${++this.#marks}`;
    const before = (await this.texts(false)).length;
    await act(mark);
    await this.until(`'${mark}' in the channel`, async () => (await this.texts(false)).includes(mark));
    // A mark that was unconfirmed when the link broke may come twice.
    return (await this.texts(false)).slice(before).filter((text) => !MARK.test(text));
  }
}
