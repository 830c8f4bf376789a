import { defineHandler } from 'natterd';
import type { TestBotOptions } from 'natterd/testing';
import { testBot } from '../support/api-bot.js';

/** `!marry <key>` links the caller to that identity, and `!divorce` undoes it. */
export const linker = defineHandler({
  name: 'linker',
  setup(bot) {
    bot.command('marry <key>', ({ args, person }) => bot.people.link(person, args.key));
    bot.command('divorce', ({ person }) => bot.people.unlink(person));
  },
});

/** A bot with the moderator `mod`, the users `ann` and `bob`, and `founder`, who moderates a channel of their own. */
export async function community(options: TestBotOptions) {
  const chat = await testBot(options);
  return {
    chat,
    mod: chat.user('mod', { role: 'moderator' }),
    ann: chat.user('ann'),
    bob: chat.user('bob'),
    founder: chat.user('founder', { in: '#own', standing: { '#own': 'moderator' } }),
  };
}
