import { expect, test } from 'vitest';
import { twoPlatforms } from './people.js';

const HANDLERS =
  'core admin custom quotes karma factoids seen memo remind identity repeat social greet spam moderate'.split(' ');

const ODD = {
  'a very long word': 'x'.repeat(3000),
  'a long identity': `user:${'x'.repeat(3000)}`,
  'a word that grows when it is folded': 'ﷺ'.repeat(32),
  'a NUL': 'a\0b',
  'an identity with a NUL': 'user:a\0b',
  'half of a surrogate pair': 'a\ud83d',
  'an identity with half of a surrogate pair': 'user:a\ud83d',
  'nothing in quotes': '""',
  'a property of objects': '__proto__',
};
const FITTING = { int: '1', duration: '1m', url: 'example.org' };

test.each(Object.entries(ODD))('no built-in command or listener fails on %s', async (_, odd) => {
  const chat = await twoPlatforms({ handlers: HANDLERS, allowErrors: true });
  const root = chat.user('root', { role: 'owner' });
  const lines = chat.commands().flatMap(({ name, parameters }) => {
    const words = parameters.map(({ name, type }) => (name === 'role' ? 'user' : (FITTING[type] ?? odd)));
    return words.includes(odd) ? [`!${name} ${words.join(' ')}`] : [];
  });
  const failed: string[] = [];
  for (const line of [...lines, `!${odd}`, `natter: ${odd} is ${odd}`, `natter: ${odd}?`, `@${odd}++ ${odd}++`]) {
    const before = chat.logs.length;
    await root.say(line);
    await root.whisper(line);
    const error = chat.logs.slice(before).find(({ level }) => level === 'error');
    if (error) failed.push(`${line.slice(0, 20)}: ${JSON.stringify(error.err).slice(0, 120)}`);
  }
  expect(lines.length).toBeGreaterThan(30);
  expect(failed).toEqual([]);
});
