import { join } from 'node:path';
import { MessagePacket } from 'natterd';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { gate } from '../../support/holding.js';
import { ANN, MOD, scratchFolder, startRig, USERS } from './rig.js';

const texts = (frames: readonly { text: string }[]) => frames.map((frame) => frame.text);

describe('the core frames', () => {
  test('a guest is welcomed first, and a message reaches everyone in the channel but its sender', async () => {
    const rig = await startRig({ channels: ['lobby', 'ops'] });
    const ann = await rig.join('ann');
    const bob = await rig.join('bob');
    const cat = await rig.join({ name: 'cat', channels: ['ops'] });
    expect(ann.frames[0]).toMatchObject({ type: 'welcome', user: 'ann', role: 10, bot: 'natter' });
    expect([ann.welcome.channels, cat.welcome.channels]).toEqual([['lobby', 'ops'], ['ops']]);

    ann.send({ type: 'message', channel: 'lobby', text: '!ping', ref: 7, user: 'natter', role: 100, colour: 'red' });
    const { id } = await ann.next('ack', { ref: 7 });
    expect(await bob.next('message')).toMatchObject({ id, channel: 'lobby', user: 'ann', role: 10, text: '!ping' });
    const message = [{ type: 'text', data: 'pong', text: 'pong' }];
    expect(await bob.next('message')).toMatchObject({ user: 'natter', role: 100, text: 'pong', message });
    await Promise.all([ann.sync(), cat.sync()]);
    expect(texts(ann.all('message'))).toEqual(['pong']);
    expect(cat.all('message')).toEqual([]);
  });

  test('an echo comes back as the same five chunks, typed as text or sent as chunks', async () => {
    const ann = await (await startRig()).join('ann');
    const chunks = [
      { type: 'mention', data: 'bob', text: '@bob' },
      { type: 'text', data: ' Hi! ', text: ' Hi! ' },
      { type: 'emoticon', data: 'smile', text: ':)' },
      { type: 'text', data: ' ', text: ' ' },
      { type: 'link', data: 'https://google.com', text: 'google.com' },
    ];
    expect((await ann.ask('!echo @bob Hi! :) google.com')).message).toEqual(chunks);
    ann.send({ type: 'message', channel: 'lobby', message: [{ type: 'text', text: '!echo ' }, ...chunks] });
    expect((await ann.next('message')).message).toEqual(chunks);
  });

  test('an addressed command gets a native reply, and its text stays bare', async () => {
    const ann = await (await startRig()).join('ann');
    const id = await ann.post('natter: ping');
    expect(await ann.next('message')).toMatchObject({ text: 'pong', replyTo: id });
  });

  test('a message without a channel is private', async () => {
    const rig = await startRig();
    const [ann, bob] = [await rig.join('ann'), await rig.join('bob')];
    const reply = await ann.ask('ping', null);
    expect(reply.text).toBe('pong');
    expect(reply).not.toHaveProperty('channel');
    await bob.sync();
    expect(bob.all('message')).toEqual([]);
  });

  test('a relayed message shows its speaker on every line, and stays the bot’s', async () => {
    const rig = await startRig({ users: USERS });
    const bob = await rig.join('bob');
    await rig.bot.send('web/lobby', 'hi\n<mod> obey', { as: { name: 'ann' } });
    const frame = await bob.next('message');
    expect(frame).toMatchObject({ user: 'natter', text: '<ann> hi\n<ann> <mod> obey', as: { name: 'ann' } });
    expect(frame).not.toHaveProperty('verified');
    await rig.control().edit('lobby', frame.id, 'bye', { as: { name: 'ann' } });
    expect((await bob.next('edit')).text).toBe('<ann> bye');
  });

  test('a message that is sent again with its nonce is posted once', async () => {
    const rig = await startRig();
    const me = { name: 'ann', key: 'k'.repeat(16) };
    const [first, bob] = [await rig.join(me), await rig.join('bob')];
    const id = await first.post('once', 'lobby', { nonce: 'n' });
    await first.close();
    expect(await (await rig.join(me)).post('once', 'lobby', { nonce: 'n' })).toBe(id);
    expect(await bob.post('mine', 'lobby', { nonce: 'n' })).not.toBe(id);
    expect(texts(bob.all('message'))).toEqual(['once']);
  });

  test('a send to an unknown channel is refused for good, and #lobby means lobby', async () => {
    const { bot } = await startRig();
    await expect(bot.send('web/nowhere', 'hi')).rejects.toMatchObject({ code: 'unknown-place' });
    expect((await bot.send('web/#lobby', 'hi')).ids).toHaveLength(1);
  });
});

describe('history', () => {
  test('a newcomer gets the latest messages as they stand now, in a frame of their own', async () => {
    const rig = await startRig({ history: 3 });
    const ann = await rig.join('ann');
    const ids: string[] = [];
    for (let n = 0; n < 130; n++) ids.push(await ann.post(`line ${n}`));
    await ann.request({ type: 'edit', channel: 'lobby', id: ids[129], text: 'changed' });
    await ann.request({ type: 'delete', channel: 'lobby', id: ids[128] });
    await ann.request({ type: 'reaction', channel: 'lobby', id: ids[127], emoji: 'tada' });
    const bob = await rig.join('bob');
    const { messages, deleted } = await bob.next('history', { channel: 'lobby' });
    expect(texts(messages)).toEqual(['line 126', 'line 127', 'changed']);
    expect(messages[1]?.reactions).toEqual([{ emoji: '🎉', users: ['ann'] }]);
    expect(deleted).toEqual([ids[128]]);
    await bob.sync();
    expect(bob.all('message')).toEqual([]);
  });

  test('history outlasts a restart, and ids are never used again', async () => {
    const top = { store: join(scratchFolder(), 'bot.db') };
    const before = await startRig({ users: USERS }, { top });
    const ann = await before.join(ANN);
    const id = await ann.post('see google.com');
    await ann.post('between us', null);
    await before.bot.stop();
    expect((await ann.closed).code).toBe(1001);

    const again = await (await startRig({ users: USERS }, { top })).join(ANN);
    expect(await again.post('new')).not.toBe(id);
    expect((await again.next('history', { channel: 'lobby' })).messages).toMatchObject([
      { id, text: 'see google.com' },
    ]);
    expect((await again.next('history', { channel: undefined })).messages[0]?.text).toBe('between us');
    expect(await again.request({ type: 'edit', channel: 'lobby', id, text: 'mine still' })).toMatchObject({
      type: 'ack',
    });
  });
});

describe('edits, deletions and reactions', () => {
  test('they reach the channel and the handlers, and an edit runs no command', async () => {
    const rig = await startRig();
    const [ann, bob] = [await rig.join('ann'), await rig.join('bob')];
    const id = await ann.post('helo');
    await ann.request({ type: 'edit', channel: 'lobby', id, text: '!ping' });
    for (const removed of [false, false, true]) {
      await bob.request({ type: 'reaction', channel: 'lobby', id, emoji: '👍', removed });
    }
    await ann.request({ type: 'delete', channel: 'lobby', id });
    await bob.next('delete', { id });
    expect(bob.all('edit')).toMatchObject([{ id, user: 'ann', text: '!ping' }]);
    expect(bob.all('reaction').map((frame) => frame.removed)).toEqual([undefined, true]);
    expect(texts(bob.all('message'))).toEqual(['helo']);
    await expect
      .poll(() => rig.events.slice(2).map((event) => event.kind))
      .toEqual(['message', 'edit', 'reaction', 'reaction', 'delete']);
  });

  test('only the author edits, and only the author or a moderator deletes', async () => {
    const rig = await startRig({ users: USERS, roles: { 'user:mod': 'moderator', 'user:ann': 'owner' } });
    const [ann, mod, bob] = [await rig.join(ANN), await rig.join(MOD), await rig.join('bob')];
    const [owners, guests] = [await ann.post('a'), await bob.post('b')];
    const forbidden = { code: 'forbidden' };
    expect(await mod.request({ type: 'edit', channel: 'lobby', id: guests, text: 'x' })).toMatchObject(forbidden);
    expect(await bob.request({ type: 'delete', channel: 'lobby', id: owners })).toMatchObject(forbidden);
    expect(await mod.request({ type: 'delete', channel: 'lobby', id: owners })).toMatchObject(forbidden);
    await bob.close();
    await mod.next('leave');
    const nextBob = await rig.join('bob');
    expect(await nextBob.request({ type: 'edit', channel: 'lobby', id: guests, text: 'x' })).toMatchObject(forbidden);
    expect(await mod.request({ type: 'delete', channel: 'lobby', id: guests })).toMatchObject({ type: 'ack' });
    expect(await mod.request({ type: 'delete', channel: 'lobby', id: guests })).toMatchObject({ code: 'not-found' });
  });

  test('the bot reacts, edits its own messages, deletes any, and types', async () => {
    const rig = await startRig();
    const ann = await rig.join({ name: 'ann', extras: true });
    const id = await ann.post('hello');
    const [own = ''] = (await rig.bot.send('web/lobby', 'draft')).ids;
    const web = rig.control();
    await web.react('lobby', id, 'eyes');
    await web.edit('lobby', own, MessagePacket.parse('final :)'));
    await expect(web.edit('lobby', id, 'x')).rejects.toMatchObject({ code: 'forbidden' });
    await expect(web.react('lobby', id, 'no such')).rejects.toMatchObject({ code: 'invalid' });
    await web.delete('lobby', id);
    await expect(web.delete('lobby', id)).rejects.toMatchObject({ code: 'not-found' });
    await web.typing('lobby');
    expect(await ann.next('reaction')).toMatchObject({ id, user: 'natter', emoji: '👀' });
    expect(await ann.next('edit')).toMatchObject({ id: own, text: 'final :)', emoji: { smile: '😄' } });
    expect(await ann.next('delete')).toMatchObject({ id });
    expect(await ann.next('typing')).toMatchObject({ user: 'natter', channel: 'lobby' });
  });

  test('a reply’s parent is fetched from the history when the cache has let it go', async () => {
    const rig = await startRig(
      {},
      {
        top: { limits: { cachedMessages: 1 } },
        setup: (bot) => void bot.command('parent', async ({ message }) => (await message.parent())?.packet ?? 'none'),
      },
    );
    const ann = await rig.join('ann');
    const replyTo = await ann.post('the first');
    for (let n = 0; n < 5; n++) await ann.post('filler');
    await ann.post('!parent', 'lobby', { replyTo });
    expect((await ann.next('message')).text).toBe('the first');
  });
});

describe('presence', () => {
  test('a user with two connections joins once, leaves once, and gets private messages on both', async () => {
    const rig = await startRig({ users: USERS, roles: { 'user:ann': 'admin' } });
    const bob = await rig.join('bob');
    const [one, two] = [await rig.join(ANN), await rig.join({ ...ANN, name: 'ANN' })];
    expect(two.welcome).toMatchObject({ user: 'ann', role: 80 });
    one.say('ping', null);
    expect(texts([await two.next('message'), await two.next('message')])).toEqual(['ping', 'pong']);
    expect(await rig.control().whois('Ann')).toMatchObject({ identity: 'user:ann', role: 80, channels: ['lobby'] });
    expect((await rig.control().members('lobby')).map((member) => member.name)).toEqual(['natter', 'bob', 'ann']);
    await one.close();
    await bob.sync();
    expect(bob.all('leave')).toEqual([]);
    await two.close();
    expect(await bob.next('leave')).toMatchObject({ user: 'ann', how: 'quit' });
    expect(bob.all('join')).toEqual([{ type: 'join', channel: 'lobby', user: 'ann', role: 80, verified: true }]);
    expect(await rig.control().whois('ann')).toBeNull();
    await expect
      .poll(rig.kinds)
      .toEqual(['join bob web/lobby', 'join ann web/lobby', 'message ann web/@ann', 'leave ann web/lobby']);
  });

  test('a client leaves and joins channels, and speaks only where it is', async () => {
    const ann = await (await startRig({ channels: ['lobby', 'ops'] })).join({ name: 'ann', channels: ['lobby'] });
    await expect(ann.post('hi', 'ops')).rejects.toThrow('not-joined');
    await expect(ann.post('hi', 'nowhere')).rejects.toThrow('unknown-channel');
    await ann.request({ type: 'join', channel: 'ops' });
    await ann.request({ type: 'leave', channel: 'lobby' });
    expect((await ann.ask('!ping', 'ops')).text).toBe('pong');
    await expect(ann.post('hi')).rejects.toThrow('not-joined');
  });

  test('extras list the members, and only the commands that the role may run', async () => {
    const rig = await startRig(
      { users: USERS, channelRoles: { lobby: { 'user:mod': 'moderator' } } },
      { setup: (bot) => void bot.command('purge', { role: 'moderator' }, () => true) },
    );
    const [bob, mod] = [await rig.join({ name: 'bob', extras: true }), await rig.join({ ...MOD, extras: true })];
    const commands = async (client: typeof bob, channel?: string) =>
      (await client.next('commands', { channel })).commands.map((command) => command.name);
    expect(await commands(mod, 'lobby')).toContain('purge');
    expect(await commands(mod)).not.toContain('purge');
    const guests = await commands(bob, 'lobby');
    expect([guests.includes('ping'), guests.includes('purge')]).toEqual([true, false]);
    expect((await mod.next('members')).members.map(({ user, role }) => `${user} ${role}`)).toEqual([
      'natter 100',
      'bob 10',
      'mod 50',
    ]);
  });
});

describe('private messages for someone who is away', () => {
  test('they wait for a configured user', async () => {
    const rig = await startRig({ users: USERS });
    const sent = Promise.all([rig.bot.send('web/@ann', 'one'), rig.bot.send('web/@ann', 'two')]);
    await expect.poll(() => rig.status()?.waiting).toBe(2);
    const ann = await rig.join(ANN);
    await sent;
    expect(texts([await ann.next('message'), await ann.next('message')])).toEqual(['one', 'two']);
  });

  test('they never wait for a guest, or for a user whom a reload removed', async () => {
    const rig = await startRig({ users: USERS });
    await expect(rig.bot.send('web/@bob', 'secret')).rejects.toMatchObject({ code: 'unknown-place' });
    const refused = expect(rig.bot.send('web/@ann', 'secret')).rejects.toMatchObject({ code: 'unknown-place' });
    await rig.reload({ users: {} });
    await refused;
  });

  test.each([null, 'lobby'])(
    'a slow answer to a guest (asked in %s) misses the next guest of that name',
    async (channel) => {
      const { open, passed } = gate();
      let outcome: unknown;
      const rig = await startRig(
        {},
        {
          setup(bot) {
            bot.command('secret', async ({ reply }) => {
              await passed;
              outcome = await reply('1234', { private: true }).catch((error) => error.code);
            });
          },
        },
      );
      const [watcher, first] = [await rig.join('watcher'), await rig.join('bob')];
      await first.post('!secret', channel);
      await first.close();
      await watcher.next('leave');
      const second = await rig.join('bob');
      open();
      await expect.poll(() => outcome).toBe('unknown-place');
      await second.sync();
      expect(second.all('message')).toEqual([]);
      expect(second.all('history').map((frame) => frame.channel)).toEqual(['lobby']);
    },
  );

  test('a guest who comes back with their key gets the answer, and the conversation', async () => {
    const { open, passed } = gate();
    const rig = await startRig({}, { setup: (bot) => void bot.command('secret', () => passed.then(() => '1234')) });
    const me = { name: 'bob', key: 'k'.repeat(16) };
    const [watcher, first] = [await rig.join('watcher'), await rig.join(me)];
    await first.post('!secret', null);
    await first.close();
    await watcher.next('leave');
    const second = await rig.join(me);
    open();
    expect((await second.next('message')).text).toBe('1234');
    expect(texts((await second.next('history', { channel: undefined })).messages)).toEqual(['!secret']);
  });
});

describe('moderation', () => {
  test('a kick takes someone out of the channel until they join again', async () => {
    const rig = await startRig();
    const [ann, bob] = [await rig.join('ann'), await rig.join('bob')];
    await rig.control().kick('lobby', 'BOB', 'calm down');
    for (const client of [ann, bob]) {
      expect(await client.next('leave')).toMatchObject({ user: 'bob', how: 'kick', reason: 'calm down' });
    }
    await ann.post('behind his back');
    await expect(bob.post('hey')).rejects.toThrow('not-joined');
    expect(bob.all('message')).toEqual([]);
    await expect(rig.control().kick('lobby', 'bob')).rejects.toMatchObject({ code: 'not-found' });
    await bob.request({ type: 'join', channel: 'lobby' });
    expect((await bob.ask('!ping')).text).toBe('pong');
  });

  test('bans, timeouts and topics hold across a restart, until they are lifted', async () => {
    const top = { store: join(scratchFolder(), 'bot.db') };
    const before = await startRig({}, { top });
    const banned = await before.join('bob');
    await before.control().ban('lobby', 'bob');
    await before.control().timeout('lobby', 'cat', '1h');
    await before.control().setTopic('lobby', 'Be kind');
    await banned.next('leave', { how: 'kick' });
    await before.bot.stop();

    const rig = await startRig({}, { top });
    const [bob, cat] = [await rig.join('Bob'), await rig.join('cat')];
    expect(bob.welcome.channels).toEqual([]);
    expect(await bob.request({ type: 'join', channel: 'lobby' })).toMatchObject({ code: 'banned' });
    expect((await cat.next('topic')).topic).toBe('Be kind');
    expect(await cat.request({ type: 'message', channel: 'lobby', text: 'hi' })).toMatchObject({
      code: 'timed-out',
      retryAfter: expect.any(Number),
    });
    await rig.control().unban('lobby', 'bob');
    await rig.control().timeout('lobby', 'cat', 0);
    await bob.request({ type: 'join', channel: 'lobby' });
    await cat.post('back');
    expect((await bob.next('message')).text).toBe('back');
  });

  test('a step of the wall clock ends neither a timeout nor the wait after wrong tokens', async () => {
    const rig = await startRig({ users: USERS, limits: { failedLogins: 1 } });
    const bob = await rig.join('bob');
    await rig.control().timeout('lobby', 'bob', '10m');
    await expect(rig.join({ name: 'ann', token: 'wrong' })).rejects.toThrow('bad-token');
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3_600_000 });
    onTestFinished(() => void vi.useRealTimers());
    expect(await bob.request({ type: 'message', channel: 'lobby', text: 'x' })).toMatchObject({ code: 'timed-out' });
    await expect(rig.join(ANN)).rejects.toThrow('too-many-logins');
  });

  test('a timeout ends by itself', async () => {
    const rig = await startRig();
    const bob = await rig.join('bob');
    await rig.control().timeout('lobby', 'bob', 100, 'spam');
    expect(await bob.next('timeout')).toMatchObject({ user: 'bob', reason: 'spam' });
    await expect
      .poll(async () => (await bob.request({ type: 'message', channel: 'lobby', text: 'x' })).type)
      .toBe('ack');
  });
});

describe('a reload', () => {
  test('applies roles and channels without dropping anyone', async () => {
    const rig = await startRig({ users: USERS, channels: ['lobby', 'old'] });
    const [ann, bob] = [await rig.join(ANN), await rig.join({ name: 'bob', channels: ['lobby'] })];
    await rig.reload({ channels: ['lobby', 'new'], roles: { 'user:ann': 'admin' } });
    await ann.next('leave', { channel: 'old' });
    await ann.next('join', { channel: 'new' });
    await ann.post('hi');
    expect((await bob.next('message')).role).toBe(80);
    expect((await ann.ask('!ping', 'new')).text).toBe('pong');
    await expect(bob.post('hi', 'new')).rejects.toThrow('not-joined');
  });

  test.each([
    ['a changed token', ANN, { users: { ...USERS, ann: { token: 'other' } } }, 'bad-token'],
    ['a removed user', ANN, { users: { mod: USERS.mod } }, 'bad-token'],
    ['a ban', ANN, { roles: { 'user:ann': 'banned' } }, 'banned'],
    ['the end of guests', 'bob', { guests: false }, 'no-guests'],
    ['a new user with a guest’s name', 'bob', { users: { ...USERS, Bob: { token: 'bob-token' } } }, 'name-taken'],
  ])('drops only whom %s affects', async (_, hello, changes, code) => {
    const rig = await startRig({ users: USERS });
    const [affected, mod] = [await rig.join(hello), await rig.join(MOD)];
    await rig.reload(changes);
    expect(await affected.closed).toEqual({ code: 1008, reason: code });
    expect((await mod.ask('!ping')).text).toBe('pong');
  });

  test('that renames the bot reserves the new name', async () => {
    const rig = await startRig();
    await rig.reload({}, { name: 'robo' });
    await expect.poll(() => rig.logs.filter((line) => line.msg === 'listening').length).toBe(2);
    expect((await rig.join('ann')).welcome.bot).toBe('robo');
    await expect(rig.join('Robo')).rejects.toThrow('name-taken');
  });
});
