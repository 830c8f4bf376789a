import { once } from 'node:events';
import { get } from 'node:http';
import { createInterface } from 'node:readline';
import { bold, DeliveryError, MessagePacket, NEXT, UsageError } from 'natterd';
import { describe, expect, test } from 'vitest';
import { AUTHORIZED, handler, startOps, TOKEN } from './rig.js';

const tools = handler('tools', (bot) => {
  bot.hear(/\bbug (\d+)/, ({ match }) => `Bug ${match[1]}`);
  bot.hear(/maybe/, () => NEXT);
  bot.command('ping', () => 'pong');
  bot.command('echo <text...>', ({ args }) => args.text);
  bot.command('roll <sides:int>', ({ args }) => {
    throw new UsageError(`${args.sides} sides are too few`);
  });
  bot.command('nuke', { role: 'admin' }, () => true);
  bot.command('slow', { cooldown: '1h' }, () => true);
  bot.command('crash <text...>', ({ args }) => Promise.reject(new Error(`cannot take ${args.text}`)));
  bot.command('quiet', () => null);
  bot.command('brief', ({ reply }) => void reply('soon', { expires: 50 }).catch(() => {}));
  bot.command('whisper', ({ reply }) => reply('hush', { private: true }));
  bot.command('alias', ({ run }) => run('ping').then(() => null));
  bot.command('tell <where> <text...>', ({ args, reply }) => reply(args.text, { to: args.where }));
  bot.command('post <text...>', ({ args }) => bot.send('net/#lab', args.text).then(() => null));
  bot.command('pin', async ({ ask }) => {
    throw new Error(`wrong pin ${await ask('Your pin?', { private: true })}`);
  });
  bot.filter(({ packet }) => (packet.text.includes('rude') ? null : undefined));
});

async function watch(ops) {
  const call = get(`${ops.url}api/inspector`, { headers: AUTHORIZED, agent: false });
  const [response] = await once(call, 'response');
  const watcher = {
    traces: new Map(),
    raw: '',
    ended: new Promise((resolve) => response.on('close', resolve)),
    close: () => call.destroy(),
    all: () => [...watcher.traces.values()].sort((one, other) => one.id - other.id),
    last: () => watcher.all().findLast(({ kind }) => !kind.endsWith('connected')),
  };
  const lines = createInterface({ input: response }).on('error', () => {});
  lines.on('line', (line) => {
    const { changed, forgotten } = JSON.parse(line);
    watcher.raw += line;
    for (const id of forgotten) watcher.traces.delete(id);
    for (const trace of changed) watcher.traces.set(trace.id, trace);
  });
  await once(lines, 'line');
  return watcher;
}

async function inspected(config = {}) {
  const ops = await startOps({
    handlers: [tools],
    net: { roles: { 'user:ann': 'moderator', troll: 'banned' } },
    ...config,
  });
  return { ...ops, watcher: await watch(ops) };
}

test('it shows the chunks, the claims and their role, each listener, and the reply', async () => {
  const { say, watcher } = await inspected();
  await say(MessagePacket.parse('!echo maybe @bob google.com ').concat(bold('now')), { claims: ['guest', 'user:ann'] });
  await expect.poll(watcher.last).toMatchObject({
    place: 'net/#lab',
    sender: 'ann',
    chunks: [
      { type: 'text', text: '!echo maybe ' },
      { type: 'mention', text: '@bob', detail: 'bob' },
      { type: 'text' },
      { type: 'link', text: 'google.com', detail: 'https://google.com' },
      { type: 'text' },
      { type: 'text', text: 'now', detail: 'bold' },
    ],
    standing: { claims: ['guest', 'user:ann'], claim: 'user:ann', role: 50, roleName: 'moderator' },
    steps: [
      { handler: 'tools', title: 'hear /\\bbug (\\d+)/', outcome: 'skipped', reason: 'the pattern does not match' },
      { title: 'hear /maybe/', outcome: 'next', milliseconds: expect.any(Number) },
      { title: 'command echo', outcome: 'replied' },
    ],
    replies: [{ handler: 'tools', place: 'net/#lab', text: 'maybe @bob google.com now', fate: 'delivered' }],
    verdict: { kind: 'answered', text: 'tools gave a reply, and the platform has it.' },
  });
});

describe('the verdict', () => {
  const limited = { rateLimit: { commands: 1, per: '1h' } };
  const only = { handlers: [{ use: tools, only: ['net/#den'] }] };
  const cases = [
    [['hello'], {}, {}, 'No listener matched.'],
    [['maybe'], {}, {}, 'No listener took it: the one that matched passed it on.'],
    [['!nope'], {}, {}, 'There is no such command.'],
    [['！nope'], {}, {}, 'There is no such command.'],
    [['natter: pnig'], {}, {}, 'There is no such command. The sender got a hint.'],
    [['!ping'], {}, only, 'The command ping is not on offer in this place.'],
    [['!nuke'], {}, {}, 'The command nuke (tools) was refused: it needs role 80, and the sender has 10.'],
    [['!ping', '!ping'], {}, limited, 'The command ping (tools) was refused: the sender is past the rate limit.'],
    [['!slow', '!slow'], {}, {}, 'The command slow (tools) was refused: its cooldown has not run out.'],
    [['!roll x'], {}, {}, 'The command roll (tools) was refused: the arguments do not fit its usage.'],
    [['!roll 1'], {}, {}, 'The command roll (tools) was refused: the arguments do not fit its usage.'],
    [['!ping'], { claims: ['troll'] }, {}, 'The sender is banned.'],
    [['!ping'], { bot: true }, {}, 'The sender is another bot, which only listeners with "bots: true" hear.'],
    [Array(8).fill('bug 1'), {}, {}, 'The loop guard dropped the reply.'],
    [['!crash it'], {}, {}, 'The command crash (tools) failed.'],
    [['!quiet'], {}, {}, 'tools handled it without a reply.'],
    [['!echo rude'], {}, {}, 'tools gave a reply, but a filter dropped it.'],
    [['x'.repeat(1001)], {}, { limits: { messageLength: 1000 } }, 'Refused: past limits.messageLength.'],
  ];
  test.each(cases.map((row) => [row.at(-1), ...row]))('%s', async (verdict, lines, event, config) => {
    const { say, watcher } = await inspected(config);
    for (const line of lines) await say(line, event);
    await expect.poll(() => watcher.last()?.verdict.text).toBe(verdict);
  });
});

test('it tells why each listener was passed over', async () => {
  const elsewhere = handler('elsewhere', (bot) => bot.on('message', () => null));
  const picky = handler('picky', (bot) => {
    bot.on('toMe', { bots: true }, () => null);
    bot.on('message', () => null);
  });
  const { say, watcher } = await inspected({ handlers: [{ use: elsewhere, only: ['net/#den'] }, picky] });
  await say('hello', { bot: true });
  await expect
    .poll(() => watcher.last()?.steps.map(({ reason }) => reason))
    .toEqual([
      'the handler\'s "only" leaves this place out',
      'the message is not of the kind toMe',
      'the sender is another bot',
    ]);
});

test('it follows a reply as it waits and is delivered, expires or is refused', async () => {
  const { say, watcher, link } = await inspected();
  const reply = () => watcher.last()?.replies[0];
  link.context.interrupted(new Error('away'));
  await say('!brief');
  await expect.poll(reply).toMatchObject({ text: 'soon', fate: 'expired' });
  await say('!ping');
  await expect.poll(reply).toMatchObject({ text: 'pong', fate: 'waiting' });
  link.context.resumed();
  await expect.poll(reply).toMatchObject({ text: 'pong', fate: 'delivered' });
  link.refusal = new DeliveryError('forbidden', 'the channel is moderated');
  await say('!ping');
  await expect.poll(reply).toMatchObject({ fate: 'refused', reason: 'forbidden: the channel is moderated' });
});

test('it names the listener that is still at work', async () => {
  let finish: (value: null) => void;
  const wait = () =>
    new Promise((resolve) => {
      finish = resolve;
    });
  const { say, watcher } = await inspected({ handlers: [handler('slow', (bot) => bot.command('wait', wait))] });
  void say('!wait');
  await expect.poll(() => watcher.last()?.verdict.text).toBe('The command wait (slow) is still at work.');
  finish(null);
  await expect.poll(() => watcher.last()?.steps).toMatchObject([{ outcome: 'handled' }]);
});

test("a command that another runs, and an observer's relay, belong to their message; other sends stand alone", async () => {
  const relay = handler('relay', (bot) => bot.observe('message', ({ text }) => bot.send('net/#den', text)));
  const { say, watcher, bot } = await inspected({ handlers: [tools, relay] });
  await say('!alias');
  await bot.send('net/#lab', 'by itself');
  await expect.poll(watcher.all).toHaveLength(2);
  const [message, send] = watcher.all();
  expect(message.steps.slice(-2)).toMatchObject([{ title: 'command alias' }, { title: 'command ping', nested: true }]);
  expect(message.replies).toMatchObject([{ text: 'pong' }, { handler: 'relay', place: 'net/#den', fate: 'delivered' }]);
  expect(send).toMatchObject({ kind: 'send', sender: 'natterd', replies: [{ fate: 'delivered' }] });
});

test('nothing private is sent, nor anything that echoes it', async () => {
  const { say, watcher, link, overview } = await inspected({ rateLimit: false });
  const lines = [
    'hush',
    '!hush',
    '!echo hush',
    '!roll hush',
    '!crash hush',
    '!tell net/#lab hush',
    '!tell hush/hush x',
    '!post hush',
  ];
  for (const line of lines) await say(line, { target: '@ann' });
  await say('hush', { kind: 'notice', target: '@ann' });
  await say('hush', { kind: 'edit', id: '1', target: '@ann' });
  await say('', { kind: 'irc:ctcp', target: '@ann', data: 'hush' });
  await say('!whisper');
  await say('!pin');
  await say('hush', { target: '@ann' });
  link.refusal = new DeliveryError('invalid', 'cannot send hush');
  await say('!echo hush', { target: '@ann' });
  await say('marker');
  await expect.poll(() => watcher.last()?.text).toBe('marker');
  expect(link.sent.filter((text) => text.includes('hush')).length).toBeGreaterThanOrEqual(5);
  expect(watcher.all()[2]).toMatchObject({ private: true, chunks: [], replies: [{ fate: 'delivered' }] });
  expect(watcher.all().find(({ text }) => text === '!pin').verdict.kind).toBe('failed');
  expect(watcher.raw + JSON.stringify(await overview())).not.toContain('hush');
});

test('secrets are masked, also across chunks and at the edge of a cut', async () => {
  const { say, watcher } = await inspected();
  await say(new MessagePacket([TOKEN.slice(0, 7), bold(TOKEN.slice(7))]), { name: TOKEN, claims: [`user:${TOKEN}`] });
  await say(`!crash ${'x'.repeat(1985)}${TOKEN}`);
  await say(`!crash ${TOKEN}`);
  await expect.poll(() => watcher.last()?.steps.at(-1).reason).toBe('cannot take [secret]');
  expect(watcher.all()[0]).toMatchObject({ sender: '[secret]', text: '[secret]' });
  expect(watcher.raw).not.toMatch(/ops-tok|en-1234/);
});

test('it records only while someone watches, and forgets when the last one leaves', async () => {
  const ops = await startOps({ handlers: [tools] });
  const texts = (watcher) => watcher.all().map(({ text }) => text);
  await ops.say('before');
  const first = await watch(ops);
  await ops.say('during');
  const second = await watch(ops);
  first.close();
  await first.ended;
  await ops.say('still');
  await expect.poll(() => texts(second)).toEqual(['during', 'still']);
  second.close();
  await expect.poll(() => ops.logs.at(-1).msg).toBe('inspector stopped');
  await ops.say('between');
  const third = await watch(ops);
  await ops.say('after');
  await expect.poll(() => texts(third)).toEqual(['after']);
});

test('it keeps the last 200 messages, whatever else floods in, and 25 replies to each', async () => {
  const chatty = handler('chatty', (bot) => bot.command('many', () => Array(40).fill('line')));
  const { say, watcher } = await inspected({ handlers: [chatty] });
  await say('first');
  await expect.poll(watcher.all).toHaveLength(1);
  for (let n = 0; n < 300; n++) await say(`line ${n}`);
  for (let n = 0; n < 300; n++) await say('', { kind: 'join' });
  await say('!many');
  await expect.poll(watcher.last).toMatchObject({ cut: true, replies: { length: 25 } });
  expect(watcher.all()).toHaveLength(250);
  expect(watcher.all()[0].text).toBe('line 101');
});

test('a changed token ends the watch', async () => {
  const { bot, config, watcher, logs } = await inspected();
  await bot.reload({ ...config, http: { port: 0, token: 'another-token' } });
  await watcher.ended;
  await expect.poll(() => logs.at(-1).msg).toBe('inspector stopped');
});
