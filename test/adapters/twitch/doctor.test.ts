import { expect, test } from 'vitest';
import { matching, runDoctor } from '../../support/doctor.js';
import { freePort } from '../../support/net.js';
import { fake } from './rig.js';

test('the doctor finds a moderated channel beyond the first page', async () => {
  const twitch = await fake();
  for (let n = 0; n < 110; n++) twitch.chat.addUser(`c${n}`);
  const roles = { [`user:${twitch.user.id}`]: 'owner', 'badge:vip': 'moderator' };
  const adapters = { twitch: twitch.config({ channels: ['c109'], roles }) };
  const { code, lines, problems } = await runDoctor({ config: { adapters } });
  expect([code, problems]).toEqual([0, []]);
  expect(lines).toContain('ok c109: the bot may send, delete and ban');
});

test('one run of the doctor names every fault, with its mend', async () => {
  const twitch = await fake();
  twitch.bot.badges = [];
  twitch.chat.modes.add('follower_mode');
  const token = twitch.auth.issue(twitch.bot, ['user:read:chat', 'user:write:chat']).access_token;
  const roles = { 'user:404': 'owner', 'badge:mod': 'subscriber' };
  const adapters = { twitch: twitch.config({ token, channels: ['nobody', 'natter', 'streamer'], roles }) };
  const handlers = [{ use: 'bridge', config: { links: [['twitch/streamer', 'twitch/ann']] } }];
  const { code, problems, stdout } = await runDoctor({ config: { adapters, handlers } });
  expect(problems).toEqual(
    matching(
      /^warn scopes: the token lacks user:manage:whispers.*natterd login twitch/,
      /^FAIL nobody: Twitch has no such channel. Write/,
      /^warn natter: .*as the broadcaster.*account of its own/,
      /^warn streamer: the chat is followers-only.*\/mod natter/,
      /^FAIL ann in bridge.*"channels"/,
      /^FAIL roles.*no such user.*whoami/,
      /^warn roles.*badge:mod.*badge:moderator/,
    ),
  );
  expect([code, stdout.includes(token)]).toEqual([1, false]);
});

test('the doctor tells a wrong token, a missing scope, no login and a wrong address apart', async () => {
  const twitch = await fake();
  const adapters = {
    a: twitch.config({ token: 'wrong-secret' }),
    b: twitch.config({ token: twitch.auth.issue(twitch.bot, ['user:read:chat']).access_token }),
    c: twitch.config({ token: undefined }),
    d: twitch.config({}, await freePort()),
  };
  expect((await runDoctor({ config: { adapters } })).problems).toEqual(
    matching(
      /refused the token.*.env for adapters.a.token/,
      /lacks the scope user:write:chat/,
      /nobody has logged in.*"natterd login c"/,
      /nothing listens on that port. Check "api.auth"/,
    ),
  );
});
