import { MessagePacket } from 'natterd';
import { expect, test } from 'vitest';
import { MessageCache } from '../../src/dispatch/message-cache.js';

/** Adds the texts to a cache for three messages, and gives the numbers of those that it still has. */
function kept(texts) {
  const cache = new MessageCache(3, () => undefined);
  const fields = { place: { id: 'net/#lab' }, sender: { id: 'ann', name: 'ann' }, role: 10, time: 0 };
  for (const [number, text] of texts.entries())
    cache.add({ ...fields, id: `${number}`, packet: new MessagePacket(text) });
  return [...texts.keys()].filter((number) => cache.find('net/#lab', `${number}`));
}

test('the cache keeps the latest messages, however many have passed', () => {
  for (let count = 3; count < 15; count++)
    expect(kept(Array(count).fill('hi'))).toEqual([count - 3, count - 2, count - 1]);
});

test('long messages make it keep fewer, but always the latest', () => {
  expect(kept(['hi', 'x'.repeat(2000), 'x'.repeat(2000), 'hi'])).toEqual([2, 3]);
  expect(kept(['hi', 'x'.repeat(9000)])).toEqual([1]);
});

test("another node's message takes its place in the history by its time, and a question stands before its answer", () => {
  const cache = new MessageCache(10, () => undefined);
  const [place, sender] = [{ id: 'web/lobby' }, { id: 'ann', name: 'ann' }];
  for (const [text, time, own] of [
    ['answer', 2, true],
    ['question', 2, false],
    ['last', 3, false],
    ['first', 1, false],
  ]) {
    cache.addLate({ place, sender, role: 10, packet: new MessagePacket(text), time, own }).inHistory = true;
  }
  expect(cache.history(place, 9, sender).map(({ packet }) => packet.text)).toEqual([
    'first',
    'question',
    'answer',
    'last',
  ]);
});
