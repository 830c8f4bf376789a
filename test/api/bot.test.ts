import { expect, test } from 'vitest';
import { describeApi } from '../support/api-bot.js';

describeApi('bot', (start) => {
  test('keeps a store for each handler, and one within each space', async () => {
    const count = (bot, { NEXT }) =>
      bot.command('count', async ({ store, reply }) => {
        await reply(`${await store.update('n', (n = 0) => n + 1)} of ${await bot.store.update('n', (n = 0) => n + 1)}`);
        return NEXT;
      });
    const chat = await start({ one: count, two: count });
    const ann = chat.user('ann');
    expect(await ann.say('!count')).toEqual(['1 of 1', '1 of 1']);
    expect(await ann.say('!count', { in: '#unlisted' })).toEqual(['1 of 2', '1 of 2']);
    await chat.restart();
    expect(await ann.whisper('count')).toEqual(['2 of 3', '2 of 3']);
  });

  test('loses no update among concurrent callers, and lists, batches and expires keys', async () => {
    const chat = await start((bot) => {
      bot.command('race', async ({ store }) => {
        await Promise.all(Array.from({ length: 50 }, () => store.update('n', (n = 0) => n + 1)));
        await store.batch([
          { set: 'k:a', value: 1, ttl: '1h' },
          { set: 'k:b', value: 2 },
        ]);
        return `${await store.get('n')}`;
      });
      bot.command('keys', async ({ store }) => {
        const keys = [];
        for await (const { key } of store.entries('k:')) keys.push(key);
        return `${keys} ${(await store.list('k:', { limit: 1 })).entries.length}`;
      });
      bot.command('bad', ({ store }) => store.set('k', 1n).catch((error) => `${error.name} ${error.code}`));
    });
    const ann = chat.user('ann');
    expect(await ann.say('!race')).toEqual(['50']);
    expect(await ann.say('!keys')).toEqual(['k:a,k:b 1']);
    await chat.advance('1h');
    expect(await ann.say('!keys')).toEqual(['k:b 1']);
    expect(await ann.say('!bad')).toEqual(['StoreError invalid']);
  });

  test('applies store calls in their order, awaited or not, and lets a failed update change nothing', async () => {
    const chat = await start((bot) =>
      bot.command('mix', async ({ store }) => {
        const calls = [
          store.set('n', 1),
          store.update('n', (n) => n * 10),
          store.update('n', () => JSON.parse('{')),
          store.update('n', async () => 0),
          store.update('n', (n) => n + 2),
          store.get('n'),
        ];
        await Promise.allSettled(calls);
        calls.push(
          store.update('n', (n) => n + 1),
          store.batch([{ set: 'n', value: 5 }]),
          store.update('n', (n) => n + 1),
          store.list().then(({ entries }) => entries[0].value),
        );
        const results = await Promise.allSettled(calls);
        return results.map(({ value, reason }) => value ?? reason?.name ?? '-').join(' ');
      }),
    );
    expect(await chat.user('ann').say('!mix')).toEqual(['- 10 SyntaxError StoreError 12 12 13 - 6 6']);
  });

  test('may answer an event long after its listener has ended, and sees what became of the message', async () => {
    const chat = await start((bot) =>
      bot.command('later', (event) => void bot.after('1h', () => event.reply(`deleted: ${event.message.deleted}`))),
    );
    const ann = chat.user('ann');
    await ann.say('!later');
    await ann.delete();
    expect(await chat.advance('1h')).toEqual(['deleted: true']);
  });

  test('lets a conversation end in the version that began it', async () => {
    const chat = await start((bot) => bot.command('order', async ({ ask }) => `old ${(await ask('What?')).text}`));
    const ann = chat.user('ann');
    await ann.say('!order');
    chat.rewrite('subject', (bot) => bot.command('order', () => 'new'));
    await chat.reload('subject');
    expect([await ann.say('tea'), await ann.say('!order')]).toEqual([['old tea'], ['new']]);
  });

  test('mirrors keys in memory, from the start and as they change', async () => {
    const chat = await start(async (bot) => {
      const changes = [];
      const flags = await bot.mirror('flag:', ({ key, value }) => changes.push(`${key}=${value}`));
      bot.command('set <value>', async ({ store, args, space }) => {
        await store.set('flag:a', args.value);
        return flags.get('flag:a', space);
      });
      bot.command('changes', () => changes.join());
    });
    const ann = chat.user('ann');
    expect(await ann.say('!set on')).toEqual(['on']);
    await chat.restart();
    await ann.say('!set off');
    expect(await ann.say('!changes')).toEqual(['flag:a=on,flag:a=off']);
  });

  test('runs timers at their times until they are cancelled', async () => {
    const chat = await start((bot) => {
      const say = (text) => () => bot.send('test/#lab', `${text} ${new Date(bot.now()).toISOString().slice(5, 16)}`);
      const daily = bot.cron('0 9 * * *', { timezone: 'Europe/Berlin' }, say('cron'));
      const often = bot.every('18h', say('every'));
      bot.after('40d', say('after'));
      bot.after('1h', say('never')).cancel();
      bot.command('quiet', () => daily.cancel() ?? often.cancel());
    });
    expect(await chat.advance('1d')).toEqual(['every 01-02T06:00', 'cron 01-02T08:00']);
    await chat.user('ann').say('!quiet');
    expect(await chat.advance('60d')).toEqual(['after 02-10T12:00']);
  });

  test('keeps a timer going after it has thrown', async () => {
    const chat = await start(
      (bot) =>
        bot.every('1m', () => {
          throw new Error('tick');
        }),
      { allowErrors: true },
    );
    await chat.advance('3m');
    expect(chat.status().handlers[0]).toMatchObject({ errors: 3, lastError: 'every: tick' });
  });

  test('runs a job that fell due while it was down, once, and retries one that fails', async () => {
    const chat = await start(
      (bot) => {
        const job = bot.job('remind', (text, { attempt }) => {
          if (text === 'flaky' && attempt === 0) throw new Error('not yet');
          return bot.post('test/#lab', text);
        });
        bot.command('in <delay:duration> <text>', async ({ args }) => {
          await job.schedule(args.delay, args.text);
          return `${(await job.list()).length} waiting`;
        });
      },
      { allowErrors: true },
    );
    const ann = chat.user('ann');
    expect(await ann.say('!in 1h rent')).toEqual(['1 waiting']);
    expect(await chat.restart({ down: '2h' })).toEqual(['rent']);
    expect(await chat.restart()).toEqual([]);
    await ann.say('!in 1s flaky');
    expect(await chat.advance('1h')).toEqual(['flaky']);
  });

  test("says a job's message once, although the bot restarts while the job waits for it", async () => {
    const chat = await start(
      (bot) => {
        const job = bot.job('remind', async () => {
          await bot.send('far/#lab', 'rent');
          await bot.send('far/#lab', 'and milk');
        });
        bot.command('later', () => job.schedule('1m', null).then(() => true));
      },
      { adapters: { test: {}, far: {} } },
    );
    await chat.user('ann').say('!later');
    await chat.adapter('far').disconnect();
    await chat.advance('2m');
    await chat.restart();
    await chat.restart();
    await chat.adapter('far').reconnect();
    await chat.advance('1h');
    expect(chat.sentTo('far/#lab')).toEqual(['rent', 'and milk']);
  });

  test('lets a job that waited for a delivery end at a stop, although it is slow to', async () => {
    const chat = await start(
      (bot) => {
        const slowly = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
        const job = bot.job('remind', () => bot.send('far/#lab', 'rent').finally(slowly));
        bot.command('later', () => job.schedule('1m', null).then(() => true));
      },
      { adapters: { test: {}, far: {} } },
    );
    await chat.user('ann').say('!later');
    await chat.adapter('far').disconnect();
    await chat.advance('2m');
    await chat.restart();
    await chat.adapter('far').reconnect();
    await chat.advance('1h');
    expect(chat.sentTo('far/#lab')).toEqual(['rent']);
  });

  test('acts on a platform, and gives a typed error for what it lacks', async () => {
    const chat = await start(
      (bot, { AdapterError }) => {
        const explain = (error) => `${error instanceof AdapterError} ${error.code}`;
        bot.command('mute', ({ adapter, place }) => bot.adapter(adapter).timeout(place, 'bob', '10m', 'Spam'));
        bot.command('who', async ({ place }) =>
          (await bot.adapter('test').members(place)).map(({ name, role }) => `${name} ${role}`),
        );
        bot.command('kick <label>', ({ args }) => bot.adapter(args.label).kick('#lab', 'bob').catch(explain));
        bot.command(
          'can',
          async () => `${await bot.adapter('test').supports('kick')} ${await bot.adapter('far').supports('kick')}`,
        );
      },
      { adapters: { test: { without: ['kick'] }, far: {} } },
    );
    const ann = chat.user('ann', { role: 'moderator' });
    await ann.say('!mute');
    expect(chat.actions).toEqual([{ adapter: 'test', action: 'timeout', args: ['#lab', 'bob', 600_000, 'Spam'] }]);
    expect(await ann.say('!who')).toEqual(['ann 50']);
    await chat.adapter('far').disconnect();
    expect(await ann.say('!can')).toEqual(['false true']);
    expect(await ann.say('!kick test')).toEqual(['true unsupported']);
    expect(await ann.say('!kick far')).toEqual(['true disconnected']);
    expect(await ann.say('!kick nowhere')).toEqual(['true not-found']);
  });

  test('rejects a send with a typed error, and survives one that is ignored', async () => {
    const chat = await start((bot, { DeliveryError }) => {
      bot.command('tell <place>', ({ args }) =>
        bot.send(args.place, 'hi').then(
          ({ place, ids }) => `${place} ${ids.length}`,
          (error) => `${error instanceof DeliveryError} ${error.code}`,
        ),
      );
      bot.command('careless', () => void bot.send('nowhere/x', 'hi') ?? 'still here');
    });
    const ann = chat.user('ann');
    chat.adapter().fail('send', { target: '#locked' });
    expect(await ann.say('!tell test/#other')).toEqual(['hi', 'test/#other 1']);
    expect(await ann.say('!tell test/#locked')).toEqual(['true forbidden']);
    expect(await ann.say('!tell #lab')).toEqual(['true unknown-place']);
    expect(await ann.say('!careless')).toEqual(['still here']);
  });

  test('grants roles that last, and links only proved people', async () => {
    const chat = await start((bot) => {
      bot.command('grant', () => bot.roles.grant('test', 'user:ann', 'moderator'));
      bot.command('revoke', () => bot.roles.revoke('test', 'user:ann'));
      bot.command('link <other>', ({ person, args }) =>
        bot.people.link(person, args.other).catch(({ message }) => message),
      );
      bot.command('unlink', ({ person }) => bot.people.unlink(person));
      bot.command('me', ({ person, role }) => `${bot.roles.name(role)} ${bot.people.linked(person)}`);
    });
    const [ann, bob] = [chat.user('ann'), chat.user('bob')];
    await ann.say('!grant');
    await ann.say('!link test/user:bob');
    await bob.say('!link far/user:cy');
    await chat.restart();
    expect(await ann.say('!me')).toEqual(['moderator far/user:cy,test/user:ann,test/user:bob']);
    expect(await ann.say('!link test/@guest')).toEqual([
      'test/@guest is not a proved identity, so it cannot be linked',
    ]);
    expect([await ann.say('!revoke'), await ann.say('!unlink'), await ann.say('!unlink')]).toEqual([
      ['Yes.'],
      ['Yes.'],
      ['No.'],
    ]);
    expect([await ann.say('!me'), await bob.say('!me')]).toEqual([
      ['user test/user:ann'],
      ['user far/user:cy,test/user:bob'],
    ]);
  });

  test('serves a webhook with a standard Request and Response', async () => {
    const chat = await start((bot) => {
      bot.route('POST', '/done', async (request) => Response.json({ got: await request.json() }, { status: 201 }));
      bot.route('GET', '/quiet', () => {});
    });
    const response = await chat.request('POST', '/hooks/subject/done', { json: { version: 2 } });
    expect([response.status, await response.json()]).toEqual([201, { got: { version: 2 } }]);
    expect((await chat.request('GET', '/hooks/subject/quiet')).status).toBe(204);
  });

  test('lets onStop speak and store', async () => {
    const chat = await start((bot) =>
      bot.onStop(async () => bot.send('test/#lab', `stop ${await bot.store.update('stops', (n = 0) => n + 1)}`)),
    );
    expect([await chat.restart(), await chat.restart()]).toEqual([['stop 1'], ['stop 2']]);
  });

  test('after three reloads has one reply, one timer, and no deleted command', async () => {
    const chat = await start((bot) => {
      bot.command('old', () => 'old');
      bot.command('ping', () => 'first');
      bot.every('1m', () => bot.send('test/#lab', 'old tick'));
    });
    chat.rewrite('subject', (bot) => {
      bot.command('ping', () => 'second');
      bot.every('1m', () => bot.send('test/#lab', 'tick'));
    });
    for (let round = 0; round < 3; round++) await chat.reload('subject');
    const ann = chat.user('ann');
    expect([await ann.say('!ping'), await ann.say('!old'), await chat.advance('1m')]).toEqual([
      ['second'],
      [],
      ['tick'],
    ]);
  });

  test('keeps the old version when the new one fails in its setup, and undoes what that did', async () => {
    const chat = await start((bot) => bot.command('ping', () => 'old'));
    chat.rewrite('subject', (bot) => {
      bot.command('ping', () => 'new');
      bot.every('1s', () => bot.send('test/#lab', 'tick'));
      throw new Error('half-way');
    });
    await expect(chat.reload('subject')).rejects.toThrow(/subject\.js:\d+ handler subject failed to start: half-way/);
    expect([await chat.user('ann').say('!ping'), await chat.advance('1m')]).toEqual([['old'], []]);
  });

  test('hands a message in mid-chain to the version that was loaded meanwhile', async () => {
    const chat = await start({
      slow: (bot, { NEXT }) => bot.hear(/ping/, () => new Promise((resolve) => bot.after('5s', () => resolve(NEXT)))),
      subject: (bot) => bot.hear(/ping/, () => 'old'),
    });
    await chat.user('ann').say('ping', { wait: false });
    chat.rewrite('subject', (bot) => bot.hear(/ping/, () => 'new'));
    await chat.reload('subject');
    expect(await chat.advance('5s')).toEqual(['new']);
  });

  test('switches a handler off, also across a restart', async () => {
    const chat = await start(
      (bot) => bot.command('core <on:bool>', ({ args }) => bot.daemon.setEnabled('core', args.on)),
      { handlers: ['core'] },
    );
    const ann = chat.user('ann');
    await ann.say('!core off');
    await chat.restart();
    expect(await ann.say('!ping')).toEqual([]);
    await ann.say('!core on');
    expect(await ann.say('!ping')).toEqual(['pong']);
  });

  test('may wait in its setup for a message to go out', async () => {
    const chat = await start(async (bot) => {
      await bot.send('test/#lab', 'Back again');
      bot.command('ping', () => 'pong');
    });
    expect(chat.sentTo('test/#lab')).toEqual(['Back again']);
    expect(await chat.user('ann').say('!ping')).toEqual(['pong']);
  });
});
