import { type Bot, button, card, defineHandler, file, markdown, msg } from 'natterd';

function setup(bot: Bot) {
  const build = card({
    title: '<b>Build</b>',
    image: 'https://ci.example.org/a.png',
    fields: [{ name: 'Tests', value: 'green' }],
  });
  bot.command('plan', () => msg`${build}\n${button('Ship it', 'go')} ${button('Log', 'log')}`);
  bot.command('go', ({ sender }) => `${sender.name} ships`);
  bot.command('log', { private: true }, () => file('build.log', 'all well'));
  bot.command('login', { private: true }, async ({ ask }) => `got ${(await ask('Password?'))?.length}`);
  bot.command('notes', () => markdown('## Notes\n> quoted\n\n- one\n  - two\n```js\nlet a;\n```'));
  const complete = (typed: string) => ['New York', 'Newark', 'Oslo'].filter((city) => city.startsWith(typed));
  const args = { city: { description: 'Where to look', complete }, unit: { choices: ['celsius', 'kelvin'] } };
  bot.command('weather <city> [unit]', { args }, ({ args }) => `${args.city} in ${args.unit}`);
}

export default defineHandler({ name: 'rich', setup });
