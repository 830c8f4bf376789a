import { expect, onTestFinished, test, vi } from 'vitest';
import { fake } from './rig.js';

test('Twurple, an independent client, can chat, whisper and moderate on the fake', async () => {
  const twitch = await fake();
  const { streamer, user, bot, chat } = twitch;
  // This moves Helix, OAuth and EventSub to loopback.
  vi.stubEnv('TWURPLE_MOCK_API_PORT', String(twitch.port));
  const { StaticAuthProvider } = await import('@twurple/auth');
  const { ApiClient } = await import('@twurple/api');
  const { EventSubWsListener } = await import('@twurple/eventsub-ws');
  const { clientId, token, api } = twitch.config();
  const apiClient = new ApiClient({ authProvider: new StaticAuthProvider(clientId, token) });
  const listener = new EventSubWsListener({ apiClient, url: api.events });
  onTestFinished(() => listener.stop());
  const heard: unknown[] = [];
  const subscriptions = [
    listener.onChannelChatMessage(streamer.id, bot.id, (event) => {
      heard.push([event.chatterName, event.messageText, event.badges, event.parentMessageUserName]);
    }),
    listener.onChannelChatNotification(streamer.id, bot.id, (event) =>
      heard.push(event.type === 'raid' && event.viewerCount),
    ),
    listener.onChannelChatMessageDelete(streamer.id, bot.id, (event) => heard.push(event.messageId)),
  ];
  let created = 0;
  listener.onSubscriptionCreateSuccess(() => created++);
  listener.start();
  await expect.poll(() => created).toBe(subscriptions.length);

  const { id } = user.say('!ping');
  chat.announce(user, streamer, 'raid', { viewer_count: 42 });
  await apiClient.asUser(bot.id, async (client) => {
    expect((await client.users.getUserByName('ann'))?.id).toBe(user.id);
    await client.chat.sendChatMessage(streamer.id, 'pong', { replyParentMessageId: id });
    await client.moderation.deleteChatMessages(streamer.id, id);
    await client.moderation.banUser(streamer.id, { user: user.id, duration: 60, reason: 'calm down' });
    await client.whispers.sendWhisper(bot.id, user.id, 'psst');
  });
  await expect
    .poll(() => heard)
    .toEqual([['ann', '!ping', {}, null], 42, ['natter', '@ann pong', { moderator: '1' }, 'ann'], id]);
  expect([chat.bans.get(user.id)?.duration, chat.whispers[0].text]).toEqual([60, 'psst']);
});
