import { defineHandler } from 'natterd';
import { answer, COMMANDS, PATTERNS } from '../workload.mjs';

export default defineHandler({
  name: 'bench',
  setup(bot) {
    for (let number = 0; number < COMMANDS; number++) {
      bot.command(`cmd${number} <text...>`, ({ args }) => answer(number, args.text.text));
    }
    for (const pattern of PATTERNS) bot.hear(pattern, ({ match }) => `heard ${match[0]}`);
  },
});
