import fc from 'fast-check';
import { describe, expect } from 'vitest';
import { numbered, test, until } from './lab.js';

const ann = ':ann!a@ann.test';

describe.concurrent('what the real test servers do not send', () => {
  test('no malformed line throws, ends the link or holds up the next', async ({ lab }) => {
    const server = await lab.script({ caps: 'batch extended-join account-notify', tokens: 'WHOX' });
    const bot = await lab.bot(server.port);
    const known = [
      ':a!b@c PRIVMSG',
      ':s CAP',
      ':s 353 natter',
      ':s BATCH',
      ':s 318 natter',
      ':natter!n@h NICK',
      ':s 005 natter CHANTYPES PREFIX :x',
    ];
    const commands =
      'PRIVMSG NOTICE JOIN PART KICK QUIT NICK MODE TOPIC INVITE CHGHOST ACCOUNT BATCH PING PONG AUTHENTICATE 352 353 354 396 401 404 474 731 903 constructor __proto__';
    const word = fc.constantFrom(
      '',
      ':',
      '#other',
      '#',
      'bob',
      '*',
      '+o',
      '-k',
      '+x',
      '742',
      '\x01',
      '\x01DCC',
      '@',
      '__proto__',
      '\0',
      '\r',
    );
    const line = fc.tuple(
      fc.constantFrom('', ': ', ':s.test ', `${ann} `, '@ ', '@a=\\;= :x '),
      fc.constantFrom(...commands.split(' ')),
      fc.array(word, { maxLength: 7 }),
    );
    const random = fc
      .sample(line, { seed: 4, numRuns: 3000 })
      .map(([start, command, words]) => `${start}${command} ${words.join(' ')}`);
    server.send(
      [
        ...known,
        ':s 005 natter CHANTYPES=# :x',
        'AUTHENTICATE +',
        '',
        '@',
        ':',
        ...random,
        ':zed!z@z.test PRIVMSG #lab :!ping',
      ].join('\r\n'),
    );
    await server.got(/^PRIVMSG #lab :pong$/);
    expect(server.sockets).toHaveLength(1);
    expect(server.received.filter((line) => line.startsWith('AUTHENTICATE'))).toEqual([]);
    expect(bot.logs.filter(({ msg }) => msg === 'skipped a malformed line').map(({ command }) => command)).toEqual([
      'CAP',
    ]);
    expect(bot.logs.filter(({ level }) => Number(level) >= 50)).toEqual([]);
  });

  test('skips an overlong line, and reconnects when a line never ends', async ({ lab }) => {
    const server = await lab.script();
    const bot = await lab.bot(server.port);
    server.send(`${ann} PRIVMSG #lab :${'x'.repeat(100_000)}\r\n${ann} PRIVMSG #lab :a\0b\rc`);
    await bot.next('message');
    expect(bot.texts()).toEqual(['a b c']);
    await bot.log('maxLineBytes');
    server.send(Buffer.alloc(2_000_000, 'x'));
    expect((await bot.next('disconnected')).reason).toMatch(/without a line end \(maxBufferBytes\)/);
  });

  test('gives up on a server that pings but never registers, and on services that never answer', async ({ lab }) => {
    const stalling = await lab.script({ answer: (line, send) => line === 'CAP END' && !send('PING :a b') });
    const deaf = await lab.script({ caps: 'sasl' });
    const first = await lab.launch(stalling.port, { connectTimeout: '1s' });
    const second = await lab.launch(deaf.port, { connectTimeout: '1s', sasl: { password: 'correct-horse' } });
    expect(await first.failure()).toMatch(/did not register the bot within 1000 ms/);
    expect(await second.failure()).toMatch(/did not log the bot in/);
    await stalling.got(/^PONG :a b$/);
  });

  test('ends the negotiation only after 903, and never offers the server password to SASL', async ({ lab }) => {
    const server = await lab.script({
      caps: 'sasl=PLAIN',
      answer(line, send) {
        if (line === 'AUTHENTICATE PLAIN') send('AUTHENTICATE +');
        else if (line.startsWith('AUTHENTICATE')) send(':s.test 900 natter n!n@h natter :Logged in\r\nPING :between');
        else if (line === 'PONG :between') send(':s.test 903 natter :Done');
      },
    });
    await lab.bot(server.port, { sasl: { password: 'correct-horse' } });
    expect(server.received.indexOf('CAP END')).toBeGreaterThan(server.received.indexOf('PONG :between'));
    server.received.length = 0;
    await lab.bot(server.port, { password: 'open-sesame' });
    expect(server.received.filter((line) => /^(?:PASS|AUTHENTICATE)/.test(line))).toEqual(['PASS open-sesame']);
  });

  test('tries another nick after 437, and follows a forced one that starts with a digit', async ({ lab }) => {
    const server = await lab.script({
      answer(line, send) {
        if (line === 'NICK natter') send(':s.test 437 * natter :Temporarily unavailable');
        if (line === 'NICK natter_') send(':s.test 001 natter_ :Hi\r\n:s.test 422 natter_ :No MOTD');
        return line === 'CAP END';
      },
    });
    const bot = await lab.bot(server.port);
    server.send(`:NATTER_!n@bot.test NICK 001AAAAAB\r\n${ann} PRIVMSG #lab :001AAAAAB: ping`);
    await server.got(/:ann: pong$/);
    expect(bot.status()?.name).toBe('001AAAAAB');
  });

  test("runs nothing from nested history or a bouncer's playback, but all from other batches", async ({ lab }) => {
    const server = await lab.script({ caps: 'batch server-time' });
    const bot = await lab.bot(server.port);
    server.send(
      [
        ':s.test BATCH +a znc.in/playback #lab',
        '@batch=a :s.test BATCH +b other',
        `@batch=b ${ann} PRIVMSG #lab :nested`,
        `@batch=a ${ann} PART #lab`,
        `${ann} PRIVMSG #lab :between`,
        ':s.test BATCH -b\r\n:s.test BATCH -a',
        `@time=2001-01-01T00:00:00.000Z ${ann} PRIVMSG natter :buffered`,
        `@time=2001-01-01T00:00:00.000Z ${ann} PRIVMSG #lab :buffered`,
        ':s.test BATCH +c other\r\n@batch=c :s.test BATCH +d other',
        `@batch=d ${ann} PRIVMSG #lab :live`,
      ].join('\r\n'),
    );
    expect((await bot.next('message', ({ text }) => text === 'live')).role).toBe(50);
    expect(bot.texts()).toEqual(['between', 'live']);
  });

  test('speaks at once in a channel that a bouncer is in already', async ({ lab }) => {
    const server = await lab.script({
      answer(line, send) {
        if (line === 'CAP END') send(':s.test 001 natter :Hi\r\n:s.test 422 natter :No MOTD\r\n:natter!n@h JOIN #lab');
        return line === 'CAP END' || line.startsWith('JOIN');
      },
    });
    const bot = await lab.launch(server.port);
    await bot.send('irc/#lab', 'hello', { expires: '20s' });
    expect(server.received).toContain('PRIVMSG #lab :hello');
  });

  test('marks a netsplit, by its batch or its reason', async ({ lab }) => {
    const server = await lab.script({ caps: 'batch' });
    const bot = await lab.bot(server.port);
    server.send(
      ':s.test 353 natter = #lab :a b c\r\n:s.test BATCH +x netsplit one.test two.test\r\n@batch=x :a!u@h QUIT :gone',
    );
    server.send(':b!u@h QUIT :*.net *.split\r\n:c!u@h QUIT :Quit: one.test two.test');
    const leaves = [await bot.next('leave'), await bot.next('leave'), await bot.next('leave')];
    expect(leaves.map(({ sender, netsplit }) => [sender.id, netsplit])).toEqual([
      ['a', true],
      ['b', true],
      ['c', false],
    ]);
  });

  test("follows the server's PREFIX, CHANTYPES and CHANMODES", async ({ lab }) => {
    const server = await lab.script({ tokens: 'PREFIX=(Yov)!@+ CHANTYPES=#+ CHANMODES=bq,k,fl,mn STATUSMSG=@+' });
    const bot = await lab.bot(server.port, { channels: ['+plus'], roles: { 'mode:Y': 60 } });
    server.send(`:s.test 353 natter = +plus :!+bob cat\r\n${ann} MODE +plus +qf-f+v cat 5:5 cat`);
    server.send(':bob!b@b.test PRIVMSG +plus :hi\r\n:cat!c@c.test PRIVMSG +plus :hi');
    expect(await bot.next('message')).toMatchObject({ place: 'irc/+plus', role: 60 });
    expect((await bot.next('message')).claims).toEqual(['mask:cat!c@c.test', 'mode:v']);
    await bot.control.timeout('+plus', 'bob', '1h');
    expect(server.received).toContain('MODE +plus +q *!*@b.test');
  });

  test('asks by WHOIS where there is only NickServ, and believes no answer about a later holder', async ({ lab }) => {
    const server = await lab.script({
      answer(line, send) {
        if (line === 'ISON NickServ') send(':s.test 303 natter :NickServ');
        if (line === 'WHOIS bob') send(':bob!b@b.test QUIT :bye');
        const nick = /^WHOIS (\w+)/.exec(line)?.[1];
        const mask = nick === 'bob' ? 'b b.test' : 'a ann.test';
        if (nick)
          send(
            `:s.test 311 natter ${nick} ${mask} * :x\r\n:s.test 330 natter ${nick} Boss :is logged in as\r\n:s.test 318 natter ${nick} :End`,
          );
      },
    });
    const bot = await lab.bot(server.port, { roles: { 'account:boss': 'owner' } });
    server.send(
      `:bob!b@b.test JOIN #lab\r\n:bob!b@b.test PRIVMSG natter :1\r\n:cat!c@c.test PRIVMSG natter :2\r\n${ann} PRIVMSG #lab :3`,
    );
    const events = [await bot.next('message'), await bot.next('message'), await bot.next('message')];
    expect(events.map(({ text, role }) => [text, role])).toEqual([
      ['1', 10],
      ['2', 10],
      ['3', 100],
    ]);
  });

  test('takes an altered echo as proof, and rejects a line that the server drops without a word', async ({ lab }) => {
    const server = await lab.script({
      caps: 'echo-message',
      answer(line, send) {
        if (line.startsWith('PRIVMSG') && !line.includes('dropped'))
          send(`:natter!n@bot.test ${line.replace('darn', '****')}`);
      },
    });
    const bot = await lab.bot(server.port, { pingEvery: 200 });
    const results = await Promise.allSettled(
      ['darn it', 'dropped', 'fine', 'dropped too'].map((text) => bot.send('irc/#lab', text)),
    );
    expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled', 'rejected']);
  });

  test('sends a line again that the server puts off', async ({ lab }) => {
    let tries = 0;
    const server = await lab.script({
      answer: (line, send) =>
        line.startsWith('PRIVMSG') && ++tries === 1 && send(':s.test 707 natter bob :Targets changing too fast'),
    });
    await (await lab.bot(server.port)).send('irc/@bob', 'hi');
    expect(tries).toBe(2);
  });

  test("proves a tick's lines with one PING", async ({ lab }) => {
    const server = await lab.script();
    const bot = await lab.bot(server.port);
    await bot.send('irc/#lab', numbered(10).join('\n'));
    const commands = server.received
      .map((line) => line.split(' ')[0])
      .filter((command) => /PING|PRIVMSG/.test(command ?? ''));
    expect(commands).toEqual([...Array(10).fill('PRIVMSG'), 'PING']);
  });

  test('cuts a piece again when its host has grown while the piece waited', async ({ lab }) => {
    const server = await lab.script({ caps: 'account-tag' });
    const bot = await lab.bot(server.port, { pace: { burst: 1, every: '1s' } });
    const sent = bot.send('irc/#lab', `first\n${'a'.repeat(470)}`);
    await server.got(/ :first$/);
    const host = 'h'.repeat(60);
    server.send(`:s.test 396 natter ${host} :is now your displayed host`);
    await sent;
    const lines = server.received.filter((line) => line.startsWith('PRIVMSG #lab :a'));
    expect(`:natter!n@${host} ${lines[0]}\r\n`).toHaveLength(512);
    expect(lines.join('').replaceAll('PRIVMSG #lab :', '')).toBe('a'.repeat(470));
  });

  test('counts the rows of a long WHO answer against its pace', async ({ lab }) => {
    const server = await lab.script({ caps: 'account-tag echo-message' });
    const bot = await lab.bot(server.port, { pace: { burst: 8, every: '1h' } });
    const rows = numbered(800).map((nick) => `:s.test 352 natter #lab u h s.test ${nick} H :0 x`);
    server.send([...rows, `${ann} PRIVMSG #lab :marker`].join('\r\n'));
    await bot.next('message');
    bot.send('irc/#lab', numbered(8).join('\n')).catch(() => {});
    await server.got(/ :n1$/);
    await bot.control.quit();
    await server.got(/^QUIT/);
    // The JOIN has cost two lines, and the rows four.
    expect(server.received.filter((line) => line.startsWith('PRIVMSG'))).toHaveLength(2);
  });

  test('holds a costly command until the flood budget has room for it', async ({ lab }) => {
    const server = await lab.script({ caps: 'account-tag' });
    const bot = await lab.bot(server.port, { pace: { burst: 8, every: '1h' } });
    await bot.control.raw('PART #a');
    bot.control.raw('PART #b').catch(() => {});
    server.send('PING :marker');
    await server.got(/^PONG :marker$/);
    await bot.control.quit();
    await server.got(/^QUIT/);
    expect(server.received.filter((line) => line.startsWith('PART'))).toEqual(['PART #a']);
  });

  test('does not ask for all members of a huge channel unbidden', async ({ lab }) => {
    const names = numbered(2000).map((nick) => `:s.test 353 natter = #huge :${nick}`);
    const server = await lab.script({
      answer: (line, send) => line === 'JOIN #huge' && !send([':natter!n@h JOIN #huge', ...names].join('\r\n')),
    });
    const bot = await lab.bot(server.port);
    await bot.control.join('#huge');
    server.send(':s.test 366 natter #huge :End');
    await bot.control.join('#small');
    await server.got(/^WHO #small/);
    expect(server.received).not.toContain('WHO #huge');
    expect(await bot.control.members('#huge')).toHaveLength(2001);
  });

  test('a PONG skips the queue', async ({ lab }) => {
    const server = await lab.script({ caps: 'account-tag' });
    const bot = await lab.bot(server.port, { pace: { burst: 4, every: '1h' } });
    bot.send('irc/#lab', numbered(40).join('\n')).catch(() => {});
    await server.got(/ :n1$/);
    server.send('PING :now');
    await server.got(/^PONG :now$/);
    expect(server.received.filter((line) => line.startsWith('PRIVMSG')).length).toBeLessThan(4);
    await bot.control.quit();
  });

  test('stops although the server never hangs up', async ({ lab }) => {
    const server = await lab.script({ answer: (line) => line.startsWith('QUIT') });
    const bot = await lab.bot(server.port);
    Object.assign(server.sockets[0] ?? {}, { allowHalfOpen: true });
    await bot.bot.stop();
    await until(() => server.received.at(-1)?.startsWith('QUIT :'));
  });
});
