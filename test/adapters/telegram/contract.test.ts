import { adapterContract } from 'natterd/testing';
import { test } from 'vitest';
import adapter from '../../../adapters/telegram/index.js';
import { startTelegram } from '../../support/telegram/index.js';

const cases = adapterContract(async () => {
  const telegram = await startTelegram();
  const { ann, group, posts } = telegram;
  const dm = telegram.dm(ann);
  return {
    config: { ...telegram.config(), type: adapter },
    channel: String(group.chat.id),
    user: 'ann',
    claim: `user:${ann.id}`,
    say: (text) => telegram.say(ann, group, text),
    sayPrivately: (text) => telegram.say(ann, dm, text),
    received: () => posts.map(({ text = '', chat }) => ({ text, private: chat.type === 'private' })),
    shown: () => ({
      cards: [],
      buttons: posts.flatMap(({ reply_markup }) => reply_markup?.inline_keyboard.flat() ?? []).map(({ text }) => text),
      files: posts.flatMap(({ document }) =>
        document ? { name: document.file_name ?? '', data: telegram.files.get(document.file_id) as Uint8Array } : [],
      ),
    }),
    press: (label) => telegram.press(ann, label),
    upload: (name, data) => telegram.upload(ann, group, name, data),
    cut: () => telegram.cut(),
    present: () => telegram.polling,
    close: () => telegram.close(),
  };
});

for (const { name, run } of cases) test(name, run);
