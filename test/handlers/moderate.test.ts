import { AdapterError, defineHandler, mention, msg } from 'natterd';
import { runExamples, type TestBot } from 'natterd/testing';
import { describe, expect, test } from 'vitest';
import { community } from './community.js';

const start = (adapter = {}, more = []) =>
  community({ handlers: ['admin', 'custom', 'spam', 'moderate', ...more], adapters: { test: adapter } });
const done = (chat: TestBot) => chat.actions.map(({ action, args }) => [action, ...args]);
const COMMANDS = ['timeout % 10m', 'untimeout %', 'kick %', 'ban %', 'unban %', 'warn %', 'purge %'];

test('the examples in the help work', async () => {
  expect(await runExamples({ handlers: ['moderate'] })).toBe(8);
});

describe('actions', () => {
  test.each([
    [
      'timeout bob 10m flooding',
      'I timed out bob for 10m (flooding).',
      ['timeout', 'bob', 600_000, 'flooding (by mod)'],
    ],
    ['timeout @Bob, 1h 30m', 'I timed out bob for 1h 30m.', ['timeout', 'bob', 5_400_000, 'By mod']],
    ['timeout 「bob」 ５ minutes', 'I timed out bob for 5m.', ['timeout', 'bob', 300_000, 'By mod']],
    ['untimeout bob', 'I ended the timeout of bob.', ['timeout', 'bob', 0]],
    ['kick bob! calm\ndown', 'I kicked bob (calm down).', ['kick', 'bob', 'calm down (by mod)']],
    [
      'ban \u200fbob a second offence',
      'I banned bob with no end (a second offence).',
      ['ban', 'bob', 'a second offence (by mod)'],
    ],
    ['ban gone', 'I banned gone with no end. gone is not on test now.', ['ban', 'gone', 'By mod']],
    [
      'ban bob "3 days of spam"',
      'I banned bob with no end ("3 days of spam").',
      ['ban', 'bob', '"3 days of spam" (by mod)'],
    ],
    ['ban bob 3 scam links', 'I banned bob with no end (3 scam links).', ['ban', 'bob', '3 scam links (by mod)']],
    ['timeout bob 10m 3 links', 'I timed out bob for 10m (3 links).', ['timeout', 'bob', 600_000, '3 links (by mod)']],
    [
      'timeout bob 1h 2nd time',
      'I timed out bob for 1h (2nd time).',
      ['timeout', 'bob', 3_600_000, '2nd time (by mod)'],
    ],
    [
      'timeout bob "1h" 30 links',
      'I timed out bob for 1h (30 links).',
      ['timeout', 'bob', 3_600_000, '30 links (by mod)'],
    ],
    ['unban bob', 'I unbanned bob.', ['unban', 'bob']],
    ['unban *!*@host.example', 'I unbanned *!*@host.example.', ['unban', '*!*@host.example']],
  ])('!%s', async (line, answer, [action, ...args]) => {
    const { chat, mod, ann } = await start();
    expect(await ann.say(`!${line}`)).toEqual([expect.stringContaining('You need the role moderator')]);
    expect(await mod.say(`!${line}`)).toEqual([answer]);
    expect(done(chat)).toEqual([[action, '#lab', ...args]]);
  });

  test.each([
    ['timeout bob 10', 'must be a duration'],
    ['timeout bob 0s', '!untimeout ends one'],
    ['ban bob 10m', 'a ban has no end'],
    ['ban bob for 2 days', 'a ban has no end'],
    ...['1 month', '1mo', '1y', 'one week', 'an hour', 'for 3 months spam', 'until tomorrow', 'spam 10m', '600'].map(
      (length) => [`ban bob ${length}`, 'a ban has no end'],
    ),
    ...['1h30m', '1h30', '2 Tage', 'eine Woche', '2 gün', '10分', '一週間', '٣ أيام'].map((length) => [
      `ban bob ${length}`,
      'a ban has no end',
    ]),
    ...['1h 30 Minuten spam', '1h 30 spam', '1h 30分', '1d 6 spam', '1h und 30 Min'].map((rest) => [
      `timeout bob ${rest}`,
      'belongs to the duration',
    ]),
    ['timeout bob 1M', 'must be a duration'],
    ['timeout bob 1.000s', 'must be a duration'],
    ['ban *!*@*', 'Name one person'],
    ['ban account:root', 'Name one person'],
    ['kick nobody', 'I see nobody called nobody on test.'],
    ['warn nobody', 'I see nobody called nobody on test.'],
    ['purge bob', 'I know of no message of theirs'],
    ['purge bob 0', 'from 1 to 100'],
  ])('!%s is refused', async (line, answer) => {
    const { chat, mod } = await start();
    expect(await mod.say(`!${line}`)).toEqual([expect.stringContaining(answer)]);
    expect([done(chat), await mod.say('!modlog')]).toEqual([[], ['The mod log is empty.']]);
  });

  test('a warning notifies its target', async () => {
    const { chat, mod } = await start();
    expect(await mod.say('!warn bob no politics')).toEqual(['bob: this is a warning from mod (no politics).']);
    expect(chat.lastMessage.packet.chunks[0]).toMatchObject({ type: 'mention', ref: 'bob' });
  });

  test("a purge deletes one person's messages in this channel, the latest first", async () => {
    const { chat, mod, ann, bob } = await start();
    const ids = [];
    for (const line of ['one', 'two', 'three']) await bob.say(line).then(() => ids.unshift(bob.lastMessage.id));
    await ann.say('mine');
    await bob.say('elsewhere', { in: '#own' });
    await bob.leave({ how: 'quit' });
    expect(await mod.say('!purge bob 1')).toEqual(['I purged bob of 1 message. bob is not on test now.']);
    expect(await mod.say('!purge bob')).toEqual([expect.stringContaining('of 2 messages')]);
    expect(done(chat)).toEqual(ids.map((id) => ['delete', '#lab', id]));
  });

  test('what the platform lacks or refuses is said, and is not logged as done', async () => {
    const { chat, mod, bob } = await start({ without: ['timeout', 'delete'] });
    await bob.say('hi');
    expect(await mod.say('!timeout bob 1m')).toEqual(['I cannot time out bob: test has no way to do that.']);
    expect(await mod.say('!purge bob')).toEqual(['I cannot delete messages on test.']);
    chat.adapter().fail('kick', { error: new AdapterError('forbidden', 'The bot is no operator') });
    expect(await mod.say('!kick bob')).toEqual(['I could not kick bob: The bot is no operator']);
    chat.adapter().fail('whois');
    expect(await mod.say('!ban bob')).toEqual([expect.stringContaining('I did nothing, since I could not check')]);
    expect(await mod.whisper('!ban bob')).toEqual([expect.stringContaining('in the channel')]);
    expect([done(chat), await mod.say('!modlog')]).toEqual([[], ['The mod log is empty.']]);
  });
});

describe('who is meant', () => {
  test('a name with spaces is read whole, and the bot asks where it could be two people', async () => {
    const { chat, mod } = await start();
    chat.user('Mary Jane', { id: '1' });
    expect(await mod.say('!ban Mary Jane scams')).toEqual(['I banned Mary Jane with no end (scams).']);
    chat.user('Mary', { id: '2' });
    expect(await mod.say('!ban Mary Jane scams')).toEqual([expect.stringContaining('Do you mean Mary or Mary Jane?')]);
    expect(await mod.say('!ban "Mary Jane" scams')).toEqual(['I banned Mary Jane with no end (scams).']);
    expect(done(chat).map((call) => call[2])).toEqual(['1', '1']);
  });

  test('of two with one name, only a mention or an id picks one', async () => {
    const { chat, mod } = await start();
    for (const id of ['1', '2']) await chat.user('Dave', { id }).say('hi');
    expect(await mod.say('!kick dave')).toEqual(['Several people are called dave. Use a mention, or an id: 1, 2']);
    await mod.say(msg`!kick ${mention('Dave', { ref: '2' })}`);
    expect(done(chat).map((call) => call[2])).toEqual(['2']);
  });

  test('a name that ends in a dot is not its neighbour without one', async () => {
    const { chat, mod } = await start();
    for (const name of ['dave', 'dave.']) chat.user(name);
    expect(await mod.say('!kick dave.')).toEqual(['I kicked dave..']);
  });

  test('a banned person is unbanned by name after a restart, though the platform knows only ids', async () => {
    const { chat, mod } = await start();
    const dave = chat.user('Dave', { id: '42' });
    await mod.say('!ban dave');
    await dave.leave({ how: 'quit' });
    await chat.restart();
    expect(await mod.say('!unban dave')).toEqual(['I unbanned Dave.']);
    expect(done(chat).at(-1)).toEqual(['unban', '#lab', '42']);
  });
});

describe('rank', () => {
  test.each(COMMANDS)('!%s spares equals, superiors, oneself and the bot, present or not', async (line) => {
    const { chat, mod } = await start({
      roles: { 'user:away': 'admin' },
      channelRoles: { '#lab': { 'user:local': 'moderator', 'user:lowered': 'user' } },
    });
    const root = chat.user('root', { role: 'owner', id: '7' });
    for (const name of ['granted', 'lowered']) await root.say(`!role set user:${name} moderator`);
    chat.user('lowered');
    chat.user('peer', { standing: { '#lab': 'moderator' } });
    const gone = chat.user('gone', { id: '8', standing: { '#lab': 'moderator' } });
    await gone.leave({ how: 'quit' });

    const spared = [
      'root',
      '7',
      mention('x', { ref: '7' }),
      '@PEER',
      'lowered',
      'Away',
      'local',
      'granted',
      'gone',
      '8',
    ];
    for (const who of spared) {
      expect(await mod.say(msg`!${line}`.replace('%', who))).toEqual([
        expect.stringMatching(/a role at or above yours/),
      ]);
    }
    expect(await mod.say(`!${line.replace('%', 'mod')}`)).toEqual(['You cannot do that to yourself.']);
    expect(await root.say(`!${line.replace('%', 'Natter')}`)).toEqual(['I will not do that to myself.']);
    expect([done(chat), await mod.say('!modlog')]).toEqual([[], ['The mod log is empty.']]);
  });

  test("an admin acts on a moderator, and a moderator on whoever copies a superior's name", async () => {
    const { chat, mod } = await start({ roles: { 'user:boss': 'owner' } });
    chat.user('boss', { guest: true });
    chat.user('natter', { id: '9' });
    expect([await mod.say('!kick boss'), await mod.say('!kick 9')]).toEqual([['I kicked boss.'], ['I kicked natter.']]);
    expect(await chat.user('root', { role: 'admin' }).say('!kick mod')).toEqual(['I kicked mod.']);
  });
});

describe('the mod log', () => {
  test.each([false, true])("it lasts, and holds spam's actions too; isolated: %s", async (isolate) => {
    const { chat, mod, ann, founder } = await community({
      handlers: ['spam', 'moderate'].map((use) => ({ use, isolate })),
    });
    await mod.say('!timeout bob 10m flooding');
    await chat.advance('1h');
    await ann.say('https://scam.example/a');
    chat.adapter().fail('timeout');
    await ann.say('https://scam.example/b');
    await chat.restart({ down: '1d' });
    expect((await mod.say('!modlog'))[0]?.split(' | ')).toEqual([
      '1d ago: spam stopped ann in #lab on test (a link, deleted, could not time out, warned)',
      '1d ago: spam stopped ann in #lab on test (a link, deleted, warned)',
      '1d 1h ago: mod timed out bob for 10m in #lab on test (flooding)',
    ]);
    expect(await mod.say('!modlog @Bob?')).toEqual([expect.stringMatching(/^[^|]+timed out bob[^|]+$/)]);
    expect(await mod.say('!modlog cat')).toEqual(['The mod log has nothing on cat.']);
    expect(await founder.say('!modlog')).toEqual(['The mod log is empty.']);
    expect(await ann.say('!modlog')).toEqual([expect.stringContaining('You need the role moderator')]);
  });

  test('it follows a person through a new name, and is paged', async () => {
    const { mod, bob } = await start();
    for (let n = 1; n <= 20; n++) await mod.say(`!warn bob offence ${n}`);
    await bob.rename('robert');
    await mod.say('!warn robert again');
    expect(await mod.say('!modlog robert')).toEqual([expect.stringMatching(/again.*next: !modlog robert 2\)$/)]);
    expect(await mod.say('!modlog 2')).toEqual([expect.stringMatching(/\(offence 1\) \(page 2 of 2\)$/)]);
  });

  test('it keeps the latest 5,000 entries', async () => {
    const { chat, mod } = await start();
    await mod.say('!warn bob first');
    await mod.say('!warn bob second');
    await chat.store('moderate', 'default').set('count', 5000);
    await mod.say('!warn bob last');
    expect((await mod.say('!modlog'))[0]?.match(/\(\w+\)/g)).toEqual(['(last)', '(second)']);
  });
});

test("the new names give way to a custom command and to another handler's", async () => {
  const own = defineHandler({
    name: 'own',
    setup(bot) {
      for (const name of ['kick', 'permit', 'commands', 'addcom']) bot.command(`${name} [rest...]`, () => 'mine');
    },
  });
  const { chat, ann } = await start({}, [own]);
  const entry = { kind: 'command', content: msg`stored`.toJSON(), role: 10, enabled: true };
  await chat.store('custom', 'default').set('command:ban', entry);
  for (const line of ['!kick bob', '!permit bob', '!commands add x', '!addcom x']) {
    expect(await chat.user(line.slice(1, 4)).say(line)).toEqual(['mine']);
  }
  expect(await ann.say('!ban bob')).toEqual(['stored']);
  expect(chat.logs.filter(({ level }) => level === 'warn')).toEqual([]);
});
