import { expect, test } from 'vitest';
import { JobDuplicates } from '../../src/delivery/outbox/job-duplicates.js';

function sender() {
  const duplicates = new JobDuplicates();
  return (origin, text, job = 'ring') =>
    duplicates.check({ origin, job, target: '#lab', packet: { text } }) ? 'dropped' : 'sent';
}

test("a job's second run sends only what its first had not, however often it says the same", () => {
  const send = sender();
  expect([send('a', 'ding'), send('a', 'ding')]).toEqual(['sent', 'sent']);
  expect(['ding', 'ding', 'ding', 'dong'].map((text) => send('b', text))).toEqual([
    'dropped',
    'dropped',
    'sent',
    'sent',
  ]);
  expect(send('c', 'dong')).toBe('dropped');
});

test('the same text from another job is no duplicate', () => {
  const send = sender();
  expect([send('a', 'ding', 'one'), send('b', 'ding', 'other')]).toEqual(['sent', 'sent']);
});
