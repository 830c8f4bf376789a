import { adapterContract } from 'natterd/testing';
import { test } from 'vitest';
import adapter from '../../../adapters/discord/index.js';
import { startDiscord } from '../../support/discord/index.js';

const cases = adapterContract(async () => {
  const discord = await startDiscord();
  const { ann, general } = discord;
  const shown = (content: string): string =>
    content.replace(/\\([^a-z\d\s])|<@(\d+)>/gi, (_, escaped, id) => escaped ?? `@${discord.users.get(id)?.username}`);
  return {
    config: { ...discord.config(), type: adapter },
    channel: general.id,
    user: 'ann',
    claim: `user:${ann.id}`,
    say: (text) => discord.say(ann, general, text),
    sayPrivately: (text) => discord.say(ann, discord.dm(ann), text),
    received: () =>
      discord.posts.map((post) => ({ text: shown(post.content), private: post.channelId !== general.id })),
    shown: () => ({
      cards: discord.posts.flatMap(({ embeds }) => embeds.map(({ title }) => title)),
      buttons: discord.posts.flatMap(({ buttons }) => buttons.map(({ label }) => label)),
      files: discord.posts.flatMap(({ files }) => files),
    }),
    press: (label) => discord.press(ann, label),
    upload: (name, data) => discord.upload(ann, general, name, Buffer.from(data)),
    cut: () => discord.gateway.drop(),
    present: () => discord.gateway.sockets > 0,
    close: () => discord.close(),
  };
});

for (const { name, run } of cases) test(name, run);
