import { expect, test } from 'vitest';
import { SCOPES } from '../../../adapters/slack/doctor.js';
import manifest from '../../../deploy/slack-manifest.json' with { type: 'json' };
import { matching, runDoctor } from '../../support/doctor.js';
import { freePort } from '../../support/net.js';
import { fake, startRig } from './rig.js';

test("the doctor looks for the manifest's scopes", () => {
  expect(SCOPES.toSorted()).toEqual(manifest.oauth_config.scopes.bot);
});

test('the doctor passes a good set-up, and opens no socket beside a running bot', async () => {
  const slack = await startRig();
  slack.groups.push({ id: 'S0123456789', handle: 'ops', users: [] });
  const roles = { [`user:${slack.ann.id}`]: 'owner', 'group:ops': 'moderator' };
  const { code, lines, problems } = await runDoctor({ config: { adapters: { slack: slack.config({ roles }) } } });
  expect([code, problems]).toEqual([0, []]);
  expect(lines.join('\n')).toContain(`#lab (${slack.lab})`);
  expect([slack.socket.opened, slack.posts]).toEqual([1, []]);
  await slack.ann.say('!ping');
  await expect.poll(() => slack.heard()).toEqual(['pong']);
});

test('one run of the doctor names every fault, with its mend', async () => {
  const slack = await fake({ scopes: SCOPES.filter((scope) => scope !== 'chat:write') });
  const appToken = 'xapp-1-A0OTHER000-other-secret';
  slack.validTokens.add(appToken);
  slack.extras[slack.lab] = { is_archived: true };
  const { channel } = await slack.mod.web.conversations.create({ name: 'games' });
  const adapters = {
    slack: slack.config({ appToken, roles: { 'user:U0000000404': 'owner', 'group:ops': 'moderator' } }),
  };
  const links = [[slack.lab, channel.id, 'C0000000404'].map((id) => `slack/${id}`)];
  const { code, problems, stdout } = await runDoctor({
    config: { adapters, handlers: [{ use: 'bridge', config: { links } }] },
  });
  expect(problems).toEqual(
    matching(
      /^FAIL scopes: the bot lacks chat:write. Add/,
      /^FAIL appToken: it is of the app A0OTHER000.*Take both from one app/,
      /^FAIL .*#lab is archived. Unarchive/,
      /^FAIL .*not in #games. Type \/invite @natter/,
      /^FAIL C0000000404 .*no such channel.*\/invite/,
      /^FAIL roles.*no such member.*Copy member ID/,
      /^FAIL roles.*no such user group. Write/,
    ),
  );
  expect([code, slack.socket.opened, stdout.includes('-secret')]).toEqual([1, 0, false]);
});

test('the doctor tells wrong tokens from a wrong address, and shows no token', async () => {
  const slack = await fake();
  const adapters = {
    a: slack.config({ appToken: 'xapp-wrong-secret', botToken: 'xoxb-wrong-secret' }),
    b: slack.config({}, await freePort()),
  };
  const { problems, stdout, stderr } = await runDoctor({ config: { adapters } });
  expect(problems).toEqual(
    matching(
      /botToken.*OAuth & Permissions/,
      /appToken.*Basic Information/,
      /nothing listens on that port. Check "api"/,
    ),
  );
  expect(stdout + stderr).not.toContain('-secret');
});
