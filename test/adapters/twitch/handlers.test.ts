import { expect, onTestFinished, test, vi } from 'vitest';
import custom from '../../../handlers/custom/index.js';
import greet from '../../../handlers/greet.js';
import moderate from '../../../handlers/moderate/index.js';
import repeat from '../../../handlers/repeat.js';
import spam from '../../../handlers/spam/index.js';
import { systemClock } from '../../../src/time/clock.js';
import { named } from '../../support/twitch/index.js';
import { startRig } from './rig.js';

const anything = expect.any(String);

test("a moderator's custom command answers viewers, and lends them no other command", async () => {
  const { twitch, said } = await startRig({ handlers: [custom] });
  twitch.moderator.say('!command add shout %ARGS% Kappa');
  await said(anything);
  twitch.user.say('!shout /ban mia');
  await said(anything, '/ban mia Kappa');
  expect(twitch.posts()[1].text).toBe('\u200b\u200b/ban mia Kappa');
});

test('a repeat is said when its period has passed', async () => {
  let skipped = 0;
  vi.spyOn(systemClock, 'now').mockImplementation(() => Date.now() + skipped);
  const alarms = vi.spyOn(systemClock, 'at');
  onTestFinished(() => void vi.restoreAllMocks());
  const { twitch, said } = await startRig({ handlers: [repeat] });
  twitch.moderator.say('!repeat add 1m Follow the channel LUL');
  await said(anything);
  skipped = 61_000;
  for (const [date, run] of [...alarms.mock.calls]) if (date <= systemClock.now()) run();
  await said(anything, 'Follow the channel LUL');
});

test('a wall of emotes gets a warning, then a deletion and a timeout', async () => {
  const { twitch, said } = await startRig({ handlers: [spam] });
  twitch.user.say('Kappa LUL '.repeat(5).trim());
  await said(expect.stringMatching(/emot/i));
  const again = twitch.user.say('LUL Kappa '.repeat(5).trim());
  await expect.poll(() => [again.deleted, twitch.chat.bans.get(twitch.user.id)?.duration]).toEqual([true, 300]);
});

test('a moderator purges, times out, bans and unbans a viewer, but not the broadcaster', async () => {
  const { twitch } = await startRig({ handlers: [moderate] });
  const { user, moderator, chat } = twitch;
  async function order(line: string) {
    const before = twitch.heard().length;
    moderator.say(line);
    await expect.poll(() => twitch.heard().length).toBeGreaterThan(before);
    return chat.bans.get(user.id);
  }
  const post = user.say('rude');
  await order('!purge ann');
  expect(post.deleted).toBe(true);
  expect(await order('!timeout @ann 10m flooding')).toEqual({ duration: 600, reason: expect.stringMatching('flood') });
  expect(await order('!ban Ann')).toMatchObject({ duration: undefined });
  expect(await order('!unban ann')).toBeUndefined();
  const requests = twitch.requests.length;
  await order('!ban streamer');
  expect(twitch.requests.slice(requests).filter(({ route }) => route.includes('bans'))).toEqual([]);
});

test('greet thanks for subscriptions, gifts, raids and cheers, and once for a gift to many', async () => {
  const config = { subscription: '%USER%: month %COUNT%', gift: '%USER% gave %COUNT%', cheer: '%COUNT% bits' };
  const { twitch, said } = await startRig({ handlers: [{ use: greet, config }] });
  const { chat, user, streamer, moderator } = twitch;
  moderator.say('!greet raid %USER% brings %COUNT%');
  await said('When someone raids, I say: %USER% brings %COUNT%');
  chat.announce(user, streamer, 'resub', { sub_tier: '2000', cumulative_months: 7 });
  const anonymous = { chatter_is_anonymous: true, chatter_user_id: null, chatter_user_name: null };
  chat.announce(user, streamer, 'community_sub_gift', { id: 'g', total: 2, sub_tier: '1000' }, anonymous);
  for (const to of [moderator, user])
    chat.announce(user, streamer, 'sub_gift', { ...named('recipient_', to), community_gift_id: 'g' }, anonymous);
  chat.announce(moderator, streamer, 'raid', { ...named('', moderator), viewer_count: 42 });
  user.say('Cheer100 go', { cheer: { bits: 100 } });
  user.say('Cheer5 more', { cheer: { bits: 5 } });
  await said(anything, 'ann: month 7', 'Anonymous gave 2', 'mia brings 42', '100 bits', '5 bits');
});
