import { readFileSync } from 'node:fs';
import { defineHandler, type Job } from 'natterd';
import { expect, test } from 'vitest';
import { twoPlatforms } from './people.js';

const rowsOf = (name) =>
  readFileSync(new URL(`./fixtures/${name}.jsonl`, import.meta.url), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

/** What the handlers of the first release stored, whose keys know only `foldName`. */
const ROWS = rowsOf('keys-by-fold-name');

async function start() {
  const chat = await twoPlatforms({ handlers: ['quotes', 'karma', 'factoids', 'memo', 'seen', 'social'] });
  await Promise.all(ROWS.map(({ owner, key, value }) => chat.store(owner, 'default').set(key, value)));
  await chat.restart({ down: '1h' });
  return { chat, ann: chat.user('ann') };
}

test('what an earlier release stored is found under its own spelling and under any other', async () => {
  const { ann } = await start();
  for (const [lines, answer] of [
    [['!karma İzmir', '!karma izmir', '!karma IZMIR'], /has 1 karma/],
    [['!karma İpek', '!karma ipek'], /^İpek has 1 karma/],
    [['natter: it’s late?', "natter: it's late?"], /is an excuse$/],
    [['natter: Diyarbakır?', 'natter: DİYARBAKIR'], /is a city$/],
    [['natter: شاي؟'], /is tea$/],
    [['!quote search it’s', "!quote search it's"], /^Quote 1/],
    [['!social İnsta', '!social insta'], /example.org\/a$/],
    [['!seen İpek', '!seen ipek'], /was last seen 1h ago/],
    [['!tell İpek hi', '!tell ipek hi'], /on web when they next speak\.$/],
  ] as const) {
    for (const line of lines) expect(await ann.say(line), line).toEqual([expect.stringMatching(answer)]);
  }
});

test('two keys that now fold alike both stay: karma adds up, and the others keep their spelling', async () => {
  const { ann } = await start();
  expect(await ann.say('STRASSE++')).toEqual(['STRASSE has 4 karma.']);
  expect(await ann.say('!karma straße')).toEqual(['straße has 4 karma.']);
  expect(await ann.say('!karma top')).toEqual(['STRASSE (4), İpek (1), İzmir (1)']);
  expect([await ann.say('natter: maße?'), await ann.say('natter: masse?')]).toEqual([
    ['Maße is sizes'],
    ['Masse is mass'],
  ]);
  await ann.say('!forget maße');
  expect(await ann.say('natter: maße?')).toEqual(['Masse is mass']);
  expect([await ann.say('!social fuß'), await ann.say('!social fuss')]).toEqual([
    ['Fuß: https://example.org/b'],
    ['Fuss: https://example.org/c'],
  ]);
});

test('memos that were left for a name with a mark, in another spelling or for a username arrive', async () => {
  const { chat } = await start();
  expect(await chat.user('carol').say('hi')).toEqual(['carol: ann said 1h ago: green']);
  expect(await chat.user('WEISS').say('hi')).toHaveLength(2);
  expect(await chat.user('Dave', { username: 'xx_dave_xx' }).say('hi')).toEqual(['Dave: ann said 1h ago: hi']);
});

test('custom commands and reminders of the first release answer and fire, and a custom !in keeps its name', async () => {
  let jobs: Job;
  const earlier = defineHandler({
    name: 'remind',
    setup(bot) {
      jobs = bot.job('remind', () => {});
    },
  });
  const chat = await twoPlatforms({ handlers: [earlier] });
  for (const { owner, space, key, value, job } of rowsOf('commands-and-reminders')) {
    if (job) await jobs.schedule(new Date(job.payload.due), job.payload, { id: job.id });
    else await chat.store(owner, space).set(key, value);
  }
  await chat.restart({ down: '1h', config: { handlers: ['remind', 'custom'] } });
  const ann = chat.user('ann');
  for (const [line, answer] of [
    ['!in 10m eggs', 'ann is in'],
    ['!İzmir', 'a city'],
    ['!izmir', 'a city'],
    ['!hug cat', 'ann hugs cat (2)'],
    ['!remind 1d rent', 'Reminder 3 is set for Thu 2025-01-02 14:00 (Europe/Berlin), in 1d: "rent"'],
  ]) {
    expect(await ann.say(line), line).toEqual([answer]);
  }
  expect(await chat.advance('3h')).toEqual(['ann: reminder: tea', 'ann: reminder: a secret']);
  expect(chat.sent.slice(-2).map(({ place }) => place)).toEqual(['irc/#lab', 'irc/@ann']);
});
