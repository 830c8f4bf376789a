import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { createTestBot } from 'natterd/testing';

const handlers = [fileURLToPath(new URL('quiz.ts', import.meta.url))];

test('the first right answer scores, and an unanswered question runs out', async (t) => {
  const chat = await createTestBot({ handlers });
  t.after(() => chat.stop());
  const [ann, bob] = [chat.user('ann'), chat.user('bob')];

  assert.deepEqual(await ann.say('!quiz'), ['Question 1 of 3 (30s): Which planet is closest to the sun?']);
  assert.deepEqual(await bob.say('!quiz'), ['A quiz is under way here.']);
  assert.deepEqual(await ann.say('Venus'), []);
  assert.equal((await bob.say('mercury!'))[0], 'Right, bob: Mercury.');
  assert.equal((await chat.advance('30s'))[0], 'Time is up: six.');
  await chat.advance('20s');
  assert.deepEqual(await bob.say('Iron'), ['Right, bob: iron.', 'Final score: bob 2']);
});
