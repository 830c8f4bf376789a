import { bold, emoticon, link, mention, msg } from 'natterd';
import { expect, test } from 'vitest';
import { fake, SEND, startRig } from './rig.js';

test('emotes are emoticons, and mentions carry the id', async () => {
  const { twitch, events } = await startRig();
  twitch.user.say('👍🏽 Kappa @mia Cheer10');
  const [{ packet }] = await events();
  expect(packet.chunks.filter(({ text }) => text !== ' ').slice(1)).toMatchObject([
    { type: 'emoticon', data: 'Kappa', text: 'Kappa', ref: '25' },
    { type: 'mention', data: 'mia', ref: twitch.moderator.id },
    { type: 'emoticon', text: 'Cheer10' },
  ]);
});

test("a command counts in a reply, and with a chat client's mark for a repeat", async () => {
  const { twitch, events, said } = await startRig();
  twitch.user.say('!ping \u{e0000}');
  await said('pong');
  twitch.user.say('!echo Kappa', { replyTo: twitch.posts()[0].id });
  await said('pong', 'Kappa');
  const [, { text, message }] = await events();
  expect([text, message.replyTo]).toEqual(['!echo Kappa', twitch.posts()[0].id]);
});

test('actions, announcements and deletions come as what they are', async () => {
  const { twitch, events } = await startRig();
  const post = twitch.user.say('/me waves LUL');
  twitch.chat.remove(post);
  const message = { text: 'Soon', fragments: [{ type: 'text', text: 'Soon' }] };
  twitch.chat.announce(twitch.moderator, twitch.streamer, 'announcement', { color: 'blue' }, { message });
  const [action, deletion, notice] = await events();
  expect([action.text, action.packet.action, action.packet.chunks.at(-1).ref]).toEqual(['waves LUL', true, '425618']);
  expect([deletion.kind, notice.kind, notice.text]).toEqual(['delete', 'notice', 'Soon']);
});

test('badges give roles in their channel, and none in a whisper', async () => {
  const { twitch, events } = await startRig();
  const { chat, streamer } = twitch;
  for (const badge of ['moderator', 'lead_moderator', 'subscriber', 'founder', 'vip'])
    chat.say(chat.addUser(`a_${badge}`, badge), streamer, 'hi');
  streamer.say('hi');
  chat.say(chat.addUser('prime', 'premium'), streamer, 'hi');
  chat.whisper(streamer, twitch.bot, 'hi');
  const heard = await events();
  expect(heard.slice(0, 6).map(({ role }) => role)).toEqual([50, 50, 20, 20, 20, 50]);
  expect(heard[6].role).toBeLessThan(20);
  expect(heard[7]).toMatchObject({ claims: [`user:${streamer.id}`], role: heard[6].role });
});

test('a repeated event runs once; a stale one, or one from a shared chat, runs nothing', async () => {
  const { twitch, said } = await startRig();
  twitch.user.say('!echo once');
  twitch.events.repeat();
  twitch.moderator.say('!echo foreign', { source_broadcaster_user_id: '77' });
  twitch.events.delay = 600_000;
  twitch.user.say('!echo stale');
  twitch.events.delay = 0;
  twitch.user.say('!ping');
  await said('once', 'pong');
});

test("people's text opens no line with a command, not even where a long one is cut", async () => {
  const { twitch, send, said } = await startRig();
  const texts = ['/ban mia', '.timeout mia', '/me steals', '!addcom x'];
  for (const text of texts) twitch.user.say(`!echo ${text}`);
  await said(...texts);
  await send(`${'x'.repeat(463)} /clear\n \x01/mod ann`);
  const opened = twitch.posts().filter(({ text, action }) => action || /^[/.!]/.test(text));
  expect([opened, twitch.heard().slice(-2)]).toEqual([[], ['/clear', '/mod ann']]);
});

test('only a mention notifies, an emote is its name, and a link shows where it leads', async () => {
  const { twitch, send } = await startRig();
  await send(
    msg`${mention('ann')} @mia ${bold('a@b.org')} ${emoticon('Kappa')} ${link('https://example.org/', 'docs')}`,
  );
  await send('waves', { action: true });
  expect(twitch.posts()).toMatchObject([
    { text: '@ann @\u2060mia a@b.org Kappa docs (https://example.org/)' },
    { text: 'waves', action: true },
  ]);
});

test('a reply is native, and still goes out if its parent is gone', async () => {
  const { twitch, send, said } = await startRig();
  const { id } = twitch.user.say('@natter ping');
  await said('pong');
  await send('late', { replyTo: 'gone' });
  expect(twitch.posts().map(({ replyTo }) => replyTo)).toEqual([id, undefined]);
});

test('a bot that is no moderator paces itself, and gets an honest repeat through', async () => {
  const twitch = await fake();
  twitch.bot.badges = [];
  const { said } = await startRig({ twitch });
  for (let count = 0; count < 3; count++) twitch.user.say('!ping');
  await said('pong', 'pong', 'pong');
  expect(twitch.requests.filter(({ route }) => route === SEND).length).toBeLessThanOrEqual(4);
});

test("even a moderator's flood stops short of Twitch's limit, also across a reconnect", async () => {
  const { twitch, send, status, events, reach } = await startRig();
  for (let count = 0; count < 105; count++) send(`line ${count}`).catch(() => {});
  await expect.poll(() => status()?.waiting).toBe(7);
  twitch.events.cut();
  await expect.poll(() => twitch.events.subscriptions.length).toBe(4);
  await reach('connected');
  await events();
  expect(twitch.heard()).toHaveLength(98);
});

test('a refusal is final, and names its cause', async () => {
  const { twitch, send, bot, control } = await startRig();
  await expect(bot.send('twitch/elsewhere', 'hi')).rejects.toMatchObject({ code: 'unknown-place' });
  await expect(bot.send('twitch/@9', 'hi')).rejects.toMatchObject({ code: 'unknown-place' });
  await expect(control().delete('streamer', '')).rejects.toMatchObject({ code: 'invalid' });
  await expect(control().timeout('streamer', 'ann', '15d')).rejects.toThrow('14 days');
  await expect(control().ban('streamer', 'nobody')).rejects.toMatchObject({ code: 'not-found' });
  twitch.bot.badges = [];
  await expect(control().ban('streamer', 'ann')).rejects.toMatchObject({ code: 'forbidden' });
  twitch.chat.bans.set(twitch.bot.id, { duration: 60 });
  await expect(send('hi')).rejects.toMatchObject({ code: 'forbidden', message: expect.stringContaining('timed out') });
});

test('a channel that is missing, or has banned the bot, leaves the others working', async () => {
  const twitch = await fake();
  twitch.chat.bans.set(twitch.bot.id, {});
  const { log } = await startRig({ twitch, keys: { channels: ['#Streamer', 'typo', 'https://twitch.tv/natter'] } });
  expect(log()).toMatch(/no channel typo[\s\S]*hear streamer/);
  expect(twitch.events.subscriptions.filter(({ condition }) => condition.broadcaster_user_id)).toHaveLength(3);
});

test('whois tells a chatter from a stranger who merely has that login', async () => {
  const { twitch, control, events } = await startRig();
  twitch.chat.addUser('Coffee');
  twitch.moderator.say('hi');
  await events();
  expect(await control().whois('mia', 'streamer')).toMatchObject({ role: 50, channels: ['streamer'] });
  expect(await control().whois('coffee', 'streamer')).toMatchObject({ name: 'Coffee', channels: [] });
  expect(await control().whois('no one', 'streamer')).toBeNull();
});
