import { expect, test } from 'vitest';
import { describeApi } from '../support/api-bot.js';

describeApi('the chain', (start) => {
  test('visits handlers by priority, ties in config order, and listeners as registered', async () => {
    const chat = await start({
      second: (bot, { NEXT }) => {
        bot.on('message', ({ reply }) => void reply('second: on') ?? NEXT);
        bot.command('go', ({ reply }) => void reply('second: command') ?? NEXT);
        bot.hear(/go/, ({ reply }) => void reply('second: hear') ?? NEXT);
      },
      third: (bot) => bot.on('any', ({ kind }) => (kind === 'message' ? 'third' : null)),
      never: (bot) => bot.on('message', () => 'never'),
      first: {
        priority: -1,
        setup: (bot, { NEXT }) => bot.on('message', async ({ reply }) => (await reply('first')) && NEXT),
      },
    });
    expect(await chat.user('ann').say('!go')).toEqual([
      'first',
      'second: on',
      'second: command',
      'second: hear',
      'third',
    ]);
  });

  test('puts a listener with a priority of its own in its place', async () => {
    const chat = await start({
      early: (bot) => bot.on('message', () => 'early'),
      late: (bot) => bot.hear(/stop/, { priority: -5 }, () => 'guard'),
    });
    expect([await chat.user('ann').say('stop'), await chat.user('ann').say('go')]).toEqual([['guard'], ['early']]);
  });

  test('acts on each kind of return value, given at once or by a promise', async () => {
    const chat = await start(
      (bot, { NEXT, mention, msg }) => {
        const values = {
          next: () => NEXT,
          null: () => null,
          undefined: () => undefined,
          string: () => 'one',
          chunk: () => mention('bob'),
          packet: () => msg`hi ${mention('bob')}`,
          array: () => ['one', mention('bob')],
          empty: () => [],
          blank: () => '  ',
          true: () => true,
          false: () => false,
          stream: async function* () {
            yield 'one';
            yield 'two';
          },
          receipt: ({ reply }) => reply('once'),
        };
        bot.hear(/^now (\w+)/, (event) => values[event.match[1]](event));
        bot.hear(/^later (\w+)/, async (event) => values[event.match[1]](event));
        bot.on('message', () => 'fell through');
      },
      { replies: { yes: 'Aye.', no: 'Nay.' } },
    );
    const expected = {
      next: ['fell through'],
      null: [],
      undefined: [],
      string: ['one'],
      chunk: ['@bob'],
      packet: ['hi @bob'],
      array: ['one', '@bob'],
      empty: [],
      blank: [],
      true: ['Aye.'],
      false: ['Nay.'],
      stream: ['one', 'two'],
      receipt: ['once'],
    };
    const ann = chat.user('ann');
    for (const when of ['now', 'later']) {
      for (const [name, replies] of Object.entries(expected))
        expect(await ann.say(`${when} ${name}`), name).toEqual(replies);
    }
  });

  test('keeps a returned string as text, with no mention in it', async () => {
    const chat = await start((bot) => bot.on('message', () => '@everyone *hi* :)'));
    await chat.user('ann').say('x');
    expect(chat.lastMessage.packet.chunks).toEqual([
      { type: 'text', data: '@everyone *hi* :)', text: '@everyone *hi* :)' },
    ]);
  });

  test('tells the caller of a failed command no detail, and logs the handler', async () => {
    const chat = await start(
      (bot) => {
        bot.command('throw', () => {
          throw new Error('the detail');
        });
        bot.command('reject', () => Promise.reject(new Error('the detail')));
        bot.command('number', () => 42);
        bot.command('stream', async function* () {
          yield 'one';
          throw new Error('the detail');
        });
      },
      { allowErrors: true },
    );
    const ann = chat.user('ann');
    expect(await ann.say('!throw')).toEqual(['Sorry, !throw failed.']);
    expect(await ann.say('!reject')).toEqual(['Sorry, !reject failed.']);
    expect(await ann.say('!stream')).toEqual(['one', 'Sorry, !stream failed.']);
    expect(await ann.say('!number')).toEqual(['Sorry, !number failed.']);
    const errors = chat.logs.filter(({ level }) => level === 'error');
    expect(errors.map(({ handler }) => handler)).toEqual(['subject', 'subject', 'subject', 'subject']);
    expect(errors[0].msg).toBe('command throw failed: the detail');
    expect(errors[3].msg).toContain('turn it into a string');
  });

  test('takes any other failing listener as NEXT', async () => {
    const chat = await start(
      (bot) => {
        bot.hear(/x/, () => {
          throw new Error('at once');
        });
        bot.on('message', () => Promise.reject('later'));
        bot.on('message', () => 'reached');
      },
      { allowErrors: true },
    );
    expect(await chat.user('ann').say('x')).toEqual(['reached']);
    expect(chat.status().handlers[0]).toMatchObject({ errors: 2, lastError: 'on message: later' });
  });

  test('times a hanging listener out, and ignores what it gives afterwards', async () => {
    const chat = await start(
      (bot) => {
        bot.command('slow', () => new Promise((resolve) => bot.after('1m', () => resolve('too late'))));
        bot.hear(/hang/, () => new Promise(() => {}));
        bot.hear(/hang/, () => 'the next one');
      },
      { allowErrors: true },
    );
    await chat.user('ann').say('!slow', { wait: false });
    await chat.user('bob').say('hang', { wait: false });
    expect(await chat.advance('29s')).toEqual([]);
    expect(await chat.advance('1s')).toEqual(['Sorry, !slow failed.', 'the next one']);
    expect(await chat.advance('1m')).toEqual([]);
    expect(chat.logs.find(({ level }) => level === 'error')).toMatchObject({
      handler: 'subject',
      msg: expect.stringContaining('timed out'),
    });
  });

  test('does not count the wait for a delivery towards the time-out', async () => {
    const chat = await start(
      (bot) =>
        bot.command('relay', async () => {
          await bot.send('far/#lab', 'relayed');
          return 'done';
        }),
      { adapters: { test: {}, far: {} } },
    );
    await chat.adapter('far').disconnect();
    await chat.user('ann').say('!relay');
    expect(await chat.advance('5m')).toEqual([]);
    expect(await chat.adapter('far').reconnect()).toEqual(['relayed', 'done']);
  });

  test("starts one sender's events in order, waits a second at most, and holds up nobody else", async () => {
    const chat = await start((bot) => {
      bot.command(
        'sleep <time:duration>',
        ({ args }) => new Promise((resolve) => bot.after(args.time, () => resolve('awake'))),
      );
      bot.command('ping', ({ sender }) => `pong ${sender.name}`);
    });
    const [ann, bob] = [chat.user('ann'), chat.user('bob')];
    await ann.say('!sleep 500ms', { wait: false });
    expect(await ann.say('!ping', { wait: false })).toEqual([]);
    expect(await bob.say('!ping')).toEqual(['pong bob']);
    expect(await ann.whisper('ping')).toEqual(['pong ann']);
    expect(await chat.advance(500)).toEqual(['awake', 'pong ann']);

    await ann.say('!sleep 5s', { wait: false });
    await ann.say('!ping', { wait: false });
    expect(await chat.advance(999)).toEqual([]);
    expect(await chat.advance(1)).toEqual(['pong ann']);
    expect(await chat.advance('4s')).toEqual(['awake']);
  });

  test('matches a global pattern on every message', async () => {
    const chat = await start((bot) => bot.hear(/bug (\d+)/g, ({ match }) => match[1]));
    const ann = chat.user('ann');
    expect([await ann.say('bug 1'), await ann.say('bug 2')]).toEqual([['1'], ['2']]);
  });

  test('lets observers see the outcome, and the reply after what it answers', async () => {
    const chat = await start({
      watcher: (bot) => {
        const seen = [];
        bot.observe('message', ({ text, handled, handledBy, replied }) =>
          seen.push(`${text}: ${handled} ${handledBy} ${replied}`),
        );
        bot.observe('sent', ({ packet, handler }) => seen.push(`sent ${packet.text} by ${handler}`));
        bot.command('seen', () => seen.splice(0));
      },
      pinger: (bot) => bot.command('ping', () => 'pong'),
    });
    const ann = chat.user('ann');
    await ann.say('hello');
    await ann.say('!ping');
    expect(await ann.say('!seen')).toEqual([
      'hello: false undefined false',
      '!ping: true pinger true',
      'sent pong by pinger',
    ]);
  });

  test('shows other bots only to listeners that opt in', async () => {
    const chat = await start((bot) => {
      bot.command('ping', () => 'pong');
      bot.command('beep', { bots: true }, () => 'boop');
      bot.hear(/build/, () => 'for people');
      bot.hear(/build/, { bots: true }, () => 'for bots');
    });
    const robot = chat.user('robot', { bot: true });
    expect([await robot.say('!ping'), await robot.say('!beep'), await robot.say('build')]).toEqual([
      [],
      ['boop'],
      ['for bots'],
    ]);
  });

  test('never answers a notice or a banned sender', async () => {
    const chat = await start((bot) => {
      const seen = [];
      bot.command('ping', () => 'pong');
      bot.command('seen', () => seen.join());
      bot.on('notice', ({ reply, text }) => seen.push(text) && reply('early').then(() => 'late'));
      bot.observe('message', ({ blocked, reply, sender }) => blocked && seen.push(sender.name) && reply('go away'));
    });
    expect(await chat.user('ann').notice('!ping')).toEqual([]);
    expect(await chat.user('troll', { role: 'banned' }).say('!ping')).toEqual([]);
    expect(await chat.user('ann').say('!seen')).toEqual(['!ping,troll']);
  });

  test('keeps a handler to the places of its "only"', async () => {
    const chat = await start(
      { local: { only: ['web', 'irc/#lab'], setup: (bot) => bot.command('ping', () => 'pong') } },
      { adapters: { irc: { channels: ['#lab', '#other'] }, web: {} } },
    );
    const answers = async (place) => (await chat.user('ann', { in: place }).say('!ping')).length;
    expect([await answers('irc/#lab'), await answers('irc/#other'), await answers('web/#lab')]).toEqual([1, 0, 1]);
  });

  test('keeps a handler and its filter out of the places of its "except"', async () => {
    const chat = await start(
      {
        loud: {
          except: ['irc/#quiet'],
          setup: (bot) => {
            bot.command('ping', () => 'pong');
            bot.filter(({ packet }) => packet.text.toUpperCase());
          },
        },
        quiet: { only: ['irc/#quiet'], setup: (bot) => bot.command('ping', () => 'hush') },
      },
      { adapters: { irc: { channels: ['#lab', '#quiet'] } } },
    );
    expect(await chat.user('ann', { in: 'irc/#lab' }).say('!ping')).toEqual(['PONG']);
    expect(await chat.user('ann', { in: 'irc/#quiet' }).say('!ping')).toEqual(['hush']);
    expect(JSON.stringify(chat.logs)).not.toContain('claimed by both');
  });

  test('stops calling a listener that was cancelled', async () => {
    const chat = await start((bot) => {
      const listener = bot.hear(/once/, () => listener.cancel() ?? 'first time');
      const command = bot.command('single', () => command.cancel() ?? 'first use');
    });
    const ann = chat.user('ann');
    expect([await ann.say('once'), await ann.say('once')]).toEqual([['first time'], []]);
    expect([await ann.say('!single'), await ann.say('!single')]).toEqual([['first use'], []]);
  });
});

describeApi('a filter', (start) => {
  test('rewrites, redirects or drops what any handler says', async () => {
    const chat = await start(
      {
        censor: (bot) =>
          bot.filter(({ packet, handler }) => {
            if (packet.includes('drop')) return null;
            if (packet.includes('move')) return { place: 'test/#other' };
            return packet.includes('darn') ? { packet: packet.replace('darn', `[${handler}]`) } : undefined;
          }),
        speaker: (bot) =>
          bot.command('try', async ({ reply }) =>
            `dropped: ${(await reply('drop it')).dropped}`.replace('drop', 'stop'),
          ),
      },
      { handlers: ['core'] },
    );
    const ann = chat.user('ann');
    expect(await ann.say('!echo darn it')).toEqual(['[core] it']);
    expect(await ann.say('!echo fine')).toEqual(['fine']);
    expect(await ann.say('!try')).toEqual(['stopped: true']);
    await ann.say('!echo move');
    expect(chat.sentTo('test/#other')).toEqual(['move']);
  });

  test('lets no message overtake one that it is slow with', async () => {
    const chat = await start((bot) => {
      bot.filter(({ packet }) =>
        packet.text === 'slow' ? bot.store.set('k', 1).then(() => ({ packet: 'SLOW' })) : undefined,
      );
      bot.command('both', () => ['slow', 'quick']);
    });
    expect(await chat.user('ann').say('!both')).toEqual(['SLOW', 'quick']);
  });

  test('changes nothing when it fails, and does not see what it sends itself', async () => {
    const chat = await start(
      (bot) => {
        bot.filter(() => {
          throw new Error('broken');
        });
        bot.filter(({ packet }) => bot.send('test/#audit', `copy of ${packet.text}`).then(() => {}));
      },
      { handlers: ['core'], allowErrors: true },
    );
    expect(await chat.user('ann').say('!ping')).toEqual(['copy of pong', 'pong']);
  });
});
