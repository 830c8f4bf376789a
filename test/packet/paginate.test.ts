import { link, paginate } from 'natterd';
import { expect, test } from 'vitest';

const items = ['aa', 'bb', 'cc', 'a long one', 'dd'];

test.each([
  [undefined, 'aa, bb (page 1 of 4; next: !list 2)'],
  [-3, 'aa, bb (page 1 of 4; next: !list 2)'],
  [3, 'a long one (page 3 of 4; next: !list 4)'],
  [99, 'dd (page 4 of 4)'],
])('page %s is %s', (page, text) => expect(paginate(items, { page, command: '!list', length: 8 }).text).toBe(text));

test('without a command the rest is counted', () => {
  expect(paginate(items, { length: 8, separator: '|' }).text).toBe('aa|bb (and 3 more)');
});

test('a list that fits has no note, and keeps its chunks', () => {
  expect(paginate([link('example.org')], { command: '!list' }).chunks).toEqual([link('example.org')]);
  expect(paginate([]).text).toBe('');
});
