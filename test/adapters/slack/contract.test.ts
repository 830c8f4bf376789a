import { adapterContract } from 'natterd/testing';
import { expect, test } from 'vitest';
import adapter from '../../../adapters/slack/index.js';
import { startSlack } from '../../support/slack/index.js';

const cases = adapterContract(async () => {
  const slack = await startSlack();
  const { ann, lab, posts } = slack;
  return {
    config: { ...slack.config(), type: adapter },
    channel: lab,
    user: 'ann',
    claim: `user:${ann.id}`,
    say: (text) => ann.say(text),
    sayPrivately: async (text) => ann.say(text, { channel: await ann.dm() }),
    received: () => posts.map((post) => ({ text: slack.show(post.blocks), private: post.channel !== lab })),
    shown: () => ({
      cards: posts.flatMap(({ attachments = [] }) =>
        attachments.map(({ blocks }) => slack.show(blocks).split('\n')[0]),
      ),
      buttons: posts.flatMap(slack.buttonsOf).map(({ text }) => text.text),
      files: posts.flatMap(({ file }) => file ?? []),
    }),
    // Slack does not keep a press for an app that has no socket.
    press: (label) =>
      expect
        .poll(() => slack.socket.sockets.size)
        .toBe(1)
        .then(() => ann.press(label)),
    upload: (name, data) => ann.upload(name, data),
    cut: () => slack.socket.drop(),
    present: () => slack.socket.sockets.size > 0,
    close: () => slack.close(),
  };
});

for (const { name, run } of cases) test(name, run);
