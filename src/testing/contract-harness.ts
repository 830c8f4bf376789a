import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Awaitable } from '../api/common-types.js';
import type { MessageEvent } from '../api/events.js';
import { type Bot, defineHandler } from '../api/handler.js';
import type { BotConfig } from '../config/index.js';
import { createBot, type EmbeddedBot } from '../daemon/create-bot.js';
import type { Content } from '../packet/index.js';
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
  /** Says a line to the bot in private. Leave it out if the platform has no private messages. */
  sayPrivately?(text: string): Awaitable<unknown>;
  /** All that the bot has said so far, in order and as the person sees it: with markup, escapes and edits applied. */
  received(): Awaitable<readonly { readonly text: string; readonly private: boolean }[]>;
  /** For an adapter with cards, buttons or uploads: the titles, labels and files that the bot has shown so far. */
  shown?(): Awaitable<{
    readonly cards: readonly string[];
    readonly buttons: readonly string[];
    readonly files: readonly { readonly name: string; readonly data: Uint8Array }[];
  }>;
  /** For an adapter with buttons: the person presses the one with this label. */
  press?(label: string): Awaitable<unknown>;
  /** For an adapter with `download`: the person posts a file in the channel. */
  upload?(name: string, data: Uint8Array): Awaitable<unknown>;
  /** Breaks the link, and leaves the platform ready for a new one. Default: the bot is told to reconnect. */
  cut?(): Awaitable<unknown>;
  /** `false` if the platform never confirms a message, so that one sent just as the link breaks may be lost. */
  readonly confirms?: boolean;
  /** Whether the platform still has a link to the bot. */
  present?(): Awaitable<boolean>;
  /** Releases what the harness holds, after the bot has stopped. */
  close?(): Awaitable<unknown>;
}

export const NAME = 'natter';
export const LABEL = 'tested';
const TIMEOUT = 30_000;
const FAILURE = /^(?:message not delivered|adapter stopped)/;
const SENTINEL = /^mark\d+$/;

/**
 * A real bot on a harness. Each step ends with a sentinel message. Once that has arrived, nothing more is coming, so
 * no step has to wait for a fixed time.
 */
export class ContractRun {
  readonly logs = new Logs();
  readonly bot: EmbeddedBot;
  readonly place: string;
  /** The messages that entered the chain, apart from sentinels. */
  readonly heard: MessageEvent[] = [];
  #handlerBot: Bot | undefined;
  #sentinels = 0;
  #connects = 0;

  constructor(readonly harness: AdapterHarness) {
    this.place = `${LABEL}/${harness.channel}`;
    const handler = defineHandler({
      name: 'contract',
      setup: (bot) => {
        this.#handlerBot = bot;
        bot.command('ping', () => 'pong');
        bot.command('echo <text...>', ({ args }) => args.text);
        bot.command('whisper', ({ reply }) => void reply('psst', { private: true }));
        bot.observe('connected', () => this.#connects++);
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
    await this.until('the adapter to connect', () => this.bot.status().adapters[0]?.state === 'connected');
    await this.harness.connected?.();
    await this.waitUntilHeard();
  }

  /** Breaks the link, and waits until the bot can be heard again. */
  async reconnect(): Promise<void> {
    const { harness } = this;
    const connects = this.#connects;
    await (harness.cut ? harness.cut() : this.#handlerBot?.adapter(LABEL).reconnect());
    if (harness.confirms === false) await this.until('the adapter to connect again', () => this.#connects > connects);
    await this.waitUntilHeard(
      'a message that was sent as the link broke. `send` must resolve only when the platform has the message; if the platform cannot tell, give the harness `confirms: false`',
    );
  }

  async supports(capability: 'nativeCards' | 'nativeButtons' | 'files'): Promise<boolean> {
    return (await this.#handlerBot?.adapter(LABEL).supports(capability)) === true;
  }

  /** The texts that the bot has sent in private, or in the channel. */
  async texts(privately: boolean): Promise<string[]> {
    return (await this.harness.received()).filter((message) => message.private === privately).map(({ text }) => text);
  }

  /** Waits until the bot can be heard in the channel. */
  async waitUntilHeard(what = "the bot's first message in the channel"): Promise<void> {
    await this.#collect(what, (sentinel) => this.#post(sentinel));
  }

  /** Has the person say some lines, and gives all that the bot says in the channel in answer. */
  exchange(...lines: string[]): Promise<string[]> {
    return this.#collect('an answer to a command in the channel', async (sentinel) => {
      for (const line of [...lines, `!echo ${sentinel}`]) await this.harness.say(line);
    });
  }

  /** Has the bot send a text, and gives the messages that the person sees. */
  send(text: Content): Promise<string[]> {
    return this.#collect("the bot's message in the channel", (sentinel) => {
      for (const content of [text, sentinel]) this.#post(content);
    });
  }

  /** Waits for a condition. It fails early if the log shows that a message was refused or the adapter gave up. */
  async until(what: string, condition: () => Awaitable<boolean>): Promise<void> {
    for (const deadline = performance.now() + TIMEOUT; !(await condition()); await sleep(10)) {
      const failure = this.logs.entries.find(
        ({ msg = '', place }) => FAILURE.test(msg) && (this.harness.sayPrivately || !`${place}`.includes('/@')),
      );
      if (!failure && performance.now() < deadline) continue;
      const cause = failure ? `${failure.msg}. The case was waiting` : `Waited ${TIMEOUT / 1000} s`;
      const got = JSON.stringify((await this.harness.received()).slice(-10));
      assert.fail(`${cause} for ${what}.\nLast received: ${got}\nLog:\n${this.logs.tail()}`);
    }
  }

  #post(text: Content): void {
    this.bot
      .send(this.place, text)
      .catch((err: Error) => this.logs.write(JSON.stringify({ level: 50, msg: `${err}` })));
  }

  async #collect(what: string, act: (sentinel: string) => unknown): Promise<string[]> {
    const sentinel = `mark${++this.#sentinels}`;
    const before = (await this.texts(false)).length;
    await act(sentinel);
    await this.until(what, async () => (await this.texts(false)).includes(sentinel));
    // A sentinel that was unconfirmed when the link broke may come twice.
    return (await this.texts(false)).slice(before).filter((text) => !SENTINEL.test(text));
  }
}
