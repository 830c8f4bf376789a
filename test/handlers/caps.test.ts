import { MessagePacket, StoreError } from 'natterd';
import { expect, test, vi } from 'vitest';
import { community } from './community.js';

const many = (count, entry) => Array.from({ length: count }, (_, n) => entry(n + 1));
const content = (text) => new MessagePacket(text).toJSON();

test('a full collection takes nothing new, and still changes and frees what it has', async () => {
  const handlers = ['quotes', 'karma', 'factoids'].map((use) => ({ use, config: { limit: 1 } }));
  const { ann } = await community({ handlers });
  for (const line of ['!quote add one', 'tea++', 'natter: tea is hot']) await ann.say(line);
  expect(await ann.say('!quote add two')).toEqual(['There is room for 1 quotes here. Remove one first.']);
  expect(await ann.say('milk++ tea++')).toEqual([expect.stringMatching(/^There is no room for milk.* tea has 2/)]);
  expect(await ann.say('natter: milk is white')).toEqual([expect.stringContaining('no room')]);
  expect(await ann.say('natter: tea is also green')).toEqual(['Noted: tea is also green']);
  for (const line of ['!quote remove 1', '!forget tea']) await ann.say(line);
  expect(await ann.say('!quote add two')).toEqual(['Added quote 2.']);
  expect(await ann.say('natter: milk is white')).toEqual(['Noted: milk is white']);
});

test('one person makes at most 100 new names in an hour, whatever the wall clock does', async () => {
  const { chat, ann, bob } = await community({ handlers: ['karma'] });
  for (const line of many(20, (n) => many(5, (m) => `thing${n}x${m}++`).join(' '))) await ann.say(line);
  await chat.stepWallClock(7_200_000);
  expect(await ann.say('tea++')).toEqual(['You cannot vote on more than 100 new names in an hour.']);
  expect([await bob.say('tea++'), await ann.say('tea++')]).toEqual([['tea has 1 karma.'], ['tea has 2 karma.']]);
  await chat.advance('1h');
  expect(await ann.say('milk++')).toEqual(['milk has 1 karma.']);
});

test('collections past their cap are read whole, and the event loop runs meanwhile', async () => {
  const handlers = ['quotes', 'karma', 'factoids'].map((use) => ({ use, config: { limit: 10 } }));
  const { chat, ann } = await community({ handlers });
  const seed = (handler, entry) => chat.store(handler, 'default').batch(many(3000, entry));
  await seed('quotes', (id) => ({ set: `quote:${id}`, value: { id, content: content(`the ${id}`), by: 'test/@x' } }));
  await seed('karma', (n) => ({ set: `thing:t${n}`, value: { name: `t${n}`, score: n - 100 } }));
  await seed('factoids', (n) => ({ set: `factoid:f${n}`, value: { name: `f${n}`, values: [content('x')] } }));
  for (const [line, answer] of Object.entries({
    '!quote search the': /^3000 quotes\. 1: the 1 \| 2: the 2 .* \(and 29\d\d more\)$/,
    '!quote': /^Quote \d+/,
    '!karma top': /^t3000 \(2900\), t2999 /,
    '!karma bottom': /^t1 \(-99\), t2 /,
    '!factoid list 999': /f999 \(page (\d+) of \1\)$/,
    '!factoid search x': /^Found: f1, .* \(and 29\d\d more\)$/,
  })) {
    // Entries are parsed as they are read, so this counts how many are read between two turns of the loop.
    const parse = vi.spyOn(JSON, 'parse');
    let most = 0;
    let next = setImmediate(function turn() {
      most = Math.max(most, parse.mock.calls.length);
      parse.mockClear();
      next = setImmediate(turn);
    });
    const answers = await ann.say(line);
    clearImmediate(next);
    most = Math.max(most, parse.mock.calls.length);
    parse.mockRestore();
    expect(answers, line).toEqual([expect.stringMatching(answer)]);
    expect(most, line).toBeGreaterThan(0);
    expect(most, line).toBeLessThan(500);
  }
});

test('whoever writes while the disk is full is told, may try again, and can still read', async () => {
  const karma = { use: 'karma', config: { cooldown: '1h' } };
  const { chat, mod } = await community({
    handlers: ['quotes', karma, 'factoids', 'memo', 'social', 'greet'],
    allowErrors: true,
  });
  await chat.store('karma', 'default').set('thing:çay ı', { name: 'çay ı', score: 3 });
  const full = () => Promise.reject(new StoreError('unavailable', 'database or disk is full'));
  const store = Object.getPrototypeOf(chat.store('karma'));
  const spies = ['set', 'update', 'batch', 'delete'].map((method) => vi.spyOn(store, method).mockImplementation(full));
  const lines = ['tea++', 'natter: tea is hot', '!quote add a', '!tell bob a', '!social add a a.org', '!greet join a'];
  try {
    for (const line of lines) expect(await mod.say(line), line).toEqual([expect.stringContaining('not saved')]);
    expect(await mod.say('!karma çay ı')).toEqual(['çay ı has 3 karma.']);
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
  expect(await mod.say('tea++')).toEqual(['tea has 1 karma.']);
});
