import { defineHandler } from 'natterd';
import { expect, test } from 'vitest';
import { community, linker } from './community.js';

const LUNCH = '!poll Lunch? | pizza | ice cream';
const scene = (config = {}, options = {}) => community({ handlers: [{ use: 'poll', config }, linker], ...options });
const labels = ({ packet }) => packet.chunks.flatMap(({ button }) => button?.label ?? []);

test.each([false, true])(
  'people vote, see the tally, and it closes across a restart (isolated: %s)',
  async (isolate) => {
    const { chat, ann, bob, mod } = await community({ handlers: [{ use: 'poll', isolate }] });
    await ann.say(LUNCH);
    await ann.press('1. pizza');
    expect(chat.sentTo('test/@ann')).toEqual(['ann voted for pizza. pizza: 1 | ice cream: 0']);
    expect(await bob.say('２')).toEqual([]);
    await chat.advance('2s');
    expect(chat.sent[0].text).toContain('Votes so far: 1. pizza: 1 | 2. ice cream: 1');
    expect(labels(chat.sent[0])).toEqual(['1. pizza', '2. ice cream']);
    await chat.restart({ down: '5m' });
    await mod.say('!vote "Ice Cream"');
    await ann.say('2');
    expect(await chat.advance('4m57s')).toEqual([]);
    expect(await chat.advance('1s')).toEqual(['Poll closed: Lunch? pizza: 0 | ice cream: 3']);
    expect(chat.sent[0].text).toContain('Closed. 1. pizza: 0 | 2. ice cream: 3');
    expect(labels(chat.sent[0])).toEqual([]);
    await ann.say('!poll Tea?');
    expect(await bob.say('!vote 1 1')).toEqual(['Poll 1 is not open here.']);
  },
);

test('a bridged place votes too, and a place that has not seen the poll cannot', async () => {
  const bridge = { use: 'bridge', config: { links: [['test/#lab', 'irc/#lab']] } };
  const adapters = { test: { channels: ['#lab', '#staff'] }, irc: { without: ['edit'] } };
  const { chat, ann, bob } = await community({ handlers: ['poll', bridge, linker], adapters });
  const annOnIrc = chat.user('annie', { adapter: 'irc' });
  await ann.say(LUNCH);
  await ann.say('1');
  expect(await annOnIrc.say('2')).toContain('annie voted for ice cream. pizza: 1 | ice cream: 1');
  await ann.say('!marry irc/user:annie');
  expect(await bob.say('!vote 1 1', { in: '#staff' })).toEqual(['Poll 1 is not open here.']);
  expect(await bob.say('!poll', { in: '#staff' })).toEqual(['There is no open poll here.']);
  expect(await chat.advance('10m')).toEqual(Array(2).fill('Poll closed: Lunch? pizza: 0 | ice cream: 1'));
});

test('a guest gets no second vote by a new name, and none where the config says so', async () => {
  const { chat, ann } = await scene();
  const guest = chat.user('gus', { guest: true });
  await ann.say(LUNCH);
  await guest.say('1');
  await guest.rename('gustav');
  await guest.say('1');
  expect(await ann.say('!poll')).toEqual(['Poll: Lunch? pizza: 1 | ice cream: 0']);
  await chat.restart({ config: { handlers: [{ use: 'poll', config: { guests: false } }] } });
  expect(await guest.say('2')).toEqual(['Log in to vote.']);
});

test.each([
  ['1h30m Lunch today? pizza “ice cream”', 'Lunch today?', '1h 30m', ['1. pizza', '2. ice cream']],
  ['"Best tea" green black', 'Best tea', '10m', ['1. green', '2. black']],
  ['2 days off?', '2 days off?', '10m', ['1. yes', '2. no']],
])('!poll %s is understood', async (typed, question, time, choices) => {
  const { chat, ann } = await scene();
  const [text] = await ann.say(`!poll ${typed}`);
  expect(text.replaceAll(' ', '')).toContain(`Poll:${question}\nOpenfor${time}.`.replaceAll(' ', ''));
  expect(labels(chat.lastMessage)).toEqual(choices);
});

test.each([
  ['lunch pizza soup', 'End the question with a question mark'],
  ['Lunch? | pizza', '2 to 10 choices'],
  ['Lunch? tea TEA', 'are the same'],
  [`Lunch? tea ${'x'.repeat(71)}`, 'at most 70 characters'],
  ['99d Lunch?', '1s to 30d'],
])('a faulty poll is refused (%#)', async (typed, reason) => {
  const { ann } = await scene();
  expect((await ann.say(`!poll ${typed}`))[0]).toContain(reason);
});

test('a number that can mean two choices is not guessed', async () => {
  const { ann } = await scene();
  await ann.say('!poll How many? 2 4');
  expect(await ann.say('2')).toEqual(['That can mean two choices. Type !vote 1 1 for 2, or !vote 2 1 for 4.']);
  expect(await ann.press('2. 4')).toEqual(['ann voted for 4. 2: 0 | 4: 1']);
});

test('only its author or a moderator closes a poll early, and open polls have a cap', async () => {
  const { ann, bob, mod, founder } = await scene({ limit: 1 });
  await ann.say(LUNCH);
  expect((await bob.say('!poll Tea?'))[0]).toContain('open here already');
  expect(await founder.say('!poll Tea?')).toEqual(['At most 1 polls can be open at once.']);
  expect((await bob.say('!endpoll'))[0]).toContain('Only whoever started');
  expect(await mod.say('!endpoll')).toEqual(['Poll closed: Lunch? pizza: 0 | ice cream: 0']);
});

test('the live tally does not bring back what a filter took out', async () => {
  const polite = defineHandler({
    name: 'polite',
    setup: (bot) => bot.filter(({ packet }) => ({ packet: packet.replace('darn', '***') })),
  });
  const { chat, ann } = await community({ handlers: ['poll', polite] });
  await ann.say('!poll Lunch? | darn | soup');
  await ann.say('1');
  await chat.advance('2s');
  expect(chat.sent[0].text).toContain('Votes so far: 1: 1 | 2. soup: 0');
  expect(chat.sent[0].text).not.toContain('darn');
});
