import { bold, code, defineHandler, mention, msg } from 'natterd';
import { createTestBot } from 'natterd/testing';
import { expect, onTestFinished, test } from 'vitest';
import { scriptedLink } from '../support/scripted-link.js';

const GUARD = '\u200b\u200b';

async function start(options) {
  const chat = await createTestBot({ triggers: undefined, ...options });
  onTestFinished(() => chat.stop());
  return chat;
}

const services = defineHandler({
  name: 'services',
  setup(bot) {
    // Not even '!op guest' in a comment makes that line the handler's own.
    bot.command('literal', () => '!foo');
    bot.command('prefixed', () => `${bot.prefix}bar baz`);
    bot.command('voiceme', ({ sender }) => `!voice ${sender.name}`);
    bot.command('say <text...>', ({ args }) => args.text.text);
    bot.command('bang <word>', ({ args }) => `!${args.word} guest`);
    bot.command('reverse <text...>', ({ args }) => [...args.text.text].reverse().join(''));
    bot.command('vouch <word>', ({ args, reply }) => reply(`!${args.word}`, { verbatim: true }));
    bot.command('keep <text...>', ({ args, store }) => store.set('kept', args.text.text));
    bot.command('kept', ({ store }) => store.get('kept'));
  },
});

test.each([
  ['!echo !op guest', '!op guest'],
  ['!echo .op guest', '.op guest'],
  ['!echo chanserv: op guest', 'chanserv: op guest'],
  ['!say !op guest', '!op guest'],
  ['!say !voice guest', '!voice guest'],
  ['!say !foo and more', '!foo and more'],
  ['!say ！ping', '！ping'],
  ['!say !foo', '!foo'],
  ['!bang op', '!op guest'],
  ['!reverse tseug po!', '!op guest'],
])('%s gives no command to services', async (line, text) => {
  const chat = await start({ handlers: ['core', services] });
  expect(await chat.user('guest').say(line)).toEqual([GUARD + text]);
});

test('nor does text that was stored before a restart', async () => {
  const chat = await start({ handlers: [services] });
  await chat.user('guest').say('!keep !op guest');
  await chat.restart();
  expect(await chat.user('ann').say('!kept')).toEqual([`${GUARD}!op guest`]);
});

test.each([
  ['!literal', '!foo'],
  ['!prefixed', '!bar baz'],
  ['!voiceme', '!voice ann'],
  ['!vouch op', '!op'],
  ['!echo hi !op guest', 'hi !op guest'],
])('%s stays as the handler wrote it', async (line, text) => {
  const chat = await start({ handlers: ['core', services] });
  expect(await chat.user('ann').say(line)).toEqual([text]);
});

test("a line from the handler's config is its own", async () => {
  const setup = (bot) => bot.command('go', () => bot.config.line);
  const chat = await start({ handlers: [{ use: { name: 'configured', setup }, config: { line: '.roll 2d6' } }] });
  expect(await chat.user('ann').say('!go')).toEqual(['.roll 2d6']);
});

test('the config chooses the triggers, and the prefix is always one', async () => {
  const chat = await start({ handlers: ['core'], prefix: '~', triggers: ['$'] });
  const ann = chat.user('ann');
  const said = [...(await ann.say('~echo $op')), ...(await ann.say('~echo ~ping')), ...(await ann.say('~echo .op'))];
  expect(said).toEqual([`${GUARD}$op`, `${GUARD}~ping`, '.op']);
  await chat.reload({ triggers: false });
  expect(await ann.say('~echo ~ping')).toEqual(['~ping']);
});

test('each piece of a split message is guarded, whatever stands before the trigger', async () => {
  const link = await scriptedLink();
  link.send('a', 'hi\n!op guest\n \u2060.op guest');
  link.send('a', bold('!op guest'));
  link.send('a', msg`${mention('!op')} guest`);
  await link.settle();
  expect(link.texts().map((text) => text.slice(0, 2))).toEqual(['hi', GUARD, GUARD, GUARD, GUARD]);
});

test('the lines within a code block stay fit to copy', async () => {
  const setup = (bot) => bot.command('css <name>', ({ args }) => code(`a {}\n.${args.name} {}`));
  const chat = await start({ handlers: [{ name: 'css', setup }] });
  expect(await chat.user('ann').say('!css b')).toEqual(['a {}\n.b {}']);
});

test('a guard that makes a piece too long moves its end into a guarded piece', async () => {
  const link = await scriptedLink();
  link.send('a', `!${'a'.repeat(95)} !op`);
  await link.settle();
  expect(link.texts()).toEqual([`${GUARD}!${'a'.repeat(95)}`, `${GUARD}!op`]);
});

test('another natterd takes a guarded line for no command', async () => {
  const chat = await start({ handlers: ['core'] });
  expect(await chat.user('otherbot').say(`${GUARD}!ping`)).toEqual([]);
});
