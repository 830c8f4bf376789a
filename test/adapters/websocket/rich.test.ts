import { type Bot, button, card, file, markdown, msg, stream } from 'natterd';
import { expect, test } from 'vitest';
import { socketUrl } from '../../support/web-client.js';
import { ANN, MOD, scratchFolder, startRig, USERS } from './rig.js';

function setup(bot: Bot) {
  const build = card({
    title: 'Build 41',
    url: 'https://ci.example.org/41',
    fields: [{ name: 'Tests', value: 'green' }],
  });
  bot.command('plan', () => msg`${build}\n${button('Ship it', 'go 41')} ${button('Log', 'log 41')}`);
  bot.command('go <build:int>', { role: 'moderator' }, ({ args, sender }) => `${sender.name} ships ${args.build}`);
  bot.command('log <build:int>', { private: true, aliases: ['l'] }, ({ args }) =>
    file('build.log', `log ${args.build}`),
  );
  bot.command('log size', () => 'small');
  bot.command('menu', { private: true }, () => button('Where', 'where'));
  bot.command('where', ({ place }) => place);
  bot.command('notes', () => markdown('# Notes\n- one\n\n```js\nlet a;\n```'));
  bot.command('read <what...>', async (event) => {
    const link = event.packet.chunks.find((chunk) => chunk.file);
    return link ? `${link.file?.name} has ${(await event.download(link)).length} bytes` : 'no file';
  });
  const complete = (typed: string) => ['Oslo', 'Osaka', 'Bern'].filter((city) => city.startsWith(typed));
  const args = { city: { description: 'Where', complete }, unit: { choices: ['C', 'F'] } };
  bot.command('weather <city> [unit]', { role: 'moderator', args }, () => 'mild');
}

const KEYS = { users: USERS, roles: { 'user:mod': 'moderator' } };

async function startChat(keys: object = {}, top: object = {}) {
  const rig = await startRig({ ...KEYS, ...keys }, { setup, top });
  return { rig, ann: await rig.join(ANN), mod: await rig.join(MOD) };
}

const texts = (client) => client.all('message').map(({ text }) => text);
const linkIn = ({ message }) => message.find((chunk) => chunk.file);

test('a card, buttons and Markdown come with a plain form for clients that know none of them', async () => {
  const { ann } = await startChat();
  const { text, message } = await ann.ask('!plan');
  expect(text).toBe('Build 41 - https://ci.example.org/41\nTests: green\n[Ship it: !go 41] [Log: !log 41]');
  expect(message[0]).toMatchObject({ type: 'text', card: { title: 'Build 41' } });
  expect(message[2]).toMatchObject({ type: 'text', button: { label: 'Ship it', line: 'go 41' } });
  const notes = await ann.ask('!notes');
  expect(notes.text).toBe('Notes\n• one\n\nlet a;');
  expect(notes.message.at(-1)?.style).toEqual({ code: true, codeBlock: true, language: 'js' });
});

test('a press runs as whoever presses, and only they see a refusal', async () => {
  const { ann, mod } = await startChat();
  await ann.ask('!plan');
  await ann.press('Ship it');
  const refusal = await ann.next('message');
  expect([refusal.text, refusal.channel, refusal.from]).toEqual([
    'You need the role moderator to use !go.',
    undefined,
    'lobby',
  ]);
  await mod.sync();
  await mod.press('Ship it');
  await mod.next('message', { text: 'mod ships 41', channel: 'lobby' });
  expect(texts(mod)).toEqual(['!plan', expect.stringContaining('Build 41'), 'mod ships 41']);
});

test('a press works after a restart, and is shown as typed where the message is forgotten', async () => {
  const top = { store: `${scratchFolder()}/bot.db` };
  const before = await startChat({}, top);
  await before.ann.ask('!plan');
  await before.rig.bot.stop();
  const { ann, mod } = await startChat({}, top);
  await mod.sync();
  await mod.press('Ship it');
  await mod.next('message', { text: 'mod ships 41' });
  await mod.request({ type: 'press', channel: 'lobby', id: 'forgotten.1', line: 'go 42' });
  await ann.next('message', { text: 'mod ships 42' });
  expect(texts(ann)).toEqual(['mod ships 41', '!go 42', 'mod ships 42']);
});

test('a client can make no card, button or file, and press nothing that a message lacks', async () => {
  const { rig, ann, mod } = await startChat();
  const [line, url] = ['[Hi: !go 1]', `${rig.url()}files/${'a'.repeat(32)}/a.png`];
  const message = [
    { type: 'text', text: 'Hi', card: { title: 'Hi' }, style: { heading: 1 } },
    { type: 'text', text: `${line} `, button: { label: 'Hi', line: 'go 1' } },
    { type: 'link', data: url, file: { name: 'a.png', path: 'x' } },
  ];
  const id = await ann.post('', 'lobby', { message });
  expect((await mod.next('message')).message).toEqual([
    { type: 'text', data: `Hi${line} `, text: `Hi${line} ` },
    { type: 'link', data: url, text: url },
  ]);
  const plan = await mod.ask('!plan');
  for (const each of [id, plan.id]) {
    const answer = await mod.request({ type: 'press', channel: 'lobby', id: each, line: 'go 1' });
    expect(answer).toMatchObject({ code: 'not-found' });
  }
  await rig.control().timeout('lobby', 'mod', '1m');
  await expect(mod.press('Ship it')).rejects.toThrow('timed-out');
});

test.each(['!log 7', '!L 7', 'natter: log 7', '@natter !log 7', '！log 7', '!log seven'])(
  'nobody else sees %s or its answer, then or in the history',
  async (line) => {
    const { rig, ann, mod } = await startChat();
    await ann.post(line);
    const answer = await ann.next('message');
    expect([answer.user, answer.channel, answer.from]).toEqual(['natter', undefined, 'lobby']);
    await ann.ask('!log size');
    await mod.next('message', { text: 'small' });
    expect(texts(mod)).toEqual(['!log size', 'small']);
    const { messages } = await (await rig.join('late')).next('history');
    expect(messages.map(({ text }) => text)).toEqual(['!log size', 'small']);
  },
);

test('a handler can react to the call of a private command, unseen by the channel', async () => {
  const { rig, ann, mod } = await startChat();
  const id = await ann.post('!log 7');
  await rig.control().react('lobby', id, 'eyes');
  await ann.next('reaction', { id, channel: undefined });
  await mod.sync();
  expect(mod.all('reaction')).toEqual([]);
});

test('a button in a private answer runs in the channel where the command was run', async () => {
  const { ann } = await startChat();
  await ann.post('!menu');
  await ann.next('message');
  await ann.press('Where');
  expect(await ann.next('message')).toMatchObject({ text: 'web/lobby' });
});

test("the bot's file is a link that gives its bytes", async () => {
  const { ann } = await startChat();
  const answer = await ann.ask('!log 7', null);
  const { data, file } = linkIn(answer);
  expect(answer.text).toBe(data);
  expect(file).toEqual({ name: 'build.log', type: 'text/plain', size: 5, path: new URL(data).pathname.slice(1) });
  expect(await (await fetch(data)).text()).toBe('log 7');
});

test('an upload reaches handlers and readers whole, stays through an edit, and goes with its message', async () => {
  const { ann, mod } = await startChat();
  const bytes = Buffer.alloc(500_000, 'abcdefg');
  const id = await ann.upload('a/r\u202eé port.bin', bytes, { text: '!read this' });
  const { data } = linkIn(await mod.next('message', { id }));
  await mod.next('message', { text: 'a_r_é port.bin has 500000 bytes' });
  expect(bytes.equals(Buffer.from(await (await fetch(data)).arrayBuffer()))).toBe(true);
  await ann.request({ type: 'edit', channel: 'lobby', id, text: 'mine' });
  expect((await mod.next('edit')).text).toBe(`mine ${data}`);
  await mod.request({ type: 'delete', channel: 'lobby', id });
  await expect.poll(async () => (await fetch(data, { method: 'HEAD' })).status).toBe(404);
});

test.each([
  ['page.html', 'text/html', 'application/octet-stream', 'attachment'],
  ['logo.svg', 'image/svg+xml', 'application/octet-stream', 'attachment'],
  ['main.js', 'text/javascript', 'application/octet-stream', 'attachment'],
  ['photo.PNG', 'text/html', 'image/png', 'inline'],
])('%s is served so that it can run no script', async (name, mediaType, type, disposition) => {
  const { ann, mod } = await startChat();
  await ann.upload(name, '<script>alert(1)</script>', { mediaType });
  const { headers } = await fetch(linkIn(await mod.next('message')).data);
  expect(Object.fromEntries(headers)).toMatchObject({
    'content-type': type,
    'content-disposition': expect.stringMatching(`^${disposition};`),
    'content-security-policy': expect.stringContaining("sandbox; default-src 'none'"),
    'x-content-type-options': 'nosniff',
  });
});

test('a bad upload is refused with its cause', async () => {
  const { rig, ann } = await startChat({ limits: { uploadBytes: 10 } });
  const part = (fields: object) => ann.request({ type: 'upload', name: 'a', size: 3, data: 'YWJj', ...fields });
  expect(ann.welcome.uploadBytes).toBe(10);
  expect(await part({ size: 11 })).toMatchObject({ code: 'too-large', detail: 'a file has at most 10 bytes' });
  expect(await part({ size: 2 })).toMatchObject({ detail: expect.stringMatching(/^data:/) });
  expect(await part({ size: 6, offset: 3 })).toMatchObject({ detail: expect.stringMatching(/^offset:/) });
  expect(await part({ data: '%%' })).toMatchObject({ detail: expect.stringMatching(/^data:/) });
  expect(await part({ name: ' ' })).toMatchObject({ detail: 'name: give the file a name' });
  await rig.reload({ limits: { uploadBytes: 0 } });
  expect(await part({})).toMatchObject({ code: 'forbidden' });
  expect(rig.events.filter(({ kind }) => kind === 'message')).toEqual([]);
});

test("the oldest uploads make room for new ones, but never push out the bot's files", async () => {
  const { rig, ann, mod } = await startChat({ limits: { keptFileBytes: 40 } });
  const links = [linkIn(await ann.ask('!log 7', null)).data];
  for (const name of ['a', 'b', 'c']) {
    await ann.upload(name, '0123456789');
    links.push(linkIn(await mod.next('message')).data);
  }
  const status = async (link: string) => (await fetch(link, { method: 'HEAD' })).status;
  expect(await Promise.all(links.map(status))).toEqual([200, 404, 200, 200]);
  await rig.reload({ filesExpire: '50ms' });
  await ann.upload('d', 'x');
  const { data } = linkIn(await mod.next('message'));
  await expect.poll(() => status(data)).toBe(404);
});

test('a link to a file names the public address', async () => {
  const { ann, mod } = await startChat({ publicUrl: 'https://example.org/chat/' });
  await ann.upload('a (1).txt', '');
  expect((await mod.next('message')).text).toMatch(/^https:\/\/example\.org\/chat\/files\/[\w-]{32}\/a%20_1_\.txt$/);
});

test('a stream is one message that grows by edits', async () => {
  const { rig, ann } = await startChat();
  async function* words() {
    yield 'One thing. ';
    await ann.next('message');
    yield 'Another.';
  }
  await rig.bot.send('web/lobby', stream(words()));
  await ann.next('edit', { text: 'One thing. Another.', id: ann.all('message')[0]?.id });
  expect(ann.all('message')).toHaveLength(1);
});

test('arguments are described and completed for those who may run the command', async () => {
  const { rig, ann } = await startChat();
  const mod = await rig.join({ ...MOD, extras: true });
  const { commands } = await mod.next('commands', { channel: 'lobby' });
  expect(commands.find(({ name }) => name === 'weather')?.parameters).toMatchObject([
    { name: 'city', description: 'Where', completes: true },
    { name: 'unit', choices: ['C', 'F'] },
  ]);
  const frame = { type: 'complete', channel: 'lobby', command: 'weather', parameter: 'city', typed: 'Os' };
  expect(await mod.request(frame)).toMatchObject({ values: ['Oslo', 'Osaka'] });
  expect(await ann.request(frame)).toMatchObject({ values: [] });
});

test("a reply to the bot's message is replyToMe, and one to a person's is not", async () => {
  const rig = await startRig({}, { setup: (bot) => void bot.on('replyToMe', ({ text }) => `you said ${text}`) });
  const bob = await rig.join('bob');
  const { id } = await bob.ask('!ping');
  await bob.post('mine', 'lobby', { replyTo: await bob.post('hm') });
  await bob.post('thanks', 'lobby', { replyTo: id });
  expect((await bob.next('message')).text).toBe('you said thanks');
});

test('a handler pins a message and sets its presence', async () => {
  const { rig, ann } = await startChat();
  const id = await ann.post('the rules');
  await rig.control().pin('lobby', id);
  await rig.control().setPresence({ status: 'dnd', text: 'Deploying' });
  await ann.next('pin', { id });
  const late = await rig.join({ name: 'late', extras: true });
  expect((await late.next('history')).messages).toMatchObject([{ id, pinned: true }]);
  expect((await late.next('members')).members[0]?.presence).toEqual({ status: 'dnd', text: 'Deploying' });
});

test('as a client, the bot shows plain forms, and uploads and downloads files', async () => {
  const server = await startRig({ users: USERS, publicUrl: 'https://chat.invalid/' }, { top: { prefix: '.' } });
  const client = await startRig({ url: socketUrl(server.port()), name: 'robo' }, { setup });
  const ann = await server.join(ANN);
  await ann.post('!plan');
  const plan = await ann.next('message');
  expect(plan.text).toContain('[Ship it: !go 41]');
  expect(plan.message.some((chunk) => chunk.card || chunk.button)).toBe(false);
  await ann.upload('a.txt', 'hello', { text: '!read' });
  await ann.next('message', { text: 'a.txt has 5 bytes' });
  await client.bot.send('web/lobby', msg`Here: ${file('big.txt', 'x'.repeat(400_000))}`);
  const { path } = linkIn(await ann.next('message', (frame) => linkIn(frame) !== undefined)).file;
  expect(await (await fetch(server.url() + path)).text()).toHaveLength(400_000);
});
