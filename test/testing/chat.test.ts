import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bold, defineHandler, msg, z } from 'natterd';
import { createTestBot, runExamples } from 'natterd/testing';
import { describe, expect, onTestFinished, test } from 'vitest';

async function start(options) {
  const chat = await createTestBot(options);
  onTestFinished(() => chat.stop());
  return chat;
}
const handler = (setup) => defineHandler({ name: 'mine', setup });
const using = (setup, options?) => start({ handlers: [handler(setup)], ...options });

const hugs = defineHandler({
  name: 'hugs',
  config: z.object({ verb: z.string().default('hugs') }),
  setup(bot) {
    bot.command('hug <who:user>', async ({ args, store }) => {
      return msg`${bot.config.verb} ${args.who} (${await store.update('hugs', (n = 0) => n + 1)} so far)`;
    });
  },
});

describe('the bot', () => {
  test('keeps its store over reloads and restarts, for each space', async () => {
    const chat = await start({ handlers: [hugs] });
    const ann = chat.user('ann');
    expect(await ann.say('!hug @bob')).toEqual(['hugs @bob (1 so far)']);
    await chat.reload({ handlers: [{ use: hugs, config: { verb: 'squeezes' } }] });
    expect(await ann.say('!hug @bob')).toEqual(['squeezes @bob (2 so far)']);
    await chat.restart({ config: { prefix: '?' } });
    expect(await ann.say('?hug @bob')).toEqual(['squeezes @bob (3 so far)']);
    expect(await ann.say('?hug @bob', { in: '#elsewhere' })).toEqual(['squeezes @bob (1 so far)']);
    expect(await chat.store('hugs', 'default').get('hugs')).toBe(3);
  });

  test('loads built-ins and files, and reloads a file', async () => {
    const directory = await mkdtemp(join(tmpdir(), 'natterd-'));
    onTestFinished(() => rm(directory, { recursive: true }));
    const save = (text) =>
      writeFile(
        join(directory, 'v.ts'),
        `export default { name: 'v', setup: (bot) => bot.command('v', () => '${text}') };`,
      );
    await save('one');
    const chat = await start({ directory, handlers: ['core', './v.ts'] });
    const ann = chat.user('ann');
    expect([await ann.say('!ping'), await ann.say('!v')]).toEqual([['pong'], ['one']]);
    await save('two');
    await chat.reload('v');
    expect(await ann.say('!v')).toEqual(['two']);
  });

  test('keeps the old config when a reload is refused', async () => {
    const chat = await start({ handlers: ['core'] });
    await expect(chat.reload({ handlers: ['nosuch'] })).rejects.toThrow(/nosuch/);
    await chat.restart();
    expect(await chat.user('ann').say('!ping')).toEqual(['pong']);
  });

  test('records packets, options and places', async () => {
    const chat = await using(
      (bot) => bot.command('far', ({ reply }) => reply(bold('hi'), { to: 'web/lobby', notice: true })),
      { adapters: { irc: {}, web: { channels: ['lobby'] } } },
    );
    await chat.user('ann').say('!far');
    expect(chat.lastMessage).toMatchObject({ place: 'web/lobby', options: { notice: true }, time: chat.now() });
    expect(chat.lastMessage.packet.chunks).toEqual(bold('hi').chunks);
    expect([chat.sentTo('web/lobby'), chat.sentTo('irc/#lab')]).toEqual([['hi'], []]);
  });

  test('waits for an observer that does real I/O', async () => {
    const chat = await using((bot) =>
      bot.observe('message', async ({ place }) => {
        await rm(await mkdtemp(join(tmpdir(), 'natterd-')), { recursive: true });
        await bot.send(place, 'seen');
      }),
    );
    expect(await chat.user('ann').say('hi')).toEqual(['seen']);
  });

  test('serves webhooks', async () => {
    const chat = await using((bot) =>
      bot.route('POST', '/done', async (request) => {
        await bot.send('test/#lab', `${(await request.json()).version} ${new URL(request.url).search}`);
      }),
    );
    expect((await chat.request('POST', '/hooks/mine/done?a=1', { json: { version: 2 } })).status).toBe(204);
    expect(chat.sentTo('test/#lab')).toEqual(['2 ?a=1']);
    expect((await chat.request('GET', '/hooks/mine/done')).status).toBe(405);
    expect((await chat.request('POST', '/hooks/mine/other')).status).toBe(404);
    await expect(chat.request('POST', '/hooks/mine/done', { body: '{' })).rejects.toThrow(/error in mine.*JSON/s);
  });
});

describe('users', () => {
  test('have roles, standing, claims and identities', async () => {
    const chat = await using((bot) => bot.command('me', ({ role, person, place }) => `${role} ${person} ${place}`), {
      roles: { helper: 30 },
      adapters: { test: { roles: { 'team:ops': 'admin' } }, web: { channels: ['lobby'] } },
    });
    const op = chat.user('op', { standing: { '#lab': 'moderator' } });
    expect(await op.say('!me')).toEqual(['50 test/user:op test/#lab']);
    expect(await op.whisper('me')).toEqual(['10 test/user:op test/@op']);
    expect(await chat.user('ann', { role: 'helper', in: 'web/lobby' }).say('!me')).toEqual([
      '30 web/user:ann web/lobby',
    ]);
    expect(await chat.user('bob', { guest: true, claims: ['team:ops'] }).say('!me')).toEqual([
      '80 test/@bob test/#lab',
    ]);
    expect(await chat.user('spam', { role: 'banned' }).say('!me')).toEqual([]);
    expect(await chat.user('robot', { bot: true }).say('!me')).toEqual([]);
    expect(() => chat.user('x', { role: 'boss' })).toThrow(/'boss' is no role.*helper/);
    expect(() => chat.user('x', { adapter: 'irc' })).toThrow(/has test, web/);
  });

  test('cause every kind of event', async () => {
    const seen = [];
    const chat = await using((bot) =>
      bot.observe('any', ({ kind, sender, packet, emoji, removed, how, topic }) => {
        seen.push(
          [kind, sender.id, packet?.text, packet?.action, emoji, removed, how, topic].filter(Boolean).join(' '),
        );
      }),
    );
    const ann = chat.user('ann');
    await ann.join('#new');
    await ann.act('waves');
    await ann.edit('bows');
    await ann.react('👍', ann.lastMessage);
    await ann.unreact('👍', ann.lastMessage);
    await ann.delete();
    await ann.notice('psst');
    await ann.setTopic('news');
    await ann.invite('#other');
    await ann.leave({ in: '#new' });
    await ann.rename('anna');
    await ann.leave({ how: 'quit' });
    await chat.adapter().emit({ kind: 'test:odd', data: 1 });
    expect(seen).toEqual([
      ...['connected natter', 'join ann', 'message ann waves true', 'edit ann bows', 'reaction ann 👍'],
      ...['reaction ann 👍 true', 'delete ann', 'notice ann psst', 'topic ann news', 'invite ann', 'leave ann part'],
      ...['rename anna', 'leave anna quit', 'test:odd natter'],
    ]);
  });

  test('reply to a message, which the platform still has after a restart', async () => {
    const chat = await using((bot) => bot.command('what', async ({ message }) => (await message.parent()).packet));
    const ann = chat.user('ann');
    await ann.say('first');
    await chat.restart();
    expect(await chat.user('bob').reply(ann.lastMessage, '!what')).toEqual(['first']);
  });

  test('answer questions, or let them time out', async () => {
    const chat = await using((bot) =>
      bot.command('meet', async ({ ask }) => `Hi ${(await ask('Name?')) ?? 'stranger'}`),
    );
    const ann = chat.user('ann');
    expect([await ann.say('!meet'), await ann.say('Ann')]).toEqual([['Name?'], ['Hi Ann']]);
    expect([await ann.say('!meet'), await chat.advance('1m')]).toEqual([['Name?'], ['Hi stranger']]);
  });
});

describe('the clock', () => {
  test('runs 40 days of timers in order, and lets each finish first', async () => {
    const chat = await using((bot) => {
      const report = async () =>
        bot.send('test/#lab', `${new Date(bot.now()).toJSON()} ${await bot.store.get('hours')}`);
      bot.every('1h', () => bot.store.update('hours', (n = 0) => n + 1));
      bot.after('39d30m', report);
      bot.cron('30 0 1 * *', { timezone: 'UTC' }, report);
    });
    expect(await chat.advance('40d')).toEqual(['2025-02-01T00:30:00.000Z 732', '2025-02-09T12:30:00.000Z 936']);
    expect(new Date(chat.now()).toJSON()).toBe('2025-02-10T12:00:00.000Z');
    await expect(chat.advance(new Date(0))).rejects.toThrow(/cannot go back/);
  });

  test('passes while the bot is down, so that a job runs late and once', async () => {
    const chat = await using((bot) => {
      const job = bot.job('remind', (place) => bot.send(place, 'Now!'));
      bot.command('remind', async ({ place }) => Boolean(await job.schedule('1h', place)) && 'OK');
    });
    await chat.user('ann').say('!remind');
    expect(await chat.restart({ down: '2h' })).toEqual(['Now!']);
    expect(await chat.advance('1d')).toEqual([]);
  });

  test('wakes a handler that was left running, and times out one that never ends', async () => {
    const chat = await using(
      (bot) => {
        bot.command('nap', () => new Promise((resolve) => bot.after('5s', () => resolve('Awake'))));
        bot.command('hang', () => new Promise(() => {}));
      },
      { allowErrors: true },
    );
    expect(await chat.user('ann').say('!nap', { wait: false })).toEqual([]);
    expect(await chat.user('bob').say('!hang', { wait: false })).toEqual([]);
    expect(await chat.advance('5s')).toEqual(['Awake']);
    expect(await chat.advance('25s')).toEqual(['Sorry, !hang failed.']);
  });
});

describe('the platform', () => {
  const moderate = (bot) =>
    bot.command('kick <who>', async ({ adapter, place, args }) => {
      const control = bot.adapter(adapter);
      const outcome = await control.kick(place, args.who).catch((error) => error.code);
      return outcome ?? (await control.members(place)).map(({ name }) => name).join();
    });

  test('records actions, and can lack or refuse them', async () => {
    const chat = await using(moderate, { adapters: { test: {}, bare: { without: ['kick', 'nativeReplies'] } } });
    const ann = chat.user('ann');
    chat.user('bob');
    chat.adapter().fail('kick', { times: 1 });
    expect(await ann.say('!kick bob')).toEqual(['forbidden']);
    expect(await ann.say('!kick bob')).toEqual(['ann']);
    expect(await ann.say('!kick bob')).toEqual(['not-found']);
    expect(chat.actions).toEqual([{ adapter: 'test', action: 'kick', args: ['#lab', 'bob'] }]);
    expect(await chat.user('cy', { adapter: 'bare' }).say('natter: kick bob')).toEqual(['cy: unsupported']);
  });

  test("shows the bot's edits and deletions", async () => {
    const chat = await using((bot) =>
      bot.command('oops', async ({ reply, place }) => {
        const [id] = (await reply('tpyo')).ids;
        await bot.adapter('test').edit(place, id, 'typo');
        await bot.adapter('test').delete(place, id);
      }),
    );
    await chat.user('ann').say('!oops');
    expect(chat.sent).toMatchObject([{ text: 'typo', edited: true, deleted: true }]);
  });

  test('holds messages back while it is down, also over a restart', async () => {
    const chat = await using((bot) =>
      bot.command('later', () => void bot.after('1m', () => bot.post('test/#lab', 'Hi'))),
    );
    const ann = chat.user('ann');
    await ann.say('!later');
    await chat.adapter().disconnect();
    await expect(ann.say('hello?')).rejects.toThrow(/not connected/);
    expect([await chat.advance('1h'), await chat.restart()]).toEqual([[], []]);
    expect(await chat.adapter().reconnect()).toEqual(['Hi']);
  });

  test('fails sends for good, or until they are retried', async () => {
    const chat = await using((bot) => {
      bot.command('dm', ({ reply }) => reply('psst', { private: true }).catch((error) => error.code));
    });
    const ann = chat.user('ann');
    chat.adapter().fail('send', { target: ann.privatePlace });
    expect(await ann.say('!dm')).toEqual(['forbidden']);
    chat.adapter().heal();
    chat.adapter().fail('send', { error: new Error('502'), times: 2 });
    expect([await ann.say('!dm'), await chat.advance('1m')]).toEqual([[], ['psst']]);
  });
});

describe('errors', () => {
  const broken = (bot) =>
    bot.command('boom', function explode() {
      throw new Error('the fuse is lit');
    });

  test("reject the step with the handler's name and stack", async () => {
    const chat = await using(broken);
    await expect(chat.user('ann').say('!boom')).rejects.toThrow(/error in mine.*the fuse is lit.*explode/s);
  });

  test('stay in the log when they are allowed', async () => {
    const chat = await using(broken, { allowErrors: true });
    expect(await chat.user('ann').say('!boom')).toEqual(['Sorry, !boom failed.']);
    expect(chat.logs.at(-1)).toMatchObject({ level: 'error', handler: 'mine', err: { message: 'the fuse is lit' } });
  });

  test('in a setup or the config reject the start', async () => {
    await expect(using(() => expect.fail('no key'))).rejects.toThrow(/error in mine.*no key/s);
    await expect(start({ prefx: '?' })).rejects.toThrow(/prefx/);
    await expect(start({ adapters: { test: { without: ['kik'] } } })).rejects.toThrow(/'kik' is none of/);
  });

  test('tell what to do about a handler that never ends', async () => {
    let finish: (value?: unknown) => void;
    const hang = () =>
      new Promise((resolve) => {
        finish = resolve;
      });
    const chat = await using((bot) => bot.command('hang', hang), { patience: '2s' });
    await expect(chat.user('ann').say('!hang')).rejects.toThrow(/still at work.*wait: false/s);
    finish();
  });
});

describe('runExamples', () => {
  const sums = (examples) => ({
    handlers: [
      handler((bot) =>
        bot.command('div <a:int> <b:int>', { examples, role: 'admin', cooldown: '1h30m10s' }, ({ args }) =>
          String(BigInt(args.a) / BigInt(args.b)),
        ),
      ),
    ],
  });

  test('counts the examples that hold, whatever the cooldown', async () => {
    const options = sums(['div 1 1', { input: 'div 6 2', reply: '3' }, { input: 'div 9 1', reply: /^\d$/ }]);
    expect([await runExamples(options), await runExamples(await start(options))]).toEqual([3, 3]);
  });

  test('names each example that does not', async () => {
    const examples = [{ input: 'div 6 2', reply: '4' }, 'div x 1', 'div 1 0', '!div 1 1'];
    await expect(runExamples(sums(examples))).rejects.toThrow(
      /!div 6 2 should give "4", but gave "3".*!div x 1 was refused.*!div 1 0 failed.*zero.*without the prefix/s,
    );
    await expect(runExamples(sums([]))).rejects.toThrow(/No command has examples/);
  });
});
