import { bold, color, defineHandler, link, MessagePacket, msg } from 'natterd';
import { describe, expect } from 'vitest';
import { hasSystem } from '../../support/system.js';
import { numbered, SERVERS, test } from './lab.js';

describe.concurrent.each(SERVERS)('messages on %s', (kind) => {
  test('answers a prefix, an address and a private message, and repeats typed chunks as typed', async ({ lab }) => {
    const { ann } = await lab.scene(kind);
    for (const text of ['!ping', 'natter: ping', '!echo @bob Hi! :) google.com']) ann.say('#lab', text);
    ann.say('natter', 'ping');
    await ann.next(/PRIVMSG ann :pong/);
    await ann.next(/google/);
    expect(ann.heard('natter').sort()).toEqual(['@bob Hi! :) google.com', 'ann: pong', 'pong', 'pong']);
  });

  test('fills each line to 512 bytes as relayed, and loses no letter', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    await bot.send('irc/#lab', 'a'.repeat(490));
    await bot.send('irc/#lab', 'ж'.repeat(300), { action: true });
    await bot.send('irc/@ann', '👩‍👩‍👧'.repeat(40), { notice: true, as: { name: 'zoë' } });
    await ann.sync();
    const lines = ann.lines.filter(({ nick, command }) => nick === 'natter' && command !== 'JOIN');
    expect(lines.map(({ bytes }) => bytes.length <= 512)).toEqual(Array(6).fill(true));
    expect(lines[0]?.bytes).toHaveLength(512);
    const texts = lines.map(({ text }) => text);
    expect(texts.slice(0, 2).join('')).toBe('a'.repeat(490));
    expect(texts.slice(2, 4).map((text) => text.slice(0, 8) + text.slice(-1))).toEqual(
      Array(2).fill('\x01ACTION \x01'),
    );
    expect(texts.slice(2, 4).reduce((all, text) => all + text.slice(8, -1), '')).toBe('ж'.repeat(300));
    for (const text of texts.slice(4)) expect(text).toMatch(/^<zoë> (?:👩‍👩‍👧)+$/u);
    expect(texts.slice(4).join('').replaceAll('<zoë> ', '')).toBe('👩‍👩‍👧'.repeat(40));
  });

  test('lets no text, name or topic become a command or a CTCP request', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    await ann.run('MODE #lab +o natter');
    await bot.send('irc/#lab', 'shopping\r\nPART #lab', { action: true });
    await bot.send('irc/#lab', '\x01VERSION\x01\rQUIT\0 now\n\x01\n:colon', { as: { name: 'x\r\nQUIT' } });
    await bot.send('irc/#lab', '\x01VERSION\x01');
    await bot.control.setTopic('#lab', 'news\r\nPART #lab');
    await ann.next(/TOPIC #lab :news PART #lab$/);
    expect(ann.heard('natter')).toEqual([
      '\x01ACTION shopping\x01',
      '\x01ACTION PART #lab\x01',
      '<xQUIT> VERSION',
      '<xQUIT> QUIT now',
      '<xQUIT> :colon',
      'VERSION',
    ]);
  });

  test('refuses a target that is a list, holds a space or is no target at all', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    for (const target of ['#lab,ann', '@ann :DROP', '@ann,bob', '@#lab', '#lab\r\nQUIT', 'ann', '@$*', '@', '0']) {
      await expect(bot.send(`irc/${target}`, 'hi')).rejects.toMatchObject({ code: 'unknown-place' });
    }
    await bot.send('irc/#lab', 'marker');
    expect(await ann.hear('natter')).toBe('marker');
  });

  test('carries styles over a cut, and shows where a link leads', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    await bot.send('irc/#lab', bold('word '.repeat(120).trim()));
    await bot.send('irc/#lab', msg`${color('#ff0000', '42')} ${link('https://example.org/a', 'docs')}`);
    await ann.sync();
    const [first, second, third] = ann.heard('natter');
    expect([first, second].map((text) => text?.replace(/(?:word ?)+/, '…'))).toEqual(['\x02…\x0f', '\x02…\x0f']);
    expect(third).toBe('\x030442\x0f docs <https://example.org/a>');
  });

  test('cuts a message at maxLines, and says so', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind, { maxLines: 3 });
    await bot.send('irc/#lab', numbered(10).join('\n'));
    await bot.send('irc/#lab', numbered(3).join('\n'));
    await ann.sync();
    expect(ann.heard('natter')).toEqual(['n1', 'n2', '[8 more lines not shown]', 'n1', 'n2', 'n3']);
    await bot.log('maxLines');
  });

  test('reads UTF-8, falls back to Latin-1, and takes actions with or without their end', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    ann.say('#lab', 'öl');
    ann.send(Buffer.from('PRIVMSG #lab :caf\xe9', 'latin1'));
    ann.say('#lab', '\x01ACTION waves at \x02bob\x02\x01');
    ann.say('#lab', '\x01ACTION sits');
    await bot.next('message', ({ text }) => text === 'sits');
    expect(bot.texts()).toEqual(['öl', 'café', 'waves at bob', 'sits']);
    const { packet } = await bot.next('message', ({ packet }) => packet.action);
    expect(packet.chunks[1]).toEqual({ type: 'mention', data: 'bob', text: 'bob', ref: 'bob', style: { bold: true } });
  });

  test('keeps UTF-8 for a line that the server has cut inside a letter', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    for (const start of ['', 'x']) ann.say('#lab', start + 'ж'.repeat(245));
    expect((await bot.next('message')).text).toMatch(/^ж{200}/);
    expect((await bot.next('message')).text).toMatch(/^xж{200}/);
  });

  test('reports a notice, and never answers it', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    ann.send('NOTICE #lab :!ping');
    ann.say('#lab', '!echo marker');
    expect(await ann.hear('natter')).toBe('marker');
    expect(await bot.next('notice', ({ text }) => text === '!ping')).toMatchObject({ place: 'irc/#lab' });
  });

  test('rejects what the server refuses for good, and goes on with the rest', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    await ann.run('MODE #lab +m');
    const results = await Promise.allSettled(
      ['@ann', '#lab', '@nobody', '#nowhere', '@ann'].map((target, index) => bot.send(`irc/${target}`, `n${index}`)),
    );
    expect(results.map((result) => (result.status === 'rejected' ? result.reason.code : 'sent'))).toEqual([
      'sent',
      'forbidden',
      'unknown-place',
      'unknown-place',
      'sent',
    ]);
    await ann.run('MODE #lab +v natter');
    await bot.send('irc/#lab', 'voiced');
    await ann.sync();
    expect(ann.heard('natter')).toEqual(['n0', 'n4', 'voiced']);
  });

  test('answers five CTCP requests, reports all, and accepts no DCC', async ({ lab }) => {
    const { ann, bob, bot } = await lab.scene(kind, { ctcp: { source: 'https://example.org/bot' } });
    const requests = ['DCC SEND "a b.txt" 2130706433 5000 12', 'VERSION', 'ping 1 2', 'TIME', 'CLIENTINFO', 'SOURCE'];
    for (const request of requests) ann.say('natter', `\x01${request}\x01`);
    await ann.next(/SOURCE https/);
    for (let count = 0; count < 20; count++) bob.say('#lab', '\x01VERSION\x01');
    bob.say('#lab', '!ping');
    await bob.hear('natter');
    const notices = (client: typeof ann) =>
      client.lines
        .filter(({ nick, command }) => nick === 'natter' && command === 'NOTICE')
        .map(({ text }) => text.slice(1, -1));
    expect(notices(ann)).toEqual([
      expect.stringMatching(/^VERSION natterd \d/),
      'PING 1 2',
      expect.stringMatching(/^TIME .* GMT$/),
      'CLIENTINFO ACTION CLIENTINFO PING SOURCE TIME VERSION',
      'SOURCE https://example.org/bot',
    ]);
    expect(notices(bob)).toEqual([]);
    expect(bot.events.filter((event) => event.kind === 'irc:ctcp')).toHaveLength(26);
    const { data } = await bot.next('irc:ctcp');
    expect(data.dcc).toEqual({ type: 'SEND', name: 'a b.txt', address: '127.0.0.1', port: 5000, size: 12 });
  });

  test('answers Windows-1252 text in the UTF-8 channel where it was said', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    await ann.join('#küche');
    await bot.control.join('#küche');
    ann.send(Buffer.concat([Buffer.from('PRIVMSG #küche :'), Buffer.from('!echo gr\xfcn \x80', 'latin1')]));
    expect((await ann.next(/^:natter!.* PRIVMSG /)).params).toEqual(['#küche', 'grün €']);
  });

  test('gives a banned sender no answer, not even to CTCP', async ({ lab }) => {
    const { ann, bob } = await lab.scene(kind, { roles: { 'mask:BOB!*@*': 'banned' } });
    await bob.run('PRIVMSG natter :\x01VERSION\x01\r\nPRIVMSG #lab :!ping');
    ann.say('#lab', '!echo marker');
    await bob.next(/ :marker$/);
    expect(bob.lines.filter(({ nick }) => nick === 'natter').map(({ text }) => text)).toEqual(['#lab', 'marker']);
  });
});

describe.skipIf(!hasSystem('inspircd')).concurrent('messages with IRCv3', () => {
  test('takes ids and replies from tags, and tags its own replies', async ({ lab }) => {
    const { server, bot } = await lab.scene('inspircd');
    const cat = await server.client('cat', { join: ['#lab'], caps: ['message-tags', 'echo-message'] });
    cat.say('#lab', 'natter: ping');
    const [asked, answer] = [await cat.next(/natter: ping/), await cat.next(/cat: pong/)];
    expect(answer.tags['+reply']).toBe(asked.tags.msgid);
    cat.send(`@+draft/reply=${asked.tags.msgid} PRIVMSG #lab :again`);
    const { message } = await bot.next('message', ({ text }) => text === 'again');
    expect((await message.parent())?.packet.text).toBe('natter: ping');
    const receipt = await bot.send('irc/#lab', 'mine', { replyTo: 'a b;c\r\nQUIT' });
    expect(receipt.ids).toEqual([(await cat.next(/:mine$/)).tags.msgid]);
  });

  for (const without of [[], ['ircv3_batch'], ['ircv3_batch', 'ircv3_servertime']]) {
    test(`runs no command from the history that a join replays, without [${without}]`, async ({ lab }) => {
      const server = await lab.server('inspircd', { without });
      const ann = await server.client('ann', { join: ['#lab'] });
      await ann.run('MODE #lab +H 10:1h\r\nPRIVMSG #lab :!echo old');
      const [bot, cat] = await Promise.all([
        lab.bot(server.port, { botMode: false }),
        server.client('cat', { join: ['#lab'] }),
      ]);
      await cat.next(/!echo old/);
      await bot.control.members('#lab');
      ann.say('#lab', '!echo new');
      expect(await ann.hear('natter')).toBe('new');
      expect(bot.texts()).toEqual(['!echo new']);
    });
  }

  test('wears the bot mode, and passes other bots only to listeners that opt in', async ({ lab }) => {
    const server = await lab.server('inspircd');
    const handler = defineHandler({
      name: 'bots',
      setup: (bot) => bot.hear(/^beep/, { bots: true }, ({ sender }) => `bot: ${sender.bot}`),
    });
    const [other] = await Promise.all([
      server.client('other', { join: ['#lab'] }),
      lab.bot(server.port, {}, { handlers: [handler] }),
    ]);
    await other.run('MODE other +B\r\nPRIVMSG #lab :!ping\r\nPRIVMSG #lab :beep\r\nWHOIS natter');
    expect(await other.hear('natter')).toBe('bot: true');
    await other.next(/ 335 other natter /);
  });

  test('gives a message for the operators of a channel a place of its own', async ({ lab }) => {
    const { ann, bot } = await lab.scene('inspircd');
    await ann.run('MODE #lab +o natter\r\nPRIVMSG @#lab :psst');
    const event = await bot.next('message');
    expect([event.place, event.packet.data]).toEqual(['irc/status:@#lab', { audience: '@' }]);
  });

  for (const without of [[], ['ircv3_echomessage']]) {
    test(`rejects just the line that the server refuses, without [${without}]`, async ({ lab }) => {
      const { ann, bob, bot } = await lab.scene('inspircd', {}, { without });
      await Promise.all([ann.run('MODE #lab +c'), bob.run('MODE bob +g')]);
      const contents = ['one', color('#ff0000', 'two'), 'three'];
      const results = await Promise.allSettled(contents.map((content) => bot.send('irc/#lab', content)));
      expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
      await expect(bot.send('irc/@bob', 'hi')).rejects.toMatchObject({ code: 'closed-dms' });
      await bob.run('MODE bob -g+R');
      await expect(bot.send('irc/@bob', 'hi')).rejects.toMatchObject({ code: 'closed-dms' });
      await ann.run('MODE #lab -c+S');
      await bot.send('irc/#lab', bold(MessagePacket.parse('stripped')));
      await ann.sync();
      expect(ann.heard('natter')).toEqual(['one', 'three', 'stripped']);
    });
  }
});
