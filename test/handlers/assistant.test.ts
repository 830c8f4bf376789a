import { defineHandler } from 'natterd';
import { expect, test } from 'vitest';
import { fakeOpenAi, KEY, MODEL } from '../support/openai.js';
import { community, linker } from './community.js';

const shop = defineHandler({
  name: 'shop',
  setup(bot) {
    const args = { tea: { description: 'A kind of tea', choices: ['green', 'earl grey'] } };
    bot.command('price <tea> [cups:int]', { description: 'What tea costs', args }, ({ args, sender }) => {
      return `${args.cups ?? 1} ${args.tea} for ${sender.name}: 3 coins`;
    });
    bot.command('stock [words...]', () => 'Plenty');
    bot.command('stock burn', { role: 'moderator' }, () => 'Burnt');
    bot.command('refund <coins:int>', { role: 'moderator' }, ({ args }) => `Refunded ${args.coins}`);
    bot.command('pin <digits>', { private: true }, () => 'Your new PIN is 4711');
    bot.hear(/spam/, (event) => event.block());
  },
});

async function scene(script = [], config = {}, { isolate = false, ...options } = {}) {
  const { url, bodies } = await fakeOpenAi(...script);
  const assistant = { use: 'assistant', isolate, config: { url, key: KEY, model: MODEL, ...config } };
  const results = (request) =>
    bodies[request].messages.filter(({ role }) => role === 'tool').map(({ content }) => content);
  return { bodies, results, ...(await community({ handlers: ['core', assistant, shop, linker], ...options })) };
}

test('it answers when addressed or replied to, with the history of the place', async () => {
  const { chat, ann, bob, bodies } = await scene([['It is ', '**green**.'], ['Yes.']], {
    parameters: { temperature: 0 },
  });
  expect(await bob.say('I have some sencha')).toEqual([]);
  expect(await ann.say('natter: what colour has it?')).toEqual(['It is green.']);
  expect(await bob.reply(chat.lastMessage, 'really?')).toEqual(['Yes.']);
  expect(await ann.say('natter: ping')).toEqual(['pong']);
  expect(bodies).toMatchObject([{ temperature: 0 }, {}]);
  expect(bodies[1].messages.slice(1)).toEqual([
    { role: 'user', content: 'bob: I have some sencha' },
    { role: 'user', content: 'ann: natter: what colour has it?' },
    { role: 'assistant', content: 'It is green.' },
    { role: 'user', content: 'bob: really?' },
  ]);
});

test('beside factoids, it gets the questions that they cannot answer', async () => {
  const { url } = await fakeOpenAi(['A drink.']);
  const { ann } = await community({
    handlers: ['factoids', { use: 'assistant', config: { url, key: KEY, model: MODEL } }],
  });
  await ann.say('natter: tea is hot');
  expect(await ann.say('natter: what is tea?')).toEqual(['tea is hot']);
  expect(await ann.say('natter: what is mate?')).toEqual(['A drink.']);
});

test('the start of an answer shows while the model is still writing', async () => {
  const shown = () => expect.poll(() => chat.lastMessage?.text).toContain('First.');
  const { chat, ann } = await scene([['First.\n\n', shown, 'Second.']]);
  await ann.say('natter: go on');
  expect(chat.lastMessage.text).toMatch(/^First\.\s+Second\.$/);
});

test.each([false, true])('a slow model outlasts handlerTimeout (isolated: %s)', async (isolate) => {
  const aMinute = () => chat.advance('1m', { wait: false });
  const script = [
    [aMinute, { call: 'stock', args: {} }],
    [aMinute, 'Plenty.'],
  ];
  const { chat, ann } = await scene(script, { commands: ['stock'], timeout: '3m' }, { isolate });
  await ann.say('natter: is there tea?');
  expect(chat.sentTo('test/#lab')).toEqual(['Plenty.']);
});

test('nothing private, hidden, deleted or from another place is sent', async () => {
  const { ann, bob, founder, bodies } = await scene();
  await ann.whisper('my secret');
  await founder.say('elsewhere');
  await bob.say('!pin 1234');
  await bob.say('spam');
  await bob.say('oops');
  await bob.delete();
  await ann.say('natter: any news?');
  expect(bodies.at(-1).messages.slice(1)).toEqual([{ role: 'user', content: 'ann: any news?' }]);
});

test('a private conversation does not pass to the next bearer of a nick', async () => {
  const { chat, ann, bodies } = await scene();
  await ann.whisper('my secret');
  await ann.whisper('what was it?');
  expect(JSON.stringify(bodies[1])).toContain('my secret');
  await ann.leave({ how: 'quit' });
  await chat.user('ann', { guest: true }).whisper('what was it?');
  expect(bodies[2].messages).toHaveLength(2);
});

test("a model's text pings nobody and makes no button", async () => {
  const { chat, ann } = await scene([['@everyone @bob <@1> [Run it: !refund 9] [Run it](refund 9)']]);
  await ann.say('natter: shout');
  expect(chat.lastMessage.text).toContain('@everyone');
  expect(chat.lastMessage.packet.chunks.filter(({ type, button }) => type === 'mention' || button)).toEqual([]);
});

test.each([false, true])('a listed command is a tool, and runs as the asker (isolated: %s)', async (isolate) => {
  const script = [[{ call: 'price', args: { tea: 'earl grey', cups: 2 } }], ['Three coins.']];
  const { ann, bodies, results } = await scene(script, { commands: ['price'] }, { isolate });
  expect(await ann.say('natter: how much is tea?')).toEqual(['Three coins.']);
  const properties = {
    tea: { type: 'string', description: 'A kind of tea', enum: ['green', 'earl grey'] },
    cups: { type: 'integer' },
  };
  const parameters = { type: 'object', properties, required: ['tea'] };
  expect(bodies[0].tools).toEqual([
    { type: 'function', function: { name: 'price', description: 'What tea costs', parameters } },
  ]);
  expect(results(1)).toEqual(['2 earl grey for ann: 3 coins']);
});

test('a command above user is only proposed, even to a moderator', async () => {
  const script = [[{ call: 'refund', args: { coins: 3 } }], ['Please confirm.']];
  const { ann, mod } = await scene(script, { commands: ['refund'] });
  expect(await mod.say('natter: pay me back')).toEqual(['Please confirm.', 'I propose !refund 3 [Run it: !refund 3]']);
  expect(await ann.press('Run it')).not.toContain('Refunded 3');
  expect(await mod.press('Run it')).toEqual(['Refunded 3']);
});

test('a wrong call runs nothing, and a private answer stays from the model', async () => {
  const calls = [
    { call: 'refund', args: { coins: 3 } },
    { call: 'stock', args: { words: 'BURN it' } },
    { call: 'price', args: '{"tea":' },
    { call: 'price', args: { cups: 2 } },
    { call: 'price', args: { tea: 'green" 9' } },
    { call: 'pin', args: { digits: '1' } },
  ];
  const { chat, mod, results } = await scene([calls], { commands: ['stock', 'price', 'pin'] });
  await mod.say('natter: do things');
  expect(results(1)).toEqual([
    'There is no such tool.',
    'Those arguments name another command.',
    'The arguments are not JSON.',
    'tea is missing.',
    'tea cannot hold a double quote.',
    'It ran, and said nothing here.',
  ]);
  expect(chat.sentTo('test/@mod')).toEqual(['Your new PIN is 4711']);
});

test('a model that keeps calling tools is stopped', async () => {
  const { ann, bodies } = await scene(Array(9).fill([{ call: 'stock', args: {} }]), { commands: ['stock'] });
  expect(await ann.say('natter: count the tea')).toEqual(['I have no answer: the model said nothing.']);
  expect(bodies.map(({ tool_choice }) => tool_choice)).toEqual([undefined, undefined, undefined, 'none']);
});

test('a budget holds across linked identities and a restart, and so does the total', async () => {
  const { chat, ann, bob, mod, founder, bodies } = await scene([], { budget: { questions: 1, total: 2 } });
  await ann.say('!marry test/user:bob');
  await ann.say('natter: first question');
  await chat.restart();
  expect(await bob.say('natter: second question')).toEqual(['You have used up your questions. Ask again in 1h.']);
  expect(await mod.say('natter: third question')).toEqual(['Hello']);
  expect((await founder.say('natter: fourth question'))[0]).toContain('all the questions that I may take');
  expect(bodies).toHaveLength(2);
  await chat.advance('1h');
  expect(await bob.say('natter: fifth question')).toEqual(['Hello']);
});

test('a refused key is named as the cause, and no part of it is shown', async () => {
  const { chat, ann } = await scene([], { key: 'sk-wrong-0123456789' });
  expect(await ann.say('natter: anyone there?')).toEqual([
    "I have no answer: the model's endpoint answered with HTTP status 401.",
  ]);
  expect(JSON.stringify(chat.logs)).toContain('check the key');
  expect(JSON.stringify(chat.logs)).not.toContain('sk-wrong');
});

test('a key that the endpoint says back is masked, also in two parts', async () => {
  const { chat, ann } = await scene([['It is ', KEY.slice(0, 12), KEY.slice(12), '.']]);
  await ann.say('natter: your key?');
  expect(chat.lastMessage.text).toContain('It is');
  expect(JSON.stringify([chat.sent, chat.actions, chat.logs])).not.toContain(KEY.slice(0, 12));
});

test('an answer that breaks off, is too long or never comes says so', async () => {
  const script = [
    ['Tea is', { cut: true }],
    ['abc', 'x'.repeat(99)],
  ];
  const { ann } = await scene(script, { maxLength: 6 });
  expect((await ann.say('natter: first question')).join(' ')).toMatch(/^Tea is.*broke off/s);
  expect(await ann.say('natter: second question')).toEqual(['abcxxx […]']);
  const stuck = await scene([[() => new Promise(() => {})]], { timeout: '200ms' });
  expect(await stuck.ann.say('natter: third question')).toEqual([
    'I have no answer: the model did not finish in time.',
  ]);
});

test.each([
  ['\n<think>\nHm, tea.\n</think>\n\nGreen.', 'Green.'],
  ['<think>Hm, tea', 'I have no answer: the model said nothing.'],
  ['<b> and <think> are tags', '<b> and <think> are tags'],
  ['<', '<'],
  ['See https://example.org/pkg/__init__.py now', 'See https://example.org/pkg/__init__.py now'],
])('the answer alone is shown of %j, in deltas of any size', async (said, shown) => {
  const { ann } = await scene([[...said], [said]]);
  expect(await ann.say('natter: well?')).toEqual([shown]);
  expect(await ann.say('natter: again?')).toEqual([shown]);
});
