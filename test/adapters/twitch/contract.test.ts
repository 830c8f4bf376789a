import assert from 'node:assert/strict';
import { adapterContract } from 'natterd/testing';
import { test, vi } from 'vitest';
import adapter from '../../../adapters/twitch/index.js';
import { startTwitch, visible } from '../../support/twitch/index.js';

const cases = adapterContract(async () => {
  const twitch = await startTwitch();
  const { chat, events, user, bot } = twitch;
  return {
    config: { ...twitch.config(), type: adapter },
    channel: twitch.target,
    user: user.name,
    claim: `user:${user.id}`,
    say: (text) => user.say(text),
    sayPrivately: (text) => chat.whisper(user, bot, text),
    received: () => [
      ...twitch.heard().map((text) => ({ text, private: false })),
      ...chat.whispers.map(({ text }) => ({ text: visible(text), private: true })),
    ],
    // Twitch replays nothing, so a person is heard again only once the bot is back.
    async cut() {
      events.cut();
      await vi.waitUntil(() => events.subscriptions.length === 4, { timeout: 30_000 });
    },
    present: () => events.sessions.size > 0,
    async close() {
      await twitch.close();
      assert.deepEqual(twitch.violations, []);
    },
  };
});

for (const { name, run } of cases) test.concurrent(name, run);
