import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { createTestBot } from 'natterd/testing';

const use = fileURLToPath(new URL('reaction-roles.ts', import.meta.url));

async function start(t) {
  const chat = await createTestBot({ handlers: [{ use, config: { roles: { '🍵': 'Tea drinkers' } } }] });
  t.after(() => chat.stop());
  await chat.user('root', { role: 'admin' }).say('!rolemenu');
  return { chat, menu: chat.lastMessage, ann: chat.user('ann') };
}

test('a reaction on the menu gives the role and taking it back removes it, also after a restart', async (t) => {
  const { chat, menu, ann } = await start(t);
  await chat.restart();
  await ann.say('hello');
  await ann.react('🍵', ann.lastMessage);
  await ann.react('🎉', menu);
  await ann.react('🍵', menu);
  await ann.unreact('🍵', menu);
  assert.deepEqual(
    chat.actions.map(({ action, args }) => [action, ...args]),
    [
      ['react', '#lab', menu.id, '🍵'],
      ['addRole', '#lab', 'ann', 'Tea drinkers'],
      ['removeRole', '#lab', 'ann', 'Tea drinkers'],
    ],
  );
});

test('someone whose role cannot be given is told in private', async (t) => {
  const { chat, menu, ann } = await start(t);
  chat.adapter().fail('addRole');
  await ann.react('🍵', menu);
  assert.deepEqual(chat.sentTo('test/@ann'), ['I could not change your role Tea drinkers. Please tell an admin.']);
});
