import { createBot, defineAdapter, defineHandler } from 'natterd';
import { expect, onTestFinished, test } from 'vitest';
import { describeApi } from '../support/api-bot.js';

const warnings = (chat) => chat.logs.filter(({ level }) => level === 'warn').map(({ msg }) => msg);

describeApi('time-outs and signals', (start) => {
  test('a command with a time-out of its own outlasts the usual one', async () => {
    const chat = await start((bot) =>
      bot.command('deploy', { timeout: '10m' }, async ({ signal }) => {
        await new Promise((resolve) => bot.after('33s', resolve));
        return `done, aborted: ${signal.aborted}`;
      }),
    );
    await chat.user('ann').say('!deploy', { wait: false });
    expect(await chat.advance('34s', { wait: false })).toEqual(['done, aborted: false']);
  });

  test('a command is told to stop at its time-out', async () => {
    const chat = await start(
      (bot) => {
        let reason = 'none';
        const kept = [];
        bot.command('work', { timeout: '2s' }, ({ signal }) => {
          signal.addEventListener('abort', () => {
            reason = signal.reason.name;
          });
          return new Promise(() => {});
        });
        bot.command('idle', (event) => {
          kept.push(event);
          return new Promise(() => {});
        });
        bot.command('why', () => `${reason} ${kept[0].signal.aborted}`);
      },
      { allowErrors: true },
    );
    await chat.user('ann').say('!work', { wait: false });
    await chat.user('bob').say('!idle', { wait: false });
    expect(await chat.advance('2s', { wait: false })).toEqual(['Sorry, !work failed.']);
    expect(await chat.advance('28s', { wait: false })).toEqual(['Sorry, !idle failed.']);
    expect(await chat.user('cat').say('!why')).toEqual(['TimeoutError true']);
  });

  test('bot.signal aborts at a reload, before the stop hooks run', async () => {
    const chat = await start((bot) => {
      const before = bot.signal.aborted;
      bot.onStop(() => bot.send('test/#lab', `${before} ${bot.signal.aborted}`));
    });
    await chat.reload('subject');
    expect(chat.sent.map(({ text }) => text)).toEqual(['false true']);
  });

  test('a command that is still at work when the bot stops is told so', async () => {
    const chat = await start((bot) =>
      bot.command(
        'work',
        { timeout: '1h' },
        ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', () => resolve('cut short'))),
      ),
    );
    await chat.user('ann').say('!work', { wait: false });
    await chat.stop();
    expect(chat.sent.map(({ text }) => text)).toEqual(['cut short']);
  });
});

describeApi('private commands', (start) => {
  test('all answers go to the caller, and observers pass the call over', async () => {
    const chat = await start((bot) => {
      const relayed = [];
      bot.observe('any', (event) => event.blocked || !event.text || relayed.push(event.text));
      bot.command('plain', () => 'nested');
      bot.command('pin <code:int>', { private: true }, async ({ run }) => {
        await run('plain');
        return 'saved';
      });
      bot.command('relayed', () => `[${relayed}]`);
    });
    const ann = chat.user('ann');
    await ann.say('!pin 1234');
    await ann.say('!pin hunter2');
    expect(chat.sent.map(({ place }) => place)).toEqual(['test/@ann', 'test/@ann', 'test/@ann']);
    expect(await ann.say('!relayed')).toEqual(['[]']);
  });

  test('a refusal is marked for the adapter, and an answer is not', async () => {
    const chat = await start((bot) => {
      bot.command('add <n:int>', () => 'ok');
      bot.command('wipe', { role: 'admin' }, () => 'ok');
    });
    for (const line of ['!add x', '!wipe', '!add 1']) await chat.user('ann').say(line);
    expect(chat.sent.map(({ options }) => options.refusal)).toEqual([true, true, undefined]);
  });
});

describeApi('the option args', (start) => {
  test('choices are checked, spelt as declared, and shown in help', async () => {
    const chat = await start(
      (bot) =>
        bot.command(
          'paint <color> [coats:int] [finish...]',
          {
            args: {
              color: { description: 'The paint', choices: ['Red', 'green'] },
              coats: { choices: [1, 2] },
              finish: { choices: ['high gloss'] },
            },
          },
          ({ args }) => JSON.stringify([args.color, args.coats, args.finish?.text]),
        ),
      { handlers: ['core'] },
    );
    const ann = chat.user('ann');
    expect(await ann.say('!paint RED 2 High Gloss')).toEqual(['["Red",2,"high gloss"]']);
    expect((await ann.say('!paint blue'))[0]).toMatch(/^<color> must be Red or green, not "blue"\. Usage/);
    expect((await ann.say('!paint red 3'))[0]).toMatch(/^\[coats:int\] must be 1 or 2, not "3"/);
    expect((await ann.say('!help paint'))[0]).toContain('(color: The paint, one of Red, green; coats: one of 1, 2;');
    expect(await ann.complete('paint', 'color', 'GR')).toEqual(['green']);
  });

  test('completion asks the handler, but only for someone who may run the command', async () => {
    const chat = await start((bot) =>
      bot.command(
        'deploy <site> <build>',
        {
          role: 'moderator',
          args: {
            build: {
              complete: async (typed, { sender, args }) =>
                Array.from({ length: 30 }, (_, n) => `${sender.name} ${args.site} ${typed}${n}`),
            },
          },
        },
        () => 'ok',
      ),
    );
    const values = await chat
      .user('mia', { role: 'moderator' })
      .complete('deploy', 'build', '4', { args: { site: 'eu' } });
    expect([values.length, values[0]]).toEqual([25, 'mia eu 40']);
    expect(await chat.user('ann').complete('deploy', 'build', '4')).toEqual([]);
  });

  test('options that do not fit the signature are refused', async () => {
    const chat = await start((bot) =>
      bot.command('try', () =>
        [{ m: {} }, { n: { choice: [1] } }, { n: { choices: ['x'] } }, { n: { choices: [] } }].map((args) => {
          try {
            return String(bot.command('x <n:int>', { args }, () => {}));
          } catch (error) {
            return error.message;
          }
        }),
      ),
    );
    expect(await chat.user('ann').say('!try')).toEqual([
      'command x: args.m is not in the signature',
      "command x: args.n: there is no option 'choice'; use description, choices, complete",
      'command x: args.n: each choice must fit the type int',
      'command x: args.n: choices must be a list of one value or more',
    ]);
  });
});

describeApi('a swallowed command', (start) => {
  test('is logged once, with the listener and the mend', async () => {
    const chat = await start((bot) => {
      bot.hear(/(.*)/, () => {});
      bot.command('ping', () => 'pong');
    });
    const ann = chat.user('ann');
    await ann.say('hello');
    expect(warnings(chat)).toEqual([]);
    await ann.say('!ping');
    await ann.say('!ping');
    expect(warnings(chat)).toEqual([expect.stringMatching(/^hear \/\(\.\*\)\/ swallowed the command !ping.*NEXT/)]);
  });

  test('is not logged when the listener has blocked it', async () => {
    const chat = await start((bot) => {
      bot.on('message', ({ block }) => block());
      bot.command('ping', () => 'pong');
    });
    expect(await chat.user('ann').say('!ping')).toEqual([]);
    expect(warnings(chat)).toEqual([]);
  });
});

describeApi('routes and actions', (start) => {
  test('a route gets its parameters decoded, and a fixed path wins', async () => {
    const chat = await start((bot) => {
      bot.route('POST', '/say/:room', (_request, { params }) => Response.json(params));
      bot.route('POST', '/say/all', () => Response.json('all'));
    });
    const post = (path) => chat.request('POST', `/hooks/subject${path}`);
    expect(await (await post('/say/test%2F%23lab')).json()).toEqual({ room: 'test/#lab' });
    expect(await (await post('/say/all')).json()).toBe('all');
    for (const path of ['/say/', '/say/a/b', '/say/%zz']) expect((await post(path)).status).toBe(404);
    expect((await chat.request('GET', '/hooks/subject/say/x')).status).toBe(405);
  });

  test('roles, threads, pins and presence reach the platform, or are unsupported', async () => {
    const chat = await start(
      (bot) =>
        bot.command('go', async ({ adapter, place, sender }) => {
          const control = bot.adapter(adapter);
          await control.addRole(place, sender.id, 'Red');
          await control.removeRole(place, sender.id, 'Blue');
          await control.setPresence('chess');
          const thread = await control.createThread(place, 'Build 41', { from: 'm1' });
          return `${thread} ${await control.pin(place, 'm1').catch(({ code }) => code)} ${control.client}`;
        }),
      { adapters: { test: { without: ['pin'] } } },
    );
    expect(await chat.user('ann').say('!go')).toEqual(['test/#lab:Build-41 unsupported undefined']);
    expect(chat.actions.map(({ action, args }) => [action, ...args])).toEqual([
      ['addRole', '#lab', 'ann', 'Red'],
      ['removeRole', '#lab', 'ann', 'Blue'],
      ['setPresence', { text: 'chess' }],
      ['createThread', '#lab', 'Build 41', { from: 'm1' }],
    ]);
  });
});

test("an adapter's client is there while it is connected", async () => {
  const client = { library: true };
  const type = defineAdapter({ type: 'own', connect: () => ({ client, send() {}, close() {} }) });
  const controls = [];
  const keeper = defineHandler({
    name: 'keeper',
    setup: (bot) => controls.push(bot.adapter('own'), bot.adapter('none')),
  });
  const bot = createBot({
    store: ':memory:',
    log: { level: 'error' },
    adapters: { own: { type } },
    handlers: [keeper],
  });
  onTestFinished(() => bot.stop());
  await bot.start();
  await expect.poll(() => controls[0].client).toBe(client);
  expect(controls[1].client).toBeUndefined();
  await controls[0].quit();
  expect(controls[0].client).toBeUndefined();
});

describeApi('completion', (start) => {
  test('that gives objects suggests nothing, and logs why', async () => {
    const setup = (bot) =>
      bot.command('paint <color>', { args: { color: { complete: () => [{ name: 'Red', value: 'red' }] } } }, () => {});
    const chat = await start(setup, { allowErrors: true });
    expect(await chat.user('ann').complete('paint', 'color')).toEqual([]);
    expect(chat.logs.at(-1).msg).toContain('it must give an array of strings');
  });
});
