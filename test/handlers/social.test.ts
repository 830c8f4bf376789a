import { link } from 'natterd';
import { runExamples } from 'natterd/testing';
import { expect, test } from 'vitest';
import { community } from './community.js';

const start = () => community({ handlers: ['social'] });

test('the examples in the help work', async () => {
  expect(await runExamples({ handlers: ['social'] })).toBe(4);
});

test('a moderator keeps the links, and anyone in the space reads them', async () => {
  const { chat, mod, ann, founder } = await start();
  expect(await ann.say('!social add blog example.org')).toEqual([expect.stringContaining('You need the role')]);
  await mod.say('!social add GitHub github.com/example');
  await mod.say('!social add __proto__ https://example.org/a_b');
  await chat.restart();
  expect(await ann.say('!social')).toEqual(['__proto__: https://example.org/a_b | GitHub: https://github.com/example']);
  expect(await ann.say('!social github')).toEqual(['GitHub: https://github.com/example']);
  expect(chat.lastMessage.packet.chunks.at(-1)).toEqual(link('https://github.com/example'));
  expect(await founder.say('!social')).toEqual(['There are no links yet.']);
  expect(await ann.say('!social remove github')).toEqual([expect.stringContaining('You need the role')]);
  expect(await mod.say('!social remove GITHUB')).toEqual(['Removed the link for GITHUB.']);
  expect(await ann.say('!social github')).toEqual([expect.stringContaining('no such service')]);
});

test.each(['blog javascript:alert(1)', 'blog words', '2 example.org', 'ADD example.org'])(
  '%s is refused',
  async (rest) => {
    const { mod } = await start();
    expect(await mod.say(`!social add ${rest}`)).toEqual([expect.stringContaining('Usage: !social add')]);
  },
);

test('a long list is paged', async () => {
  const { mod } = await start();
  for (let n = 10; n < 25; n++) await mod.say(`!social add site${n} https://example.org/${n}`);
  expect(await mod.say('!social')).toEqual([expect.stringContaining('(page 1 of 2; next: !social 2)')]);
  expect(await mod.say('!social 2')).toEqual([expect.stringContaining('site24')]);
});
