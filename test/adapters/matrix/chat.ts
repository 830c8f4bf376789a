import { bold, mention, msg } from 'natterd';
import { expect, test } from 'vitest';
import { lab, shared, startRig } from './rig.js';

const text = (body: string, more: object = {}) => ({ msgtype: 'm.text', body, ...more });

export function chatCases(): void {
  test('reports edits, reactions and deletions, but no edit of what another has said', async () => {
    const matrix = await lab();
    const { moderator: ann, user: bob, room } = matrix;
    await ann.say('!echo before the bot came');
    const rig = await startRig(matrix);
    const id = await ann.say('helo');
    const edit = (body: string) =>
      text(`* ${body}`, { 'm.new_content': text(body), 'm.relates_to': { rel_type: 'm.replace', event_id: id } });
    await bob.send(edit('forged'));
    await ann.send(edit('hello'));
    const reaction = await bob.send(
      { 'm.relates_to': { rel_type: 'm.annotation', event_id: id, key: '👍' } },
      room,
      'm.reaction',
    );
    await bob.send(text('!ping', { msgtype: 'm.notice' }));
    await bob.send(text('odd', { format: 'org.matrix.custom.html', formatted_body: 7, file: 'x', info: null }));
    const first = await rig.heard();
    expect(first.map((event) => [event.kind, event.sender.name, event.emoji ?? event.text])).toEqual([
      ['message', 'ann', 'helo'],
      ['edit', 'ann', 'hello'],
      ['reaction', 'bob', '👍'],
      ['notice', 'bob', '!ping'],
      ['message', 'bob', 'odd'],
    ]);
    await bob.call('PUT', `/rooms/${room}/redact/${reaction}/1`, {});
    await ann.call('PUT', `/rooms/${room}/redact/${id}/2`, {});
    expect(await rig.heard()).toMatchObject([{ kind: 'reaction', removed: true }, { kind: 'delete' }]);
    expect(matrix.heard()).toEqual([]);
  });

  test('answers in the thread, replies to a pill, and notifies only those whom it mentions', async () => {
    const matrix = await lab();
    const { moderator: ann, user: bob } = matrix;
    const rig = await startRig(matrix);
    const root = await ann.say('a topic');
    await ann.send(text('!echo inside', { 'm.relates_to': { rel_type: 'm.thread', event_id: root } }));
    await expect.poll(() => matrix.heard()).toEqual(['inside']);
    expect(rig.events.find(({ place }) => place.endsWith(root))?.openThread).toEqual({
      channel: rig.place,
      first: root,
    });
    const pill = `<a href="https://matrix.to/#/${matrix.bot.user_id}">natter</a>: ping`;
    const asked = await bob.send(text('natter: ping', { format: 'org.matrix.custom.html', formatted_body: pill }));
    await expect.poll(() => matrix.heard()).toEqual(['inside', 'pong']);
    await rig.bot.send(rig.place, msg`@room ann ${mention('bob')} ${bold('<b>')}`);
    await expect.poll(() => matrix.posts()).toHaveLength(3);
    const [inThread, reply, mentioning] = matrix.posts().map(({ content }) => content);
    expect(inThread['m.relates_to']).toMatchObject({ rel_type: 'm.thread', event_id: root });
    expect(reply['m.relates_to']).toEqual({ 'm.in_reply_to': { event_id: asked } });
    expect(mentioning['m.mentions']).toEqual({ user_ids: [bob.id] });
    expect(mentioning.formatted_body).toBe(
      `@room ann <a href="https://matrix.to/#/${bob.id}">@bob</a> <strong>&lt;b&gt;</strong>`,
    );
    const long = '<ж> '.repeat(15_000).trim();
    expect((await rig.bot.send(rig.place, bold(long))).ids.length).toBeGreaterThan(1);
    await expect.poll(() => matrix.heard().slice(3).join(' ')).toBe(long);
  });

  test('gives roles by power level, also to the creator of a version 12 room, and moderates', async () => {
    const matrix = await lab({ room_version: '12' });
    const { moderator: ann, user: bob, room } = matrix;
    const { control, place, heard, bot } = await startRig(matrix);
    await bob.say('hi');
    await ann.say('hi');
    expect((await heard()).map(({ role }) => role >= 50)).toEqual([false, true]);
    await expect(control.kick(place, 'bob')).rejects.toMatchObject({ code: 'forbidden' });
    const levels = `/rooms/${room}/state/m.room.power_levels`;
    await ann.call('PUT', levels, {
      ...(await ann.call('GET', levels)),
      users: { [matrix.bot.user_id]: 80, [bob.id]: 60 },
    });
    await bob.say('hi');
    expect(await heard()).toMatchObject([
      { role: 50, claims: [`user:${bob.id}`, 'server:localhost', 'power:50', 'power:60'] },
    ]);
    expect(await control.whois('bob', place)).toMatchObject({ identity: `user:${bob.id}`, role: 50 });

    const [id = ''] = (await bot.send(place, 'frist')).ids;
    await control.edit(place, id, 'first');
    await control.react(place, id, '👍');
    await control.react(place, id, '👍');
    await control.pin(place, id);
    await control.setTopic(place, 'Quiet please');
    await control.typing(place);
    await control.setPresence('Here');
    await expect.poll(() => matrix.heard()).toEqual(['first']);
    await control.delete(place, id);
    await control.ban(place, 'bob', 'Spam');
    expect(await heard()).toMatchObject([{ kind: 'leave', how: 'kick', reason: 'Spam', sender: { name: 'bob' } }]);
    await control.unban(place, bob.id);
    expect((await control.members(place)).map(({ name }) => name).sort()).toEqual(['ann', 'natter']);
    await expect
      .poll(() => matrix.events.map(({ type }) => type.replace(/^m\.(room\.)?/, '')).join(' '))
      .toBe('member message message reaction pinned_events topic redaction member member');
    await ann.call('PUT', levels, { ...(await ann.call('GET', levels)), users: { [matrix.bot.user_id]: -1 } });
    await expect(bot.send(place, 'muted')).rejects.toMatchObject({ code: 'forbidden' });
    await expect(bot.send('matrix/#nowhere:localhost', 'lost')).rejects.toMatchObject({ code: 'unknown-place' });
  });

  test('accepts invitations only from whom the config allows, and direct chats from its rooms', async () => {
    const matrix = await lab();
    const friend = matrix.person(await shared.synapse.register('friend'));
    const stranger = matrix.person(await shared.synapse.register('stranger'));
    const rig = await startRig(matrix, { invitesFrom: [friend.id] });
    const refused = [await stranger.invite(), await stranger.invite({ is_direct: true }), await matrix.user.invite()];
    const accepted = [await friend.invite(), await matrix.user.invite({ is_direct: true })];
    const joined = async () => (await shared.synapse.call(matrix.bot, 'GET', '/joined_rooms')).joined_rooms.sort();
    await expect.poll(joined).toEqual([matrix.room, ...accepted].sort());
    const invites = (await rig.heard()).filter(({ kind }) => kind === 'invite');
    expect(invites.map(({ place }) => place).sort()).toEqual(refused.map((id) => `matrix/${id}`).sort());
  });

  test('gives no standing in a direct chat, and says nothing private there once a third has been invited', async () => {
    const matrix = await lab();
    const ann = matrix.moderator;
    const rig = await startRig(matrix);
    const chat = await ann.invite({ is_direct: true });
    await ann.say('ping', chat);
    await expect.poll(() => matrix.heard(chat)).toEqual(['pong']);
    expect(await rig.heard()).toMatchObject([
      { place: `matrix/${ann.id}`, claims: [`user:${ann.id}`, 'server:localhost'] },
    ]);
    const second = await ann.invite({ is_direct: true });
    await ann.say('echo there', second);
    await expect.poll(() => matrix.heard(second)).toEqual(['there']);
    await ann.say('echo here', chat);
    await expect.poll(() => matrix.heard(chat)).toEqual(['pong', 'here']);
    await ann.call('POST', `/rooms/${second}/leave`, {});
    await ann.call('POST', `/rooms/${chat}/invite`, { user_id: matrix.user.id });
    await rig.heard();
    await rig.bot.send(`matrix/${ann.id}`, 'a secret');
    await expect.poll(() => matrix.posts().at(-1)?.content.body).toBe('a secret');
    expect(matrix.heard(chat)).toEqual(['pong', 'here']);
  });
}
