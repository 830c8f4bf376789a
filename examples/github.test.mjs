import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { createTestBot } from 'natterd/testing';

const secret = "It's a Secret to Everybody";
const use = fileURLToPath(new URL('github.ts', import.meta.url));
const sign = (body) => `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`;
const event = (fields) => JSON.stringify({ repository: { full_name: 'lab/tea' }, sender: { login: 'ann' }, ...fields });

async function start(t) {
  const chat = await createTestBot({ handlers: [{ use, config: { secret, place: 'test/#lab' } }] });
  t.after(() => chat.stop());
  async function deliver(kind, body, signature = sign(body)) {
    const headers = { 'x-github-event': kind, 'x-hub-signature-256': signature };
    return (await chat.request('POST', '/hooks/github/events', { body, headers })).status;
  }
  return { chat, deliver };
}

test('a push and a merge each become a card', async (t) => {
  const { chat, deliver } = await start(t);
  const url = 'https://github.com/lab/tea/pull/7';
  await deliver('push', event({ ref: 'refs/heads/main', compare: url, commits: [{ message: 'Boil it\n\nWhy' }] }));
  const pull = { number: 7, title: 'Add milk', html_url: url, merged: true };
  await deliver('pull_request', event({ action: 'closed', pull_request: pull }));
  assert.deepEqual(
    chat.sent.map(({ packet }) => packet.chunks[0].card),
    [
      { title: 'ann pushed to main', url, text: '• Boil it', footer: 'lab/tea, 1 commit' },
      { title: 'ann merged #7: Add milk', url, color: '#8250df', footer: 'lab/tea' },
    ],
  );
});

test('a wrong signature or body is refused, and a ping says nothing', async (t) => {
  const { chat, deliver } = await start(t);
  assert.equal(await deliver('ping', '{}'), 204);
  assert.equal(await deliver('ping', '{}', ''), 401);
  assert.equal(await deliver('ping', '{ }', sign('{}')), 401);
  // The example in GitHub's documentation: rightly signed, but no event.
  const documented = 'sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17';
  assert.equal(await deliver('push', 'Hello, World!', documented), 400);
  assert.deepEqual(chat.sent, []);
});
