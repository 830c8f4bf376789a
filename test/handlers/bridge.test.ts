import { AdapterError, bold, defineHandler, link, mention, msg } from 'natterd';
import type { SentMessage, TestBot, TestBotOptions } from 'natterd/testing';
import { describe, expect, test } from 'vitest';
import { twoPlatforms } from './people.js';

const [IRC, DISCORD, WEB] = ['irc/#lab', 'discord/100', 'web/lobby'];

async function start(config = {}, more: TestBotOptions['handlers'] = []) {
  const chat = await twoPlatforms({
    adapters: {
      irc: { channels: ['#lab', '#other'], without: ['edit', 'delete', 'nativeReplies', 'nativePersonas'] },
      discord: { channels: ['100', '200'], limit: 100 },
      web: { channels: ['lobby'] },
    },
    handlers: ['core', ...more, { use: 'bridge', config: { links: [[IRC, DISCORD, WEB]], ...config } }],
  });
  const users = { ann: chat.user('ann', { in: IRC }), bob: chat.user('bob', { in: DISCORD }) };
  return { chat, ...users, cat: chat.user('cat', { in: WEB, avatar: 'https://example.org/cat.png' }) };
}

const messages = (chat: TestBot, place: string) => chat.sent.filter((one) => one.place === place && !one.deleted);
const last = (chat: TestBot, place: string) => messages(chat, place).at(-1) as SentMessage;
const shown = (chat: TestBot, place: string) => messages(chat, place).map(({ text }) => text);

describe('relaying', () => {
  test("a message reaches the other places under its sender's name, and no more", async () => {
    const { chat, cat, ann } = await start();
    await cat.say('hello');
    await ann.say('elsewhere', { in: '#other' });
    await ann.whisper('!ping');
    expect(chat.sent).toMatchObject([
      { place: IRC, text: '<cat> hello' },
      { place: DISCORD, text: 'hello', options: { as: { name: 'cat', avatar: 'https://example.org/cat.png' } } },
      { place: 'irc/@ann', text: 'pong' },
    ]);
  });

  test('actions and notices stay what they are', async () => {
    const { chat, ann } = await start();
    await ann.act('waves');
    await ann.notice('psst');
    expect(messages(chat, WEB)).toMatchObject([{ options: { action: true } }, { options: { notice: true } }]);
  });

  test("a command runs once, and the bot's reply follows it everywhere", async () => {
    const { chat, bob } = await start();
    await bob.say('!echo !ping');
    expect([shown(chat, IRC), shown(chat, DISCORD), shown(chat, WEB)]).toEqual([
      ['<bob> !echo !ping', '!ping'],
      ['!ping'],
      ['!echo !ping', '!ping'],
    ]);
    expect(last(chat, WEB).options.as).toBeUndefined();
  });

  test('a reply does not let later lines overtake it', async () => {
    const { chat, bob } = await start();
    await bob.say('0');
    const first = bob.lastMessage;
    await Promise.all([bob.reply(first, '1'), bob.say('2'), bob.reply(first, '3'), bob.say('4')]);
    expect(shown(chat, WEB)).toEqual(['0', '1', '2', '3', '4']);
  });

  test('what waits for a side that is down arrives in order, after a restart too', async () => {
    const { chat, ann, cat } = await start();
    await chat.adapter('discord').disconnect();
    await ann.say('one');
    await chat.restart();
    await cat.say('two');
    expect(shown(chat, IRC)).toEqual(['<cat> two']);
    expect(await chat.adapter('discord').reconnect()).toEqual(['one', 'two']);
  });

  test('what a handler blocks is not relayed, nor is the warning, nor a banned sender', async () => {
    const guard = defineHandler({
      name: 'guard',
      setup: (bot) =>
        bot.hear(/buy/, (event) => {
          event.block();
          return 'Stop';
        }),
    });
    const { chat, ann } = await start({}, [guard]);
    await ann.say('buy now');
    await ann.edit('hello');
    await chat.user('eve', { in: IRC, role: 'banned' }).say('hello');
    expect(chat.sent).toMatchObject([{ place: IRC, text: 'Stop' }]);
  });

  test('nothing that spam stops is relayed, whether as a line, as a refused command or as an edit', async () => {
    const { chat, bob } = await start({}, ['admin', 'spam']);
    const loud = 'BUY THESE VERY CHEAP WATCHES RIGHT NOW EVERYBODY';
    await bob.say('hello');
    await bob.edit(loud);
    await bob.say(loud);
    await chat.user('eve', { in: DISCORD }).say(`!SAY ${loud}`);
    expect([shown(chat, IRC), shown(chat, WEB)]).toEqual([['<bob> hello'], ['hello']]);
  });

  test('a line that its platform hides is not relayed, nor is its answer or its edit', async () => {
    const { chat, ann } = await start();
    const origin = { target: '#lab', sender: ann.sender, hidden: true, id: 'x' };
    await chat.adapter('irc').emit({ kind: 'message', ...origin, packet: msg`!echo ops only` });
    await chat.adapter('irc').emit({ kind: 'edit', ...origin, packet: msg`still ops only` });
    expect(chat.sent).toMatchObject([{ place: IRC, text: 'ops only' }]);
  });

  test('an answer goes before the relays that wait', async () => {
    const { chat, ann, cat } = await start({}, [
      defineHandler({ name: 'call', setup: (bot) => bot.command('call', () => void bot.send(IRC, 'urgent')) }),
    ]);
    await chat.adapter('irc').disconnect();
    for (const line of ['one', 'two', '!call']) await cat.say(line);
    await chat.adapter('irc').reconnect();
    expect(shown(chat, IRC)).toEqual(['urgent', '<cat> one', '<cat> two', '<cat> !call']);
    expect(await ann.say('!ping')).toContain('pong');
  });

  test.each([
    [[[IRC]], 'two or more places'],
    [[[IRC, '#lab']], '<adapter label>/<channel>'],
    [[[IRC, 'irc/@ann']], '<adapter label>/<channel>'],
  ])('the links %j are a fault of the config', async (links, fault) => {
    await expect(start({ links })).rejects.toThrow(fault);
  });

  test('a place of no enabled adapter is left out with a warning', async () => {
    const { chat, ann } = await start({ links: [[IRC, 'off/#lab', WEB]] });
    expect(await ann.say('hello')).toEqual(['hello']);
    expect(chat.logs).toContainEqual(expect.objectContaining({ level: 'warn', place: 'off/#lab' }));
  });
});

describe('long messages', () => {
  const adapters = {
    irc: { channels: ['#lab'], limit: 100, without: ['edit', 'nativePersonas'] as const },
    web: { channels: ['lobby'] },
  };
  const block = Array.from({ length: 40 }, (_, at) => `line ${at + 1}`).join('\n');
  async function startPair(config = {}) {
    const handlers = ['core', { use: 'bridge', config: { links: [[IRC, WEB, 'web/other']], ...config } }];
    const chat = await twoPlatforms({ adapters, handlers });
    return { chat, cat: chat.user('cat', { in: WEB }) };
  }

  test('a relay takes five lines and says what it left out, but stays whole where it is one message', async () => {
    const { chat, cat } = await startPair();
    await cat.say(block);
    expect(shown(chat, IRC)).toEqual(
      [1, 2, 3, 4].map((n) => `<cat> line ${n}`).concat('<cat> [36 more lines not shown]'),
    );
    expect(shown(chat, 'web/other')).toEqual([block]);
  });

  test("the cap holds for one long line, for an edit and for the bot's own answer", async () => {
    const { chat, cat } = await startPair({ maxLines: 2 });
    await cat.say('word '.repeat(400));
    await cat.edit(block);
    await cat.say(`!echo ${block}`);
    expect(shown(chat, IRC).map((line) => line.endsWith('not shown]'))).toEqual(Array(4).fill([false, true]).flat());
  });

  test('lines that show nothing are not relayed', async () => {
    const { chat, cat } = await startPair();
    expect(await cat.say('\u200b\n\u2800 \u3164\n\u2060')).toEqual([]);
    await cat.say('\u200b\none\n\n\u200b\u200d\r\n \n  two\n\ufeff');
    expect(shown(chat, IRC)).toEqual(['<cat> one', '<cat>   two']);
  });
});

describe('translation', () => {
  test('styles and links carry over, but handles do not leave their platform', async () => {
    const { chat, bob } = await start({ links: [[DISCORD, 'discord/200', WEB]] });
    const emoji = { type: 'emoticon', data: 'party', text: ':party:' } as const;
    const file = link('https://cdn.example.org/a.png');
    await bob.say(msg`${mention('cat', { ref: '42' })}${bold(' look ')}${{ ...emoji, ref: '<:party:1>' }} ${file}`);
    expect(last(chat, WEB).packet.chunks).toEqual(msg`@cat${bold(' look ')}${emoji} ${file}`.chunks);
    expect(last(chat, 'discord/200').packet.chunks.flatMap(({ ref }) => ref ?? [])).toEqual(['42', '<:party:1>']);
  });

  test.each([
    '@everyone lunch',
    '@here lunch',
    '@a @b @c @d @e @f',
    msg`${mention('Mods', { ref: 'role:1' })} and ${mention('general', { text: '#general', ref: 'channel:2' })}`,
    msg`I ${mention('will', { text: 'will', ref: 'will' })} go`,
  ])('%s is shown and calls nobody', async (line) => {
    const { chat, ann } = await start();
    await ann.say(line);
    expect(last(chat, DISCORD).packet.chunks).toEqual([{ type: 'text', data: `${line}`, text: `${line}` }]);
    expect(last(chat, DISCORD).options.notify).toBeUndefined();
  });

  test("the bot's own call to a crowd stays in its place", async () => {
    const alarm = defineHandler({
      name: 'alarm',
      setup: (bot) => bot.command('alarm', ({ reply }) => reply(mention('everyone'), { notify: ['everyone'] })),
    });
    const { chat, cat } = await start({}, [alarm]);
    await cat.say('!alarm');
    expect(last(chat, DISCORD)).toMatchObject({ text: '@everyone', packet: { chunks: [{ type: 'text' }] } });
    expect(last(chat, DISCORD).options.notify).toBeUndefined();
  });
});

describe('who is meant', () => {
  const called = (chat: TestBot, place: string) =>
    last(chat, place).packet.chunks.flatMap(({ type, data }) => (type === 'mention' ? data : []));

  test.each([
    ['Dave: are you there', ['Dave']],
    ['\u200fDave：いますか', ['Dave']],
    ['@Dave are you there', ['Dave']],
    ['Mary Jane, lunch?', ['Mary Jane']],
    ['mary jane、lunch?', ['mary jane']],
    ['Well, lunch?', []],
    ['the thing is: no', []],
    ['12:30 lunch', []],
    ['everyone: lunch', []],
    ['`key: value`', []],
    [msg`${mention('bob', { text: 'bob', ref: 'bob' })}: hi`, []],
    ['eve: hi', []],
    ['hi @Eve', []],
  ])('from IRC, %s calls %j on Discord', async (line, names) => {
    const { chat, ann, bob } = await start();
    await bob.say('here');
    await chat.user('Mary Jane', { in: DISCORD }).say('here');
    await chat.user('eve', { in: IRC }).join();
    await ann.say(line);
    expect(last(chat, DISCORD).text).toBe(`${line}`);
    expect(called(chat, DISCORD)).toEqual(names);
  });

  test('once the namesake has left, the name means the one across the bridge', async () => {
    const { chat, ann } = await start();
    const namesake = chat.user('bob', { in: IRC });
    await namesake.join();
    await namesake.leave();
    await ann.say('bob: hi');
    expect(called(chat, DISCORD)).toEqual(['bob']);
  });

  test("a reply calls its author on the author's own side only", async () => {
    const { chat, ann, bob, cat } = await start();
    await ann.say('lunch?');
    await bob.reply(last(chat, DISCORD), 'yes');
    expect(called(chat, IRC)).toEqual(['ann']);
    await cat.reply(last(chat, WEB), 'me too');
    expect([last(chat, IRC).text, called(chat, IRC)]).toEqual(['<cat> bob: me too', []]);
  });
});

describe('options', () => {
  test('nothing goes back along a one-way link', async () => {
    const { chat, ann, bob, cat } = await start({ links: [{ from: WEB, to: [IRC, DISCORD] }] });
    await cat.say('news');
    expect(await ann.say('!ping')).toEqual(['pong']);
    await bob.say('thanks');
    await bob.react('👍', last(chat, DISCORD));
    expect([shown(chat, WEB), shown(chat, DISCORD), chat.actions]).toEqual([[], ['news'], []]);
    await cat.delete();
    expect(shown(chat, DISCORD)).toEqual([]);
  });

  test("the sender's name has the configured format, and is itself never expanded", async () => {
    const { chat } = await start({ nameFormat: '%USER%@%ADAPTER%/%CHANNEL%' });
    await chat.user('$&%CHANNEL%', { in: WEB }).say('hi');
    expect(shown(chat, IRC)).toEqual(['<$&%CHANNEL%@web/lobby> hi']);
  });

  test.each([
    [{ nameFormat: '[{PROTOCOL}] {NICK}' }, 'write it with %USER%'],
    [{ nameFormat: '%USER%@%NETWORK%' }, 'write it with %USER%'],
    [{ nameFormat: '<%USER%>' }, 'leave out < and >'],
    [{ ignore: { names: ['(bot'] } }, 'Unterminated group'],
    [{ ignore: { messages: ['spam|'] } }, 'matches every line'],
    [{ ignore: { messages: ['/spam/i'] } }, 'without the slashes'],
    [{ links: [{ from: IRC }] }, 'to: this key is missing'],
  ])('%j is a fault of the config', async (config, fault) => {
    await expect(start(config)).rejects.toThrow(fault);
  });

  test('ignored senders and texts are not relayed, nor is an edit into such a text', async () => {
    const { chat, bob } = await start({ joins: true, ignore: { names: ['^github'], messages: ['^~~'] } });
    const github = chat.user('GitHub42', { in: IRC });
    expect([await github.join(), await github.say('pushed'), await bob.say('~~ local')]).toEqual([[], [], []]);
    await bob.say('hello');
    await bob.edit('~~ local');
    expect([shown(chat, IRC), shown(chat, WEB)]).toEqual([['<bob> hello'], ['hello']]);
  });

  test('joins and leaves are relayed on request, without reasons and netsplits', async () => {
    expect(await (await start()).ann.join()).toEqual([]);
    const { chat, ann } = await start({ joins: true });
    await ann.join();
    await ann.leave({ how: 'quit', netsplit: true });
    await ann.join();
    await ann.leave({ reason: 'visit scam.example' });
    await ann.leave({ how: 'kick' });
    expect(shown(chat, WEB)).toEqual(['joined', 'left', 'was kicked from'].map((verb) => `${verb} #lab on irc`));
    expect(last(chat, WEB).options).toMatchObject({ as: { name: 'ann' }, action: true });
  });

  test('a reaction is repeated on the original and on the other copies, unless that is switched off', async () => {
    const { chat, bob, cat } = await start({ links: [[DISCORD, 'discord/200', WEB]] });
    await cat.say('lunch?');
    await chat.restart();
    await bob.react('👍', last(chat, DISCORD));
    await bob.unreact('👍', last(chat, DISCORD));
    await chat.user('eve', { in: DISCORD, role: 'banned' }).react('👎', last(chat, DISCORD));
    expect(chat.actions.map(({ args }) => args).sort()).toEqual([
      ['200', last(chat, 'discord/200').id, '👍'],
      ['lobby', cat.lastMessage.id, '👍'],
    ]);
    const off = await start({ reactions: false });
    await off.cat.say('lunch?');
    await off.cat.react('👍', off.cat.lastMessage);
    expect(off.chat.actions).toEqual([]);
  });
});

describe.each([false, true])('with a restart in between: %s', (restart) => {
  test('a reply to a copy points at the original and its other copies, or names the author', async () => {
    const { chat, cat, bob } = await start();
    await cat.say('lunch?');
    if (restart) await chat.restart();
    await bob.reply(last(chat, DISCORD), 'yes');
    expect(last(chat, WEB)).toMatchObject({ text: 'yes', options: { replyTo: cat.lastMessage.id } });
    expect(last(chat, IRC).text).toBe('<bob> cat: yes');
    await cat.reply(cat.lastMessage, 'at noon');
    expect(last(chat, DISCORD).options.replyTo).toBe(messages(chat, DISCORD)[0]?.id);
    await bob.edit('no');
    expect(last(chat, IRC).text).toBe('<bob> (edited) cat: no');
  });

  test('an edit changes the copies, or is posted where they cannot change', async () => {
    const { chat, cat } = await start();
    await cat.say('helo');
    if (restart) await chat.restart();
    await cat.edit('hello @everyone');
    await chat.advance('1h');
    expect([shown(chat, DISCORD), shown(chat, IRC)]).toEqual([
      ['hello @everyone'],
      ['<cat> helo', '<cat> (edited) hello @everyone'],
    ]);
    expect(last(chat, DISCORD).packet.chunks).toHaveLength(1);
    expect(chat.actions).toMatchObject([
      { action: 'edit', args: ['100', expect.anything(), {}, { as: { name: 'cat' } }] },
    ]);
  });

  test('a deletion removes every piece of the copies', async () => {
    const { chat, cat } = await start();
    await cat.say('word '.repeat(50));
    expect(shown(chat, DISCORD)).toHaveLength(3);
    if (restart) await chat.restart();
    expect(await cat.delete()).toEqual([]);
    expect(shown(chat, DISCORD)).toEqual([]);
  });

  test('changes during an outage are made when it ends, the latest only', async () => {
    const { chat, cat } = await start();
    await cat.say('one');
    const one = cat.lastMessage;
    await cat.say('two');
    await chat.adapter('discord').disconnect();
    await cat.delete();
    await cat.edit('1', one);
    await cat.edit('uno', one);
    await chat.advance('30m');
    if (restart) await chat.restart();
    await chat.adapter('discord').reconnect();
    expect(shown(chat, DISCORD)).toEqual(['uno']);
    expect(chat.actions).toHaveLength(2);
  });

  test('changes to a relay that is still in the outbox follow it', async () => {
    const { chat, cat } = await start();
    await chat.adapter('discord').disconnect();
    await cat.say('helo');
    await cat.edit('hello');
    await cat.say('oops');
    await cat.delete();
    if (restart) await chat.restart();
    await chat.adapter('discord').reconnect();
    expect(shown(chat, DISCORD)).toEqual(['hello']);
  });
});

describe('changes', () => {
  test("the bot's addressed reply answers the copy of the question", async () => {
    const { chat, bob } = await start();
    await bob.say('natter: ping');
    expect(shown(chat, IRC)).toEqual(['<bob> natter: ping', 'bob: pong']);
    expect(last(chat, WEB)).toMatchObject({ text: 'pong', options: { replyTo: messages(chat, WEB)[0]?.id } });
  });

  test('an edit that changes nothing is not posted, and one that shrinks drops the spare pieces', async () => {
    const { chat, cat } = await start();
    await cat.say('word '.repeat(50));
    expect(await cat.edit('word '.repeat(50))).toEqual([]);
    await cat.edit('word');
    expect(shown(chat, DISCORD)).toEqual(['word']);
  });

  test('an edit that the target refuses is posted, and deleted with the rest', async () => {
    const { chat, cat } = await start();
    await cat.say('short');
    chat.adapter('discord').fail('edit', { error: new AdapterError('invalid', 'too long') });
    await cat.edit('long');
    expect(shown(chat, DISCORD)).toEqual(['short', '(edited) long']);
    await cat.delete();
    expect(shown(chat, DISCORD)).toEqual([]);
  });

  test('an edit that times out is tried again', async () => {
    const { chat, cat } = await start();
    await cat.say('helo');
    chat.adapter('discord').fail('edit', { error: new AdapterError('timeout', 'no answer'), times: 2 });
    await cat.edit('hello');
    await chat.advance('2m');
    expect(shown(chat, DISCORD)).toEqual(['hello']);
  });

  test('deleting a copy touches nothing else, and an edit does not bring it back', async () => {
    const { chat, cat, bob } = await start();
    await cat.say('rude');
    await bob.delete(last(chat, DISCORD));
    expect(chat.actions).toEqual([]);
    chat.adapter('discord').fail('edit', { error: new AdapterError('not-found', 'gone') });
    await cat.edit('ruder');
    expect(chat.sentTo(DISCORD)).toEqual(['rude']);
  });

  test("the echo of the bridge's own deletion goes no further", async () => {
    const { chat, cat } = await start();
    await cat.say('oops');
    const { id } = last(chat, DISCORD);
    await cat.delete();
    await chat.adapter('discord').emit({ kind: 'delete', target: '100', id });
    expect(chat.actions).toEqual([{ adapter: 'discord', action: 'delete', args: ['100', id] }]);
  });

  test('messages are forgotten after the time to remember them', async () => {
    const { chat, cat } = await start({ remember: '1d' });
    await cat.say('old');
    await chat.restart({ down: '1d' });
    expect((await chat.store('bridge').list()).entries).toEqual([]);
    expect(await cat.edit('new')).toEqual([]);
  });
});

describe('loops', () => {
  test('overlapping links give each neighbour one copy, and pass no copy on', async () => {
    const links = [
      [IRC, DISCORD],
      [DISCORD, WEB],
      [WEB, DISCORD, DISCORD],
    ];
    const { chat, ann, bob } = await start({ links });
    await ann.say('one');
    await bob.say('two');
    expect([shown(chat, IRC), shown(chat, DISCORD), shown(chat, WEB)]).toEqual([['<bob> two'], ['one'], ['two']]);
  });

  test('marked bots are relayed only on request', async () => {
    const silent = await start();
    expect(await silent.chat.user('ci', { in: DISCORD, bot: true }).say('build passed')).toEqual([]);
    const { chat } = await start({ bots: true });
    expect(await chat.user('ci', { in: DISCORD, bot: true }).say('build passed')).toContain('<ci> build passed');
  });

  /** Lets another program repeat each line of IRC on the web and back, and gives the number of our relays. */
  async function withRival(wrap: (name: string, text: string) => string, config = {}, bot = false) {
    const { chat, ann } = await start({ links: [[IRC, WEB]], ...config });
    const rival = (place: string) => chat.user('rival', { in: place, bot, guest: true });
    await ann.say('hello');
    await rival(WEB).say(wrap('ann', 'hello'));
    for (let next = 0; next < chat.sent.length && next < 100; next++) {
      const { place, text, options } = chat.sent[next] as SentMessage;
      const line = place === WEB ? `<${options.as?.name}> ${text}` : text;
      await rival(place === IRC ? WEB : IRC).say(wrap('natter', line));
    }
    return chat.sent.length;
  }

  test('a second bridge like this one causes no further relay', async () => {
    expect(await withRival((name, text) => `<${name}> ${text}`)).toBe(1);
  });

  test.each([
    (name: string, text: string) => `[net] <${name}> ${text}`,
    (name: string, text: string) => `${name} says: ${text}`,
  ])('a relay of another make ends within a few turns: %#', async (wrap) => {
    expect(await withRival(wrap)).toBeLessThan(8);
  });

  test('two bots that answer each other across the bridge are parted, until they pause', async () => {
    const { chat } = await start({ links: [[IRC, WEB]], bots: true });
    const [one, other] = [chat.user('one', { in: IRC, bot: true }), chat.user('other', { in: WEB, bot: true })];
    let turns = 0;
    while (turns < 50 && (await (turns % 2 === 0 ? one : other).say(`answer ${turns}`)).length > 0) turns++;
    expect(turns).toBe(6);
    await chat.advance('11s');
    expect(await one.say('news')).toEqual(['news']);
  });

  test('a marked bot that sits on both sides and rewords each line is stopped', async () => {
    let count = 0;
    expect(await withRival(() => `answer ${count++}`, { bots: true }, true)).toBeLessThan(20);
  });

  test.each([
    '<b> <i> <u> are HTML tags',
    '<html> <head> <title> <ann> hello there',
    '[ok] <a> <b> <c> <d> usage',
    '<ann> hello',
  ])('%s from someone who has been talking is no loop', async (line) => {
    const { chat, ann, bob } = await start();
    await ann.say('hello');
    await bob.say('look:');
    await bob.say(line);
    expect(last(chat, WEB).text).toBe(line);
  });

  test.each([(name: string) => `${name}@irc`, (name: string) => `[irc] ${name[0]}\u200b${name.slice(1)}`])(
    'a second bridge that decorates the names causes no further relay: %#',
    async (decorate) => {
      expect(await withRival((name, text) => `<${decorate(name)}> ${text}`)).toBe(1);
    },
  );

  test('people who agree, repeat or quote each other are all relayed', async () => {
    const { chat, ann, bob } = await start();
    const lines = ['lol', 'lol', 'bob: lol', 'ann: lol', '<bob> lol <- me too', '<eve> an old quote'];
    for (const [at, line] of lines.entries()) await (at % 2 === 0 ? ann : bob).say(line);
    expect(shown(chat, WEB)).toEqual(lines);
  });
});
