import { expect, test } from 'vitest';
import { matching, runDoctor } from '../../support/doctor.js';
import { freePort } from '../../support/net.js';
import { TOKEN } from '../../support/telegram/index.js';
import { fake, startRig } from './rig.js';

test('the doctor passes a good set-up, and leaves the poll of a running bot alone', async () => {
  const { telegram, status } = await startRig();
  await expect.poll(() => telegram.polling && telegram.calls.at(-1)?.method).toBeTruthy();
  const polls = () => telegram.calls.filter(({ method }) => method === 'getUpdates').length;
  const before = polls();
  const adapters = { telegram: telegram.config({ roles: { [`user:${telegram.ann.id}`]: 'owner' } }) };
  const { code, lines, problems } = await runDoctor({ config: { adapters } });
  expect([code, problems]).toEqual([0, []]);
  expect(lines).toContain('ok -1001234567890 (Lab): the bot may send, delete and ban');
  expect([polls(), telegram.posts, status()?.state]).toEqual([before, [], 'connected']);
  telegram.say(telegram.ann, telegram.group, '!ping');
  await expect.poll(() => telegram.heard()).toEqual(['pong']);
});

test('one run of the doctor names every fault, with its mend', async () => {
  const telegram = await fake();
  Object.assign(telegram.me, { can_read_all_group_messages: false });
  telegram.webhook = true;
  telegram.addGroup(-1, 'member');
  telegram.addGroup(-2, 'kicked');
  telegram.addGroup(-3, 'restricted');
  telegram.addGroup(-4, 'member').muted = true;
  telegram.addGroup(-5).upgradedTo = telegram.group.chat.id;
  const roles = { 'user:42': 'owner', [`user:${telegram.me.id}`]: 'admin' };
  const adapters = { tg: telegram.config({ chats: [-1, -2, -3, -4, -5, -6], roles }) };
  const handlers = [
    'moderate',
    { use: 'bridge', config: { links: [['tg/-1:7', 'tg/-5'], { from: 'tg/-3', to: 'tg/-4' }] } },
  ];
  const { code, problems, stdout } = await runDoctor({ config: { adapters, handlers } });
  expect(problems).toEqual(
    matching(
      /^FAIL webhook: a webhook at hooks.example.org .*deleteWebhook/,
      /^FAIL -1 \(Lab\): privacy mode .*\/setprivacy/,
      /^warn -1 \(Lab\): the bot may send, but not delete or ban, which the handler moderate needs. Make it an admin/,
      /^FAIL -2: the bot is not a member .*kicked.*Add the bot/,
      /^FAIL -3 .*privacy mode/,
      /^warn -3 .*the bot may not send. Make/,
      /^FAIL -4 .*privacy mode/,
      /^FAIL -4 .*the bot may not send. Make/,
      /^FAIL -6: the bot knows no chat with this id. Add/,
      /^FAIL -1:7 in bridge.*no topics. Write -1 alone/,
      /^FAIL -4 in bridge.*may not send/,
      /^warn roles.*user:42.*nobody with this id.*\/start/,
      /^FAIL roles.*the bot's own id/,
    ),
  );
  expect([code, /secret-path|fake_token/.test(stdout)]).toEqual([1, false]);
});

test('the doctor tells a wrong token from a wrong address, and shows no token', async () => {
  const telegram = await fake();
  const adapters = { a: telegram.config({ token: `${TOKEN}x` }), b: telegram.config({}, await freePort()) };
  const { problems, stdout, stderr } = await runDoctor({ config: { adapters } });
  expect(problems).toEqual(matching(/refuses the token.*@BotFather/, /nothing listens on that port. Check "api"/));
  expect(stdout + stderr).not.toContain('fake_token');
});
