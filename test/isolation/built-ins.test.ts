import { expect, test } from 'vitest';
import { builtInNames } from '../../src/plugins/index.js';
import { testBot } from '../support/api-bot.js';

const CONFIGS = { bridge: { links: [['test/#lab', 'far/#lab']] } };
/** One writes files. The other needs an endpoint, and its own test runs it isolated. */
const LEFT_OUT = ['chatlog', 'assistant'];

async function converse(isolate) {
  const names = builtInNames('handler').filter((name) => !LEFT_OUT.includes(name));
  const handlers = names.map((use) => ({ use, isolate, config: CONFIGS[use] }));
  const chat = await testBot({ handlers, adapters: { test: {}, far: {} }, patience: '150s' });
  const [ann, bob] = [chat.user('ann', { role: 'owner' }), chat.user('bob')];
  for (const [user, line] of [
    [bob, '!ping'],
    [ann, '!command add wave %USER% waves'],
    [bob, '!wave'],
    [ann, '!quote add tea is good'],
    [bob, '!quote 1'],
    [bob, 'tea++'],
    [bob, '!karma tea'],
    [bob, 'natter: tea is hot'],
    [bob, 'natter: tea?'],
    [ann, '!seen bob'],
    [ann, '!tell bob hello'],
    [bob, '!remind me in 1h to stretch'],
    [bob, '!help wave'],
  ]) {
    await user.say(line);
    await chat.advance('1m');
  }
  await chat.advance('1h');
  expect(chat.status().handlers.map(({ isolated }) => isolated)).toEqual(names.map(() => isolate));
  return { here: chat.sentTo('test/#lab').sort(), there: chat.sentTo('far/#lab').sort() };
}

test('the built-in handlers say the same isolated as in the main thread', async () => {
  const expected = await converse(false);
  expect(expected.here).toEqual(expect.arrayContaining(['pong', expect.stringContaining('stretch')]));
  expect(await converse(true)).toEqual(expected);
}, 200_000);
