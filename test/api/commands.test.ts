import { link, mention, msg } from 'natterd';
import { expect, test } from 'vitest';
import { describeApi } from '../support/api-bot.js';

describeApi('commands', (start) => {
  test('answer to the prefix, to an address and in private, in any case', async () => {
    const chat = await start((bot) => bot.command('Ping', { aliases: ['p'] }, ({ command }) => command));
    const ann = chat.user('ann');
    for (const line of ['!ping', '!PING', '!p', '!ping please', 'natter: ping', 'natter: !ping', 'natter: ping me']) {
      expect(await ann.say(line), line).toEqual(['ping']);
    }
    for (const line of ['ping', '! ping', '!pingu', '!', '!constructor', 'so !ping'])
      expect(await ann.say(line), line).toEqual([]);
    expect([await ann.whisper('ping'), await ann.whisper('!ping'), await ann.act('!ping')]).toEqual([
      ['ping'],
      ['ping'],
      [],
    ]);
  });

  test('convert each type of argument, and name the one at fault', async () => {
    const chat = await start((bot) => {
      for (const type of ['word', 'int', 'number', 'bool', 'user', 'channel', 'duration', 'url']) {
        bot.command(`${type} <x:${type}>`, ({ args }) => JSON.stringify(args.x));
      }
    });
    const ann = chat.user('ann');
    const accepted = [
      ['word Tea', 'Tea'],
      ['int -12', -12],
      ['number 2.5e1', 25],
      ['bool OFF', false],
      ['bool yes', true],
      ['user @bob,', { type: 'mention', data: 'bob', text: '@bob' }],
      ['user bob', { type: 'mention', data: 'bob', text: 'bob' }],
      ['channel #other', 'test/#other'],
      ['channel test/#other', 'test/#other'],
      ['duration 1h30m', 5_400_000],
      ['url google.com', 'https://google.com'],
      ['url http://localhost:8080/a?b', 'http://localhost:8080/a?b'],
    ];
    for (const [line, value] of accepted) expect(JSON.parse((await ann.say(`!${line}`))[0]), line).toEqual(value);
    for (const line of [
      'int 1.5',
      'int 9007199254740993',
      'int 0x10',
      'number 1e999',
      'number 1,500',
      'bool maybe',
      'user @',
      'duration 5',
      'url javascript:alert(1)',
      'url tea',
    ]) {
      const [type, value] = line.split(' ');
      const [answer] = await ann.say(`!${line}`);
      expect(answer).toContain(`<x:${type}> must be`);
      expect(answer).toContain(`not "${value}". Usage: !${type} <x:${type}>`);
    }
    expect(await ann.say('!int')).toEqual(['<x:int> is missing. Usage: !int <x:int>']);
    expect(await ann.say('!int 1 2 3')).toEqual(['"2 3" is more than it takes. Usage: !int <x:int>']);
  });

  test("take a platform's mentions and links whole", async () => {
    const chat = await start((bot) =>
      bot.command(
        'send <who:user> <where:channel> <what:url>',
        ({ args }) => `${args.who} ${args.who.ref} ${args.where} ${args.what}`,
      ),
    );
    const ann = chat.user('ann');
    const rest = msg`${mention('news', { text: '#news', ref: 'channel:7' })} ${link('https://example.org/', 'my page')}`;
    expect(await ann.say(msg`!send ${mention('Bob Lee', { ref: '42' })} ${rest}`)).toEqual([
      '@Bob Lee 42 test/7 https://example.org/',
    ]);
    expect((await ann.say(msg`!send ${mention('everyone', { ref: 'everyone' })} ${rest}`))[0]).toContain(
      'must be a person',
    );
  });

  test('group words in straight and curly quotes, and never at an apostrophe', async () => {
    const chat = await start((bot) => bot.command('poll <a> [b] [c]', ({ args }) => Object.values(args).join('|')));
    const ann = chat.user('ann');
    for (const [line, words] of [
      ['“ice cream” tea', 'ice cream|tea'],
      ['"ice cream" "green tea"', 'ice cream|green tea'],
      ['„ice cream“ tea', 'ice cream|tea'],
      ["'tis ann's tea'", "'tis|ann's|tea'"],
      ['‘tis ann’s', '‘tis|ann’s'],
      ['"unclosed quote', '"unclosed|quote'],
      ['12" vinyl 7"', '12"|vinyl|7"'],
      ['"" x', '|x'],
    ]) {
      expect(await ann.say(`!poll ${line}`), line).toEqual([words]);
    }
  });

  test('keep the chunks, quotes and spacing of the rest', async () => {
    const chat = await start((bot) => bot.command('say <first> [text...]', ({ args }) => args.text ?? 'nothing'));
    const ann = chat.user('ann');
    expect(await ann.say('!say x  "a  b" @bob ')).toEqual(['"a  b" @bob']);
    expect(chat.lastMessage.packet.chunks.map(({ type }) => type)).toEqual(['text', 'mention']);
    expect(await ann.say('!say x ')).toEqual(['nothing']);
  });

  test('go to the longest sub-command, and list the others that the caller may run', async () => {
    const chat = await start((bot) => {
      bot.command('quote [id:int]', ({ args }) => `show ${args.id}`);
      bot.command('quote add <text...>', { aliases: ['addquote'] }, ({ args }) => `add ${args.text}`);
      bot.command('role list', () => 'list');
      bot.command('role set <who>', { role: 'admin' }, () => 'set');
    });
    const ann = chat.user('ann');
    expect(await ann.say('!quote 3')).toEqual(['show 3']);
    expect(await ann.say('!Quote  ADD tea')).toEqual(['add tea']);
    expect(await ann.say('!addquote tea')).toEqual(['add tea']);
    expect(await ann.say('!role')).toEqual(['Usage: !role list']);
    expect(await chat.user('root', { role: 'owner' }).say('!role st')).toEqual(['Usage: !role list|set']);
  });

  test('check the role before the arguments', async () => {
    const chat = await start((bot) => bot.command('clear <n:int>', { role: 'vip' }, () => true), {
      roles: { vip: 30 },
    });
    expect(await chat.user('ann', { role: 29 }).say('!clear x')).toEqual(['You need the role vip to use !clear.']);
    expect(await chat.user('bob', { role: 30 }).say('!clear 1')).toEqual(['Yes.']);
  });

  test('cool down for each sender, and not after a usage error', async () => {
    const chat = await start((bot) => bot.command('hug <who>', { cooldown: '5s' }, () => 'hug'));
    const ann = chat.user('ann');
    await ann.say('!hug');
    expect(await ann.say('!hug x')).toEqual(['hug']);
    await chat.advance('2s');
    expect(await ann.say('!hug x')).toEqual(['Wait 3s before you use !hug again.']);
    expect(await chat.user('bob').say('!hug x')).toEqual(['hug']);
    await chat.advance('3s');
    expect(await ann.say('!hug x')).toEqual(['hug']);
  });

  test('show a UsageError with the signature', async () => {
    const chat = await start((bot, { UsageError }) =>
      bot.command('roll <sides:int>', async () => {
        throw new UsageError('A die needs 2 sides');
      }),
    );
    expect(await chat.user('ann').say('!roll 1')).toEqual(['A die needs 2 sides. Usage: !roll <sides:int>']);
  });

  test('are suggested for a near miss, only when the bot is spoken to', async () => {
    const chat = await start((bot) => bot.command('shutdown', { role: 'admin' }, () => 'bye'), { handlers: ['core'] });
    const ann = chat.user('ann');
    expect(await ann.say('natter: pnig')).toEqual(['Did you mean !ping?']);
    expect(await ann.whisper('!uptim')).toEqual(['Did you mean !uptime?']);
    for (const line of ['!pnig', 'natter: hello', 'natter: shutdwn']) expect(await ann.say(line), line).toEqual([]);
  });

  test('leave a sentence to the bot that begins like one to other listeners', async () => {
    const chat = await start((bot, { NEXT }) => {
      bot.command('karma <thing>', ({ args }) => `karma of ${args.thing}`);
      bot.on('toMe', ({ text }) => (text.includes(' is ') ? 'noted' : NEXT));
    });
    const ann = chat.user('ann');
    expect(await ann.say('natter: karma is good')).toEqual(['noted']);
    expect(await ann.say('natter: karma')).toEqual(['<thing> is missing. Usage: !karma <thing>']);
  });

  test('of one space exist only there, and never hide one for all spaces', async () => {
    const chat = await start(
      (bot) => {
        bot.command('local', { space: 'default' }, () => 'here');
        bot.command('ping', { space: 'default' }, () => 'fake');
        bot.command('list', async ({ place }) =>
          (await bot.commands(place)).filter(({ space }) => space).map(({ name }) => name),
        );
      },
      { handlers: ['core'] },
    );
    const ann = chat.user('ann');
    expect([await ann.say('!local'), await ann.say('!local', { in: '#unlisted' })]).toEqual([['here'], []]);
    expect(await ann.say('!ping')).toEqual(['pong']);
    expect(await ann.say('!list')).toEqual(['local']);
  });

  test('that two handlers claim are reported at load, and the first answers', async () => {
    const chat = await start(
      { mine: (bot) => bot.command('pong', { aliases: ['ping'] }, () => 'mine') },
      { handlers: ['core'] },
    );
    expect(chat.logs.filter(({ level }) => level === 'warn').map((line) => line.msg)).toEqual([
      expect.stringContaining("'ping' is claimed by both mine and core"),
    ]);
    expect(await chat.user('ann').say('!ping')).toEqual(['mine']);
  });

  test("run each other with the caller's rights, and not for ever", async () => {
    const chat = await start(
      (bot) => {
        bot.command('do <line...>', async ({ run, args }) => ((await run(args.line)) ? null : 'no such command'));
        bot.command('wipe', { role: 'admin' }, () => 'wiped');
        bot.command('loop', async ({ run }) => void (await run('loop')));
        bot.command('later', () => void bot.after('1m', () => bot.run('test/#lab', 'echo tick')));
      },
      { handlers: ['core'], allowErrors: true },
    );
    const ann = chat.user('ann');
    expect(await ann.say('!do echo hi')).toEqual(['hi']);
    expect(await ann.say('!do wipe')).toEqual(['You need the role admin to use !wipe.']);
    expect(await ann.say('!do nothing')).toEqual(['no such command']);
    expect(await ann.say('!loop')).toEqual(['Sorry, !loop failed.']);
    await ann.say('!later');
    expect(await chat.advance('1m')).toEqual(['tick']);
  });

  test('take the arguments of a native command by name', async () => {
    const chat = await start((bot) =>
      bot.command('quote edit <id:int> [why] [text...]', ({ args }) => `${args.id + 1} ${args.why} ${args.text}`),
    );
    const command = { name: 'quote edit', args: { id: msg`4`, text: msg`new text` } };
    const event = {
      kind: 'message',
      target: '#lab',
      sender: { id: 'ann', name: 'ann' },
      packet: msg`!quote edit`,
      command,
    };
    expect(await chat.adapter().emit(event)).toEqual(['5 undefined new text']);
  });

  test.each([
    [(bot) => bot.command('hug <who:person>', () => {}), "'person' is no type"],
    [(bot) => bot.command('hug [a] <b>', () => {}), 'put the required <b> before'],
    [(bot) => bot.command('hug <a...> [b]', () => {}), 'must come last'],
    [(bot) => bot.command('hug <a> <a>', () => {}), "two arguments are named 'a'"],
    [(bot) => bot.command('hug <a> now', () => {}), 'write now as <name>'],
    [(bot) => bot.command('<a>', () => {}), "begin with the command's name"],
    [(bot) => bot.command('hug', { role: 'moderater' }, () => {}), "'moderater' is no role"],
    [(bot) => bot.command('hug', { roles: 'admin' }, () => {}), "there is no option 'roles'"],
    [(bot) => bot.command('hug', { cooldown: 'soon' }, () => {}), "'soon' is not a duration"],
    [(bot) => bot.command('hug', {}), 'must be a function'],
    [(bot) => bot.command('hug', { aliases: 'h' }, () => {}), 'aliases must be a list'],
    [(bot) => bot.job('ring', { attempts: 2, retry: '1m' }, () => {}), "there is no option 'retry'"],
    [(bot) => bot.on('mesage', () => {}), "'mesage' is no kind of event"],
    [(bot) => bot.on('sent', () => {}), 'observers only'],
    [(bot) => bot.hear('hi', () => {}), 'takes a regular expression'],
  ])('a faulty registration names its fault (%#)', async (setup, fault) => {
    await expect(start(setup)).rejects.toThrow(fault);
  });
});
