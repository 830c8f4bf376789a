import assert from 'node:assert/strict';
import type { Awaitable } from '../api/common-types.js';
import { type AdapterHarness, ContractRun, LABEL, NAME } from './contract-harness.js';
import { RICH_CASES } from './contract-rich.js';

/** One case of the adapter contract. `run` rejects when the adapter breaks it. */
export interface ContractCase {
  readonly name: string;
  run(): Promise<void>;
}

const PRIVATE_ANSWER = 'a private answer. If the platform has none, leave `sayPrivately` out of the harness';

const words = (texts: readonly string[]): string[] => texts.join(' ').trim().split(/\s+/);

const CASES: Record<string, (run: ContractRun) => Promise<void>> = {
  async 'answers a command once, in its channel'(run) {
    assert.deepEqual(await run.exchange('!ping'), ['pong']);
    const [event] = run.heard;
    assert.equal(event?.place, run.place);
    assert.equal(event.private, false);
    assert.equal(event.sender.name, run.harness.user);
    assert.equal(event.space, 'default', "A channel of the adapter's config must be in the default space");
  },

  async 'answers when addressed by name'(run) {
    const replies = await run.exchange(`${NAME}: ping`);
    assert.equal(replies.length, 1);
    assert.match(replies[0] as string, /(?:^|\s)pong$/);
  },

  async 'answers a private message in private'(run) {
    if (!run.harness.sayPrivately) return;
    await run.harness.sayPrivately('ping');
    await run.until(PRIVATE_ANSWER, async () => (await run.texts(true)).length > 0);
    assert.deepEqual(await run.exchange(), [], 'The private answer must not show in the channel');
    assert.deepEqual(await run.texts(true), ['pong']);
    assert.equal(run.heard[0]?.private, true);
    assert.equal(run.heard[0].place, `${LABEL}/@${run.heard[0].sender.id}`);
  },

  async 'reaches a sender in private by their id'(run) {
    assert.deepEqual(await run.exchange('!whisper'), [], 'A private reply must not show in the channel');
    if (!run.harness.sayPrivately) return;
    await run.until(PRIVATE_ANSWER, async () => (await run.texts(true)).length > 0);
    assert.deepEqual(await run.texts(true), ['psst']);
  },

  async 'parses mentions, emoticons and links, and shows them again'(run) {
    const { user } = run.harness;
    const [reply, ...more] = await run.exchange(`!echo @${user} Hi! :) google.com`);
    assert.deepEqual(
      run.heard[0]?.packet.slice('!echo '.length).chunks.map(({ type, data }) => [type, data]),
      [
        ['mention', user],
        ['text', ' Hi! '],
        ['emoticon', 'smile'],
        ['text', ' '],
        ['link', 'https://google.com'],
      ],
    );
    assert.equal(reply?.replace(/^@/, ''), `${user} Hi! :) google.com`);
    assert.deepEqual(more, []);
  },

  async 'carries any script both ways'(run) {
    assert.deepEqual(await run.exchange('!echo öl жук 日本語 👍🏽'), ['öl жук 日本語 👍🏽']);
  },

  async 'keeps line breaks from becoming commands'(run) {
    const text = 'shopping\r\nPART of the list\rQUIT smoking\n/me too';
    const shown = await run.send(text);
    assert.deepEqual(
      shown.flatMap((piece) => piece.split(/[\r\n]+/)),
      text.split(/[\r\n]+/),
    );
    assert.deepEqual(await run.exchange('!ping'), ['pong']);
  },

  async 'shows markup as typed, and leaves a URL intact'(run) {
    const text = '_ann_ **b** ~~c~~ ||d|| `e` <b>f</b> &amp; [g](h) \\i https://example.org/a_b_c';
    assert.deepEqual(await run.send(text), [text]);
  },

  async 'delivers a long message whole and in order'(run) {
    const text = Array.from({ length: 500 }, (_, index) => `жук${index}`).join(' ');
    assert.deepEqual(words(await run.send(text)), words([text]));
    const unbroken = 'ж👍'.repeat(700);
    assert.equal((await run.send(unbroken)).join(''), unbroken);
  },

  async 'does not hear its own messages'(run) {
    assert.deepEqual(await run.send('!ping'), ['!ping']);
    assert.deepEqual(await run.exchange(), []);
    assert.deepEqual(run.heard, []);
  },

  async 'reports the claims that give a role'(run) {
    await run.exchange('!ping');
    const [event] = run.heard;
    assert.ok(event?.claims.includes(run.harness.claim), `${run.harness.claim} is not among ${event?.claims}`);
    assert.equal(event?.role, 100, 'The role map makes this claim the owner');
  },

  async 'answers once after three reconnects'(run) {
    for (let round = 0; round < 3; round++) await run.reconnect();
    assert.deepEqual(await run.exchange('!ping'), ['pong']);
    assert.equal(run.heard.length, 1);
  },

  async 'delivers what is under way, then stops cleanly'(run) {
    const sent = run.bot.send(run.place, 'last words');
    await Promise.all([sent, run.bot.stop()]);
    await run.until('the last message', async () => (await run.texts(false)).includes('last words'));
    await run.until('the bot to leave', async () => !(await run.harness.present?.()));
    assert.deepEqual(run.logs.errors(), []);
  },
};

/**
 * What every adapter must do, as cases for any test runner. Each case opens a harness, runs a real bot on it and
 * closes both.
 *
 * @example
 * for (const { name, run } of adapterContract(openHarness)) test(name, run);
 */
export function adapterContract(open: () => Awaitable<AdapterHarness>): ContractCase[] {
  return Object.entries({ ...CASES, ...RICH_CASES }).map(([name, check]) => ({
    name,
    async run(): Promise<void> {
      const harness = await open();
      try {
        const run = new ContractRun(harness);
        try {
          await run.start();
          await check(run);
        } finally {
          await run.bot.stop();
        }
      } finally {
        await harness.close?.();
      }
    },
  }));
}
