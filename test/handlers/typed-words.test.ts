import { expect, test } from 'vitest';
import { codeFor, twoPlatforms } from './people.js';

test('help, links, greetings and the admin commands take words from any keyboard', async () => {
  const chat = await twoPlatforms({ handlers: ['core', 'admin', 'social', 'greet'] });
  const root = chat.user('root', { role: 'owner' });
  for (const name of ['bob', 'dave', 'dave.']) chat.user(name);
  for (const [line, answer] of Object.entries({
    '!help ！ＰİＮＧ？': /^!ping: /,
    '!social add GitHub: github.com/example': /^Saved the link for GitHub\.$/,
    '!social GİTHUB?': /^GitHub: /,
    '!social ١': /^GitHub: /,
    '!greet join Off.': /I say nothing\.$/,
    '!role set ｂｏｂ, Moderator.': /^bob now has the role moderator/,
    '!ignore bob: 2 hours': /^I will ignore bob for 2h\.$/,
    '!unignore ＢＯＢ？': /^I no longer ignore/,
    '!ignore dave.': /^I will ignore dave\.\.$/,
    '!handlers disable Social.': /^social is off\.$/,
  })) {
    expect(await root.say(line), line).toEqual([expect.stringMatching(answer)]);
  }
});

test('a code that a phone has restyled links, and ends when it is shown', async () => {
  const chat = await twoPlatforms({ handlers: ['identity'] });
  const [ann, anna] = [chat.user('ann'), chat.user('anna', { adapter: 'web' })];
  const restyled = async () => `\u200e${(await codeFor(ann)).replaceAll('-', '–')}.`;
  const shown = await restyled();
  await ann.say(`my code is ${shown}`);
  expect(await anna.whisper(`!link ${shown}`)).toEqual([expect.stringContaining('wrong, used or too old')]);
  expect(await anna.whisper(`!link ${await restyled()}`)).toContain('You are now linked with irc/user:ann.');
  expect(await anna.whisper('!unlink IRC/user:ann.')).toEqual(['irc/user:ann is no longer linked.']);
});

test('the blank braille pattern is a space, and no text', async () => {
  const ann = (await twoPlatforms({ handlers: ['core', 'memo', 'remind', 'quotes', 'karma'] })).user('ann');
  await ann.say('!quote add one');
  for (const [line, answer] of [
    ['!ping\u2800', 'pong'],
    ['!quote 1 \u2800', 'one'],
    ['tea++\u2800', 'tea has 1 karma'],
    ['!tell bob \u200b\u2800', 'is missing'],
    ['!remind 10m \u2800', 'Say what'],
  ]) {
    expect(await ann.say(line), line).toEqual([expect.stringContaining(answer)]);
  }
});

test.each(['del', 'delete'])('!quote %s removes a quote', async (word) => {
  const ann = (await twoPlatforms({ handlers: ['quotes'] })).user('ann');
  await ann.say('!quote add one');
  await ann.say(`!quote ${word} 1`);
  expect(await ann.say('!quote 1')).toEqual(['There is no quote 1.']);
});
