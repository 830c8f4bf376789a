import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { createTestBot } from 'natterd/testing';

const use = fileURLToPath(new URL('deploy.ts', import.meta.url));

async function start(t, script = 'console.log("Copying " + process.argv[1])') {
  const config = { command: [process.execPath, '-e', script], place: 'test/#lab' };
  const chat = await createTestBot({ handlers: [{ use, config }] });
  t.after(() => chat.stop());
  return { chat, ann: chat.user('ann'), mod: chat.user('mod', { role: 'moderator' }) };
}

test("a moderator's press deploys once, also after a restart, and a user's does not", async (t) => {
  const { chat, ann, mod } = await start(t);
  await ann.say('!deploy 1.4.2');
  assert.match((await ann.press('Approve')).join(), /moderator/);
  await chat.restart();
  assert.deepEqual(await mod.press('Approve'), ['mod approved 1.4.2.', 'Copying 1.4.2\nDeployed.']);
  assert.match((await mod.press('Approve')).join(), /not open/);
});

test('nobody approves their own request, or one in a channel of their own', async (t) => {
  const { chat, mod } = await start(t);
  await mod.say('!deploy 2.0');
  assert.deepEqual(await mod.press('Approve'), ['Someone else has to approve your request.']);
  const founder = chat.user('founder', { in: '#own', standing: { '#own': 'moderator' } });
  assert.match((await founder.say('!deploy approve 1')).join(), /not open here/);
  assert.deepEqual(await founder.say('!deploy 6.6'), ['Deploys are not asked for here.']);
  assert.deepEqual(await mod.press('Reject'), ['mod rejected 2.0.']);
});

test('a bad version is refused, and a failing deploy says so', async (t) => {
  const { chat, ann, mod } = await start(t, 'process.exit(3)');
  assert.match((await chat.user('bob').say('!deploy --force')).join(), /A version looks like/);
  await ann.say('!deploy 1.4.3');
  assert.equal((await mod.press('Approve')).at(-1), 'The deploy failed (3).');
});
