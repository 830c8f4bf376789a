import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type AdapterContext, StoreError } from 'natterd';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { postId, readPostId } from '../../../adapters/websocket/state/post.js';
import { startDaemon } from '../../support/daemon.js';
import { chatter, connectWeb, type WebClient, wholeHistory } from '../../support/web-client.js';
import { ANN, MOD, scratchFolder, startRig, USERS } from './rig.js';

const texts = async (client: WebClient, channel?: string | null) =>
  (await wholeHistory(client, channel)).map(({ text }) => text);

/** Starts bots one after another on one store. */
function restarts(keys: object = {}, top: object = {}) {
  const store = join(scratchFolder(), 'bot.db');
  let running: Awaited<ReturnType<typeof startRig>> | undefined;
  return async (changes: object = {}) => {
    await running?.bot.stop();
    running = await startRig({ users: USERS, ...keys, ...changes }, { top: { store, ...top } });
    return running;
  };
}

async function stored(store: AdapterContext['store']) {
  let all = '';
  for await (const entry of store.entries()) all += JSON.stringify(entry);
  return all;
}

function skipAhead(milliseconds: number) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + milliseconds, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
}

test('2,000 messages are paged whole and in order, before they are written and after a restart', async () => {
  const start = restarts();
  const rig = await start();
  const writes = vi.spyOn(rig.store(), 'set');
  const ann = await rig.join(ANN);
  const lines = await chatter(ann, 2000);
  expect(await texts(ann)).toEqual(lines);
  const bob = await (await start()).join('bob');
  expect(writes.mock.calls.length).toBeLessThan(30);
  const first = await bob.next('history');
  expect(first.messages.map(({ text }) => text)).toEqual(lines.slice(-100));
  const second = await bob.request({ type: 'history', channel: 'lobby', before: first.older, limit: 2 });
  expect(second).toMatchObject({ messages: [{ text: lines[1898] }, { text: lines[1899] }] });
  expect(await texts(bob)).toEqual(lines);
});

test('a message comes back from the store as it went out', async () => {
  const start = restarts();
  const rig = await start();
  const [ann, bob] = [await rig.join(ANN), await rig.join('bob')];
  const replyTo = await ann.post('@bob see example.org :) \0 \ud83d "quoted"');
  await ann.post('**waves**', 'lobby', { markdown: true, action: true, replyTo, nonce: 'once' });
  await ann.post('shrugs', 'lobby', { action: true, notice: true });
  await ann.upload('a.txt', 'hello', { text: 'a file' });
  await rig.bot.send('web/lobby', 'plain @ann', { as: { name: 'carol' } });
  await bob.sync();
  const again = await (await start()).join(ANN);
  await again.post('**waves**', 'lobby', { nonce: 'once' });
  expect(await wholeHistory(again)).toEqual(bob.all('message').map(({ type: _, ...message }) => message));
});

test('kill -9 loses nothing that is older than a write, and brings no deleted message back', async () => {
  const dir = scratchFolder();
  const config = { store: 'bot.db', adapters: { web: { type: 'websocket', port: 0, rateLimit: false } } };
  const start = async () => {
    const daemon = startDaemon({ config, dir });
    onTestFinished(async () => void (await daemon.stop()));
    return { daemon, ann: await connectWeb((await daemon.waitForLog('listening')).url as string, 'ann') };
  };
  const { daemon, ann } = await start();
  const id = await ann.post('regretted');
  await ann.request({ type: 'delete', channel: 'lobby', id });
  const lines = await chatter(ann, 300);
  await expect.poll(() => readFile(join(dir, 'bot.db-wal'), 'latin1')).toContain('line 299');
  await ann.sync();
  daemon.signal('SIGKILL');
  await daemon.exited;
  expect(await texts((await start()).ann)).toEqual(lines);
});

test('a deletion, and a message that nobody received, are stored by the time that they are confirmed', async () => {
  const rig = await startRig({ channels: ['lobby', 'ops'] }, { top: { store: join(scratchFolder(), 'bot.db') } });
  const ann = await rig.join({ name: 'ann', channels: ['lobby'] });
  const [typo, rude] = [await ann.post('first regret'), await ann.post('second regret')];
  await rig.bot.send('web/ops', 'a reminder');
  expect(await stored(rig.store())).toMatch(/first regret.*a reminder/);
  await ann.request({ type: 'delete', channel: 'lobby', id: typo });
  expect(await stored(rig.store())).not.toContain('first regret');
  await rig.control().delete('lobby', rude);
  expect(await stored(rig.store())).not.toContain('second regret');
});

test('a silent store holds up no reply, and only the first deletion, for a bounded time', async () => {
  const rig = await startRig({ channels: ['lobby', 'ops'] });
  const ann = await rig.join({ name: 'ann', channels: ['lobby'] });
  let answer = () => {};
  const silence = new Promise<void>((resolve) => {
    answer = resolve;
  });
  vi.spyOn(rig.store(), 'set').mockReturnValue(silence);
  const [one, other] = [await ann.post('one'), await ann.post('other')];
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  try {
    const deleted = vi.fn();
    const deletion = rig.control().delete('lobby', one).then(deleted);
    await ann.next('delete');
    await rig.bot.send('web/lobby', 'received');
    expect(deleted).not.toHaveBeenCalled();
    await vi.advanceTimersByTimeAsync(2000);
    await deletion;
    await rig.control().delete('lobby', other);
    await rig.bot.send('web/ops', 'unheard');
  } finally {
    vi.useRealTimers();
    answer();
  }
  expect(rig.logs.filter(({ msg }) => msg.startsWith('could not store the history'))).toHaveLength(1);
});

test('an id gives its time back', () => {
  const times = Array.from({ length: 3000 }, (_, step) => 1_800_000_000_000 + step);
  expect(times.map((time) => readPostId(postId('node', 1, time)).time)).toEqual(times);
});

test('edits, reactions, pins and deletions reach messages that are only in the store', async () => {
  const start = restarts({ roles: { 'user:mod': 'moderator' } });
  const first = await (await start()).join(ANN);
  const [typo, spam, rude] = [await first.post('helo'), await first.post('spam'), await first.post('rude')];
  await chatter(first, 250);
  const rig = await start();
  const [ann, mod, bob] = [await rig.join(ANN), await rig.join(MOD), await rig.join('bob')];
  const change = (client: WebClient, frame: object) => client.request({ channel: 'lobby', ...frame });
  expect(await change(bob, { type: 'edit', id: typo, text: 'x' })).toMatchObject({ code: 'forbidden' });
  await change(ann, { type: 'edit', id: typo, text: 'hello' });
  await change(bob, { type: 'reaction', id: typo, emoji: '👍' });
  await change(mod, { type: 'delete', id: spam });
  await rig.control().pin('lobby', typo);
  await rig.control().delete('lobby', rude);
  await bob.next('edit', { id: typo, text: 'hello' });
  await bob.next('delete', { id: rude });
  expect(await change(ann, { type: 'edit', id: spam, text: 'x' })).toMatchObject({ code: 'not-found' });
  const after = [{ text: 'hello', pinned: true, reactions: [{ emoji: '👍', users: ['bob'] }] }, { text: 'line 0' }];
  expect((await wholeHistory(bob)).slice(0, 2)).toMatchObject(after);
  const last = await start();
  expect((await wholeHistory(await last.join('cat'))).slice(0, 2)).toMatchObject(after);
  expect(await stored(last.store())).not.toMatch(/helo|spam|rude/);
});

test('a purge reaches messages that later ones have pushed out of memory', async () => {
  const start = restarts({ roles: { 'user:mod': 'moderator' } }, { handlers: ['moderate'] });
  const rig = await start();
  const [bob, mod] = [await rig.join('bob'), await rig.join(MOD)];
  for (const text of ['buy this', 'buy that']) await bob.post(text);
  await chatter(mod, 250);
  expect((await mod.ask('!purge bob')).text).toContain('2 messages');
  expect(await stored((await start()).store())).not.toContain('buy th');
});

describe('who may read it', () => {
  test('a user’s conversation is stored for that user alone, and a guest’s for nobody', async () => {
    const start = restarts();
    const before = await start();
    const guest = { name: 'bob', key: 'k'.repeat(16) };
    const id = await (await before.join(ANN)).post('my secret', null);
    await (await before.join(guest)).post('a guest’s secret', null);
    expect(await texts(await before.join(guest), null)).toContain('a guest’s secret');

    const rig = await start();
    expect(await stored(rig.store())).not.toContain('guest’s secret');
    expect((await (await rig.join(ANN)).next('history', { channel: undefined })).messages[0]?.id).toBe(id);
    const mod = await rig.join(MOD);
    expect([await texts(mod, null), await texts(mod)]).toEqual([[], []]);
    expect(await mod.request({ type: 'reaction', id, emoji: '👍' })).toMatchObject({ code: 'not-found' });
    expect(await texts(await (await start({ users: {} })).join('ann'), null)).toEqual([]);
  });

  test('a guest who takes a name cannot change what the last one said', async () => {
    const start = restarts();
    const id = await (await (await start()).join({ name: 'bob', key: 'k'.repeat(16) })).post('mine');
    const next = await (await start()).join({ name: 'bob', key: 'x'.repeat(16) });
    expect(await next.request({ type: 'delete', channel: 'lobby', id })).toMatchObject({ code: 'forbidden' });
  });

  test.each([
    ['guests, by the channel’s roles', { channelRoles: { lobby: { guest: 'banned' } } }, 'bob'],
    ['guests, from the whole chat', { guests: false }, 'bob'],
    ['a user', { channelRoles: { lobby: { 'user:mod': 'banned' } } }, MOD],
  ])('what was said while it kept out %s stays hidden from them', async (_, closed, outsider) => {
    const start = restarts();
    const rig = await start();
    const ann = await rig.join(ANN);
    await ann.post('before');
    await rig.reload(closed);
    const id = await ann.post('secret');
    await chatter(ann, 150, 'secret');
    await rig.reload({});
    await ann.post('after');
    const reader = await rig.join(outsider);
    await ann.request({ type: 'edit', channel: 'lobby', id, text: 'secret still' });
    const reaction = { type: 'reaction', channel: 'lobby', id, emoji: '👍' };
    expect(await reader.request(reaction)).toMatchObject({ code: 'not-found' });
    expect(await texts(reader)).toEqual(['before', 'after']);
    expect(JSON.stringify(reader.frames)).not.toContain('secret');
    const later = await start();
    expect(await texts(await later.join(outsider))).toEqual(['before', 'after']);
    expect(await texts(await later.join(ANN))).toHaveLength(153);
  });

  test('someone who is banned, or has not joined, gets no page', async () => {
    const rig = await startRig();
    const bob = await rig.join('bob');
    await bob.post('hello');
    await rig.control().ban('lobby', 'bob');
    expect(await bob.request({ type: 'history', channel: 'lobby' })).toMatchObject({ code: 'not-joined' });
    expect(await bob.request({ type: 'history', before: 'no such' })).toMatchObject({ code: 'not-found' });
    expect(await bob.request({ type: 'history', limit: 501 })).toMatchObject({ code: 'bad-frame' });
  });
});

describe('how long it is kept', () => {
  test('a shorter historyExpires applies to what is stored already, and "history": 0 keeps nothing', async () => {
    const start = restarts();
    await (await (await start()).join(ANN)).post('yesterday');
    skipAhead(86_400_000);
    await (await (await start()).join(ANN)).post('today');
    const rig = await start({ historyExpires: '1h' });
    expect(await texts(await rig.join(ANN))).toEqual(['today']);
    await expect.poll(() => stored(rig.store())).not.toContain('yesterday');
    const ann = await (await start({ history: 0 })).join(ANN);
    await ann.post('off the record');
    expect(await texts(ann)).toEqual([]);
    expect(await stored((await start()).store())).not.toMatch(/today|record/);
  });

  test('past limits.keptHistoryBytes a channel’s oldest messages go, and no other channel’s', async () => {
    const start = restarts({ channels: ['lobby', 'ops'], limits: { keptHistoryBytes: 100_000 } });
    const ann = await (await start()).join(ANN);
    await ann.post('quiet', 'ops');
    const lines = await chatter(ann, 400, 'x'.repeat(1000));
    const again = await (await start()).join(ANN);
    const kept = await texts(again);
    expect(kept.length).toBeGreaterThan(30);
    expect(kept.length).toBeLessThan(150);
    expect([kept, await texts(again, 'ops')]).toEqual([lines.slice(-kept.length), ['quiet']]);
  });

  test('what the store refuses for a while is still paged, and is written later', async () => {
    const start = restarts();
    const rig = await start();
    const writes = vi.spyOn(rig.store(), 'set').mockRejectedValue(new StoreError('unavailable', 'the disk is full'));
    const ann = await rig.join(ANN);
    const id = await ann.post('regretted');
    const lines = await chatter(ann, 300);
    await ann.request({ type: 'delete', channel: 'lobby', id });
    await expect.poll(() => rig.logs.some(({ msg }) => msg.startsWith('could not store the history'))).toBe(true);
    expect(await texts(ann)).toEqual(lines);
    writes.mockRestore();
    expect(await texts(await (await start()).join(ANN))).toEqual(lines);
  });

  test('what the first release saved at its stop is taken over, and can still be deleted', async () => {
    const start = restarts();
    const time = Date.now() - 1000;
    const saved = (serial: number) => ({
      id: `mB3x0qTfa9Lk.${serial}`,
      time,
      author: { key: 'user:ann', sender: { id: 'ann', name: 'ann', identity: 'user:ann' } },
      role: 10,
      packet: { message: [{ type: 'text', data: `old ${serial}`, text: `old ${serial}` }] },
      action: false,
      notice: false,
    });
    await (await start()).store().batch([9, 10].map((n, at) => ({ set: `history/lobby/0000${at}`, value: saved(n) })));
    const ann = await (await start()).join(ANN);
    const lines = await chatter(ann, 250);
    expect(await texts(ann)).toEqual(['old 9', 'old 10', ...lines]);
    await ann.request({ type: 'delete', channel: 'lobby', id: 'mB3x0qTfa9Lk.9' });
    expect(await texts(await (await start()).join(ANN))).toEqual(['old 10', ...lines]);
  });
});
