import { code, MessagePacket, mention, msg } from 'natterd';
import { runExamples } from 'natterd/testing';
import { describe, expect, test } from 'vitest';
import { findVotes } from '../../handlers/karma/votes.js';
import { community, linker } from './community.js';

const start = (config = {}) =>
  community({ handlers: [{ use: 'karma', config }, 'core', linker], adapters: { test: {}, web: {} } });
const own = ['You cannot change your own karma.'];

test('the examples in the help work', async () => {
  expect(await runExamples({ handlers: ['karma'] })).toBe(4);
});

describe('reading votes', () => {
  const votes = (line) =>
    findVotes(typeof line === 'string' ? MessagePacket.parse(line) : line).map(
      ({ name, change }) => `${name} ${change}`,
    );

  test.each([
    ['tea++', ['tea 1']],
    ...[
      'bob++ for fixing parse()',
      'bob++ for making x = 1 work;',
      'nice fix of parse(), bob++',
      'bob++ (for {it})',
      'bob: ++',
      'bob, ++ for that',
      'bob：＋＋',
      '@bob: ++',
      'bob ++',
      'ｂｏｂ＋＋！',
      '\u200fbob++\u200f',
      'bob++👍',
      'bob++: thanks',
      'はい、bob++。どうも',
      'bob++ ;)',
    ].map((line) => [line, ['bob 1']]),
    ['bob: --', ['bob -1']],
    ['mondays—', ['mondays -1']],
    ['thanks bob++, well done :)', ['bob 1']],
    ['tea++ coffee-- milk++', ['tea 1', 'coffee -1', 'milk 1']],
    ['ugh, mondays--', ['mondays -1']],
    ['mondays-- # too long', ['mondays -1']],
    ['(green tea)++', ['green tea 1']],
    ['@bob ++ for that', ['bob 1']],
    ['@bob-- for that', ['bob -1']],
    ['node.js++ c#++ чай++ [ann]++', ['node.js 1', 'c# 1', 'чай 1', '[ann] 1']],
    ['bob++ for fixing `i++` in C++', ['bob 1']],
    [msg`${mention('Ann Lee', { ref: '7' })}++`, ['Ann Lee 1']],
  ])('%s counts', (line, expected) => expect(votes(line)).toEqual(expected));

  test.each([
    'I like C++',
    'c++ is hard, g++ and clang++ too, and libstdc++ and Objective-C++ and Notepad++',
    'C++20 or C/C++',
    'i++',
    'foo(a, count++, b)',
    'count++ }',
    'note: ++ is an operator',
    'bob: --force does it',
    'bob: -- are you there',
    'I was going to—',
    'wait—',
    'count++;',
    'for (idx = 0; idx < n; idx++ )',
    'total = count++',
    'if (done) count++',
    'seen[i]++',
    'try `count++` there',
    'try `a count++ b` there',
    '```\ncount++\n```',
    'run it with --force',
    'git checkout -- file',
    'wait--what',
    'it works -- mostly',
    'it works-- mostly',
    '@bob -- are you there',
    'I was going to--',
    '-----',
    '<!-- note -->',
    'tea+++',
    'https://example.org/tea++',
    `${'x'.repeat(51)}++`,
    code('count++'),
  ])('%s does not count', (line) => expect(votes(line)).toEqual([]));
});

test('votes add up, whatever the case and form, and outlast a restart', async () => {
  const { chat, ann, bob } = await start();
  expect(await ann.say('Caf\u00e9++')).toEqual(['Caf\u00e9 has 1 karma.']);
  await bob.say('cafe\u0301++ __proto__--');
  await chat.restart();
  expect(await ann.say('!karma caf\u00e9')).toEqual(['caf\u00e9 has 2 karma.']);
  expect(await ann.say('!karma __proto__')).toEqual(['__proto__ has -1 karma.']);
  expect(await ann.say('!karma constructor')).toEqual(['constructor has 0 karma.']);
});

test('one line counts once for a thing, and simultaneous votes all count', async () => {
  const { chat, ann } = await start();
  expect(await ann.say('tea++ TEA++ bob++ @bob++')).toEqual(['tea has 1 karma. bob has 1 karma.']);
  await Promise.all(Array.from({ length: 20 }, (_, n) => chat.user(`u${n}`).say('tea++')));
  expect(await ann.say('!karma tea')).toEqual(['tea has 21 karma.']);
});

test('nothing counts in private, in a command, from a bot or in another space', async () => {
  const { chat, ann, founder } = await start();
  expect(await ann.whisper('tea++')).toEqual(['Karma is given in public.']);
  expect(await ann.say('natter: echo tea++')).toEqual(['tea++']);
  expect(await ann.say('!unknown tea++')).toEqual([]);
  expect(await chat.user('robot', { bot: true }).say('tea++')).toEqual([]);
  await founder.say('tea++');
  expect(await ann.say('!karma tea')).toEqual(['tea has 0 karma.']);
});

test('nobody changes their own karma, under any of their names', async () => {
  const { chat, ann, bob } = await start();
  const annie = chat.user('annie', { adapter: 'web' });
  expect(await ann.say('ANN++')).toEqual(own);
  expect(await ann.say('@ann--')).toEqual(own);
  expect(await chat.user('guest', { guest: true }).say('guest++')).toEqual(own);
  await ann.say('!marry web/user:annie');
  expect(await annie.say('ann++')).toEqual(own);
  await bob.say('ann++');
  expect(await annie.say('ann++')).toEqual(own);
  expect(await ann.say('annie++')).toEqual(own);
  await ann.leave({ how: 'quit' });
  expect(await chat.user('ann', { guest: true }).say('ann++')).toEqual(own);
});

test('a linked identity that is a number is known by its name', async () => {
  const { chat, ann } = await start();
  chat.user('Annie', { adapter: 'web', id: '1234' });
  await ann.say('!marry web/user:1234');
  expect(await ann.say('annie++')).toEqual(own);
});

test('karma follows a person through links, new names and absence, and unlinking loses none', async () => {
  const { chat, ann, bob } = await start();
  const annie = chat.user('annie', { adapter: 'web' });
  const webby = chat.user('webby', { adapter: 'web' });
  await bob.say('ann++');
  await webby.say('annie++');
  await ann.say('!marry web/user:annie');
  expect(await bob.say('!karma ann')).toEqual(['ann has 2 karma.']);
  expect(await bob.say('annie++')).toEqual(['annie has 3 karma.']);
  await ann.rename('ann_away');
  expect(await bob.say('ann_away++')).toEqual(['ann_away has 4 karma.']);
  await ann.leave({ how: 'quit' });
  expect(await bob.say('!karma ann_away')).toEqual(['ann_away has 4 karma.']);
  expect(await bob.say('!karma top')).toEqual(['ann_away (4)']);
  await annie.say('!divorce');
  expect(await bob.say('!karma top')).toEqual(['ann_away (2), annie (2)']);
});

test('what a name got before anyone proved it counts for its bearer', async () => {
  const { chat, bob } = await start();
  await bob.say('carol++');
  chat.user('carol');
  expect(await bob.say('carol++')).toEqual(['carol has 2 karma.']);
  expect(await bob.say('!karma top')).toEqual(['carol (2)']);
});

test('votes count when the platform cannot say who is who', async () => {
  const { chat, ann } = await start();
  chat.adapter().fail('whois');
  expect(await ann.say('bob++')).toEqual(['bob has 1 karma.']);
  expect(await ann.say('ann++')).toEqual(own);
});

test('the ladder is sorted and paged from either end', async () => {
  const { ann, bob } = await start();
  expect(await ann.say('!karma top')).toEqual(['Nothing has karma yet.']);
  for (const line of ['tea++ ann++ rain--', 'tea++']) await bob.say(line);
  expect(await ann.say('!karma')).toEqual(['You have 1 karma. Top: tea (2), ann (1), rain (-1)']);
  expect(await ann.say('!karma bottom')).toEqual(['rain (-1), ann (1), tea (2)']);
  for (let n = 0; n < 30; n++) await bob.say(`thing${n}++`);
  expect(await ann.say('!karma top')).toEqual([expect.stringMatching(/^tea \(2\), .*next: !karma top 2\)$/)]);
});

test('a cooldown holds back a second vote, and without announce votes count in silence', async () => {
  const { chat, ann } = await start({ cooldown: '1h', announce: false });
  expect(await ann.say('tea++')).toEqual([]);
  await ann.say('tea++');
  await chat.advance('1h');
  await ann.say('tea++');
  expect(await ann.say('!karma tea')).toEqual(['tea has 2 karma.']);
});

test('a name is found from any keyboard, with any punctuation around it', async () => {
  const { ann, bob } = await start();
  for (const line of ['bob++', 'İzmir++', '(etc.)++']) await ann.say(line);
  for (const name of ['bob?', '@bob？', '«ＢＯＢ»', 'bob\u200f؟']) {
    expect(await ann.say(`!karma ${name}`), name).toEqual(['bob has 1 karma.']);
  }
  expect(await ann.say('IZMIR++')).toEqual(['IZMIR has 2 karma.']);
  expect(await ann.say('!karma etc.')).toEqual(['etc. has 1 karma.']);
  expect(await ann.say('natter: ++')).toEqual(['natter has 1 karma.']);
  expect(await bob.say('!karma me')).toEqual(['bob has 1 karma.']);
  expect(await bob.say('!karma top?')).toEqual([expect.stringMatching(/^IZMIR \(2\), /)]);
  for (const line of ['ｂｏｂ＋＋', 'b\u200bob++', 'me++']) expect(await bob.say(line), line).toEqual(own);
  expect(await ann.say('！unknown tea++')).toEqual([]);
});
