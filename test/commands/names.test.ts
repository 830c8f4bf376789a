import { foldName, MessagePacket, mention, msg, splitArguments } from 'natterd';
import { expect, test } from 'vitest';

test.each([
  ['Tea', 'tea'],
  ['CAFE\u0301', 'caf\u00e9'],
  ['ｐｉｎｇ', 'ping'],
  [' green \u00a0\ttea ', 'green tea'],
  ['a\ud800', 'a\ufffd'],
])('the name %j folds to %j', (name, folded) => expect(foldName(name)).toBe(folded));

test('arguments are grouped by quotes, and keep their chunks', () => {
  const ann = mention('Ann Lee');
  const words = splitArguments(msg`“ice cream” ${ann} "open  end`);
  expect(words.map(String)).toEqual(['ice cream', '@Ann Lee', '"open', 'end']);
  expect(words[1]?.chunks).toEqual([ann]);
  expect(splitArguments(new MessagePacket(' '))).toEqual([]);
});
