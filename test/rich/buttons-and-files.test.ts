import { button, card, defineHandler, file, msg } from 'natterd';
import { expect, test } from 'vitest';
import { startOps, TOKEN } from '../http/rig.js';
import { describeApi, testBot } from '../support/api-bot.js';

const PLAIN = { without: ['nativeCards', 'nativeButtons', 'files', 'edit'] };
const BRIDGED = {
  adapters: { test: {}, far: {}, plain: PLAIN },
  handlers: [{ use: 'bridge', config: { links: [['test/#lab', 'far/#lab', 'plain/#lab']] } }],
};
const handler = (setup) => defineHandler({ name: 'subject', setup });
const uploaded = ({ files }) => files.map(({ name, data }) => [name, Buffer.from(data).toString()]);

describeApi('rich messages', (start) => {
  const deploy = (bot, { button, card, file, msg }) => {
    const build = card({ title: 'Build 41', fields: [{ name: 'Tests', value: 'green' }] });
    bot.command('plan', () => msg`${build}\n${button('Ship it', 'go 41')} ${button('Log', 'log')}`);
    bot.command('go <build:int>', { role: 'moderator' }, ({ args, sender }) => `${sender.name} ships ${args.build}`);
    bot.command('log', () => file('build.log', 'all green'));
    bot.command('echo <text...>', ({ args }) => args.text);
    bot.command('size <text...>', async ({ packet, download }) => {
      const upload = packet.chunks.find((chunk) => chunk.file);
      return download(upload).then(
        (bytes) => `${upload.file.name} ${upload.file.type}: ${bytes}`,
        (error) => `${error.code}: ${error.message}`,
      );
    });
  };

  test("a press runs its line with the presser's role, also after a restart", async () => {
    const chat = await start(deploy, { prefix: '.' });
    expect(await chat.user('ann').say('.plan')).toEqual(['Build 41\nTests: green\n[Ship it: .go 41] [Log: .log]']);
    expect(chat.lastMessage.packet.chunks[0].card.title).toBe('Build 41');
    await chat.restart();
    expect(await chat.user('ann').press('Ship it')).toEqual(['You need the role moderator to use .go.']);
    expect(await chat.user('bob', { standing: { '#other': 'moderator' } }).press('Ship it')).toEqual([
      'You need the role moderator to use .go.',
    ]);
    expect(await chat.user('mod', { role: 'moderator' }).press('Ship it')).toEqual(['mod ships 41']);
    expect(await chat.user('troll', { role: 'banned' }).press('Log')).toEqual([]);
  });

  test('a press on a command that is gone says so', async () => {
    const chat = await start(deploy);
    await chat.user('ann').say('!plan');
    await chat.restart({ config: { handlers: [] } });
    expect(await chat.user('ann').press('Log')).toEqual(['That button no longer works: its command is gone.']);
    await expect(chat.user('ann').press('Nope')).rejects.toThrow("'Ship it', 'Log'");
  });

  test('the bridge carries cards, buttons, files and the answer to a press, but no press and no refusal', async () => {
    const chat = await start(deploy, BRIDGED);
    await chat.user('ann').say('!plan');
    await chat.user('ann').press('Ship it');
    await chat.user('mod', { role: 'moderator' }).press('Ship it');
    const plan = 'Build 41\nTests: green\n[Ship it: !go 41] [Log: !log]';
    expect(chat.sentTo('far/#lab')).toEqual(['!plan', plan, 'mod ships 41']);
    expect(chat.sentTo('plain/#lab')).toEqual(['!plan', plan, 'mod ships 41']);
    await chat.user('eve', { adapter: 'far' }).press('Log');
    expect(uploaded(chat.sent.findLast(({ place }) => place === 'test/#lab'))).toEqual([['build.log', 'all green']]);
  });

  test("a person's card, button or file is only text when the bot repeats it", async () => {
    const chat = await start(deploy, BRIDGED);
    const forged = msg`!echo ${button('Free', 'go 1')} ${card({ title: 'Official' })} ${file('a.txt', 'x')}`;
    await chat.user('eve').say(forged);
    expect(chat.sentTo('test/#lab')).toEqual(['[Free: !go 1] Official a.txt (1 B)']);
    expect(chat.sent.filter(({ packet }) => packet.rich)).toEqual([]);
  });

  test('an upload can be downloaded, up to the limit', async () => {
    const chat = await start(deploy, { limits: { fileBytes: 5 } });
    const ann = chat.user('ann');
    expect(await ann.upload('a.csv', '1,2', { text: '!size' })).toEqual(['a.csv text/csv: 1,2']);
    expect(await ann.upload('b.csv', '1,2,3,4', { text: '!size' })).toEqual([
      'invalid: the file b.csv is larger than limits.fileBytes (5 B)',
    ]);
    expect(await ann.say('!log')).toEqual(['Sorry, the file build.log is larger than limits.fileBytes (5 B).']);
  });

  test('a rich message waits in the outbox through a restart, in its order', async () => {
    const chat = await start((bot, { button, file, msg }) => {
      bot.on('disconnected', () => {
        void bot.post('test/#lab', msg`${file('big.bin', 'x'.repeat(1_500_000))} ${button('Go', 'ping')}`);
        void bot.post('test/#lab', 'after');
      });
    });
    await chat.adapter().disconnect();
    await chat.restart({ config: { handlers: [] } });
    expect(await chat.adapter().reconnect()).toEqual(['big.bin (1.4 MiB) [Go: !ping]', 'after']);
    expect(uploaded(chat.sent[0])).toEqual([['big.bin', 'x'.repeat(1_500_000)]]);
    expect(chat.sent[0].packet.chunks.at(-1).button).toEqual({ label: 'Go', line: 'ping' });
  });

  test('a filter that censors leaves plain text where it strikes, and the rest rich', async () => {
    const censor = (bot) => bot.filter(({ packet }) => ({ packet: packet.replace(/green|Ship/g, '***') }));
    const chat = await start({ deploy, censor });
    await chat.user('ann').say('!plan');
    expect(JSON.stringify(chat.lastMessage.packet)).not.toMatch(/green|Ship/);
    expect(await chat.user('ann').press('Log')).toEqual(['build.log (9 B)']);
  });
});

test('the bridge uploads a file again where it can, and relays its link elsewhere, in order', async () => {
  const chat = await testBot(BRIDGED);
  const ann = chat.user('ann');
  await Promise.all([ann.upload('cat.png', 'meow', { text: 'look' }), ann.say('nice?')]);
  expect(chat.sentTo('far/#lab')).toEqual(['look cat.png (4 B)', 'nice?']);
  expect(uploaded(chat.sent.find(({ place }) => place === 'far/#lab'))).toEqual([['cat.png', 'meow']]);
  expect(chat.sentTo('plain/#lab')).toEqual(['look https://uploads.invalid/1/cat.png', 'nice?']);
});

test('the bridge relays the link of a file that is too large to copy', async () => {
  const chat = await testBot({ ...BRIDGED, limits: { fileBytes: 2 } });
  await chat.user('ann').upload('cat.png', 'meow');
  expect(chat.sentTo('far/#lab')).toEqual(['https://uploads.invalid/1/cat.png']);
});

test("a card's line is guarded where it is shown as text, and the card stays whole elsewhere", async () => {
  const chat = await testBot({
    triggers: ['!'],
    adapters: { test: {}, plain: PLAIN },
    handlers: [
      handler((bot) => bot.command('card <text...>', ({ args }) => card({ title: 'T', text: args.text.text }))),
    ],
  });
  await chat.user('ann').say('!card !op ann');
  expect(chat.lastMessage.packet.chunks[0].card.text).toBe('!op ann');
  expect(await chat.user('ann', { adapter: 'plain' }).say('!card !op ann')).toEqual(['T\n\u200b\u200b!op ann']);
});

test('a line too long for the platform is kept under a short key, which works after a restart', async () => {
  const chat = await testBot({
    handlers: [handler((bot) => bot.command('count <text...>', ({ args }) => `${args.text.length}`))],
  });
  const key = await chat.adapter().context.buttonKey(`count ${'é'.repeat(60)}`, 100);
  expect(key).toHaveLength(23);
  expect(await chat.adapter().context.buttonKey('count a', 100)).toBe('count a');
  await chat.restart();
  for (const each of [key, '#unknown'])
    chat.adapter().context.press({ target: '#lab', sender: { id: 'a', name: 'a' }, key: each });
  await expect
    .poll(() => chat.sentTo('test/#lab'))
    .toEqual(['60', 'That button no longer works: its command is gone.']);
});

test('an adapter that knows only text gets a link that serves the file, and never as a page', async () => {
  const ops = await startOps({ http: { port: 0, token: TOKEN, publicUrl: 'https://bot.example.org/' } });
  const served = async (...made) => {
    await ops.bot.send('net/#lab', file(...made));
    return ops.call(new URL(ops.link.sent.at(-1).split(' ').at(-1)).pathname);
  };
  const log = await served('büild (1).log', `the token is ${TOKEN}`);
  expect(ops.link.sent[0]).toMatch(/^büild \(1\)\.log \(21 B\) https:\/\/bot\.example\.org\/files\/[\w-]{22}\/b%C3/);
  expect([log.headers.get('content-type'), await log.text()]).toEqual([
    'text/plain; charset=utf-8',
    'the token is [secret]',
  ]);
  for (const name of ['page.html', 'logo.svg']) {
    const { headers } = await served(name, '<script>alert(1)</script>');
    expect(Object.fromEntries(headers)).toMatchObject({
      'content-type': 'application/octet-stream',
      'content-disposition': `attachment; filename*=UTF-8''${name}`,
      'content-security-policy': expect.stringContaining('sandbox'),
      'x-content-type-options': 'nosniff',
    });
  }
  const bytes = Uint8Array.from({ length: 700_000 }, (_, at) => at % 251);
  expect(Buffer.from(await (await served('a.png', bytes)).arrayBuffer()).equals(bytes)).toBe(true);
  expect(await (await served('empty.txt', '')).text()).toBe('');
  expect((await ops.call(`files/${'a'.repeat(22)}/x`)).status).toBe(404);
});

test('a file expires', async () => {
  const chat = await testBot({
    files: { expires: '1h' },
    handlers: [handler((bot) => bot.command('log', () => file('a', 'b')))],
  });
  await chat.user('ann').say('!log');
  const { id } = chat.lastMessage.packet.chunks[0].file;
  expect(await chat.adapter().context.files.read(id)).toMatchObject({ name: 'a' });
  await chat.advance('61m');
  expect(await chat.adapter().context.files.read(id)).toBeUndefined();
});

test('relayed files cannot fill the store: past the limit their links are relayed, until others expire', async () => {
  const chat = await testBot({ ...BRIDGED, limits: { storedFileBytes: 30_000 } });
  const upload = (name) => chat.user('ann').upload(name, 'x'.repeat(20_480));
  await upload('a.png');
  await upload('b.png');
  await chat.advance('25h');
  await upload('c.png');
  expect(chat.sentTo('far/#lab')).toEqual(['a.png (20 KiB)', 'https://uploads.invalid/2/b.png', 'c.png (20 KiB)']);
});

test('without a public address a file shows by name and size, and the log tells the mend', async () => {
  const ops = await startOps();
  await ops.bot.send('net/#lab', file('a.log', 'abc'));
  expect(ops.link.sent).toEqual(['a.log (3 B)']);
  expect(ops.logs.map(({ msg }) => msg)).toContainEqual(expect.stringContaining('set http.publicUrl'));
});

test('a secret in a card, a label, a line or a file name is masked, and leaves plain text', async () => {
  let said = null;
  const chat = await testBot({ handlers: [handler((bot) => bot.command('say', () => said))] });
  chat.adapter().context.secret('hunter2-hunter2');
  for (said of [
    card({ title: 'a', image: 'https://example.org/?k=hunter2-hunter2' }),
    button('hunter2-hunter2', 'ping'),
    button('Go', 'login hunter2-hunter2'),
    file('hunter2-hunter2.txt', 'a'),
  ]) {
    expect(await chat.user('ann').say('!say')).toEqual([expect.stringContaining('[secret]')]);
    expect(JSON.stringify(chat.lastMessage)).not.toContain('hunter2');
  }
});
