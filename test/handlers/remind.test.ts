import { defineHandler, MessagePacket } from 'natterd';
import { runExamples } from 'natterd/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readRequest } from '../../handlers/remind/time/request.js';
import { link, twoPlatforms } from './people.js';

async function start(config = {}) {
  const now = '2025-10-24T12:00:00Z';
  const chat = await twoPlatforms({ handlers: [{ use: 'remind', config }, 'identity'], now });
  return { chat, ann: chat.user('ann') };
}

test('the examples work', () => runExamples({ handlers: ['remind'] }));

describe.each(['UTC', 'America/Los_Angeles', 'Europe/Berlin', 'Pacific/Kiritimati'])('on a host in %s', (host) => {
  test.each([
    ['2025-10-24T12:00Z', '40d rent', '2025-12-03T12:00Z', 'rent'],
    ['2025-10-24T12:00Z', 'me in 1h 30m to stir the pot', '2025-10-24T13:30Z', 'stir the pot'],
    ['2025-10-24T12:00Z', 'in 20 minutes tea', '2025-10-24T12:20Z', 'tea'],
    ['2025-10-24T12:00Z', '2 hours from now tea', '2025-10-24T14:00Z', 'tea'],
    ['2025-10-24T12:00Z', '5m 3 eggs', '2025-10-24T12:05Z', '3 eggs'],
    ['2025-10-24T12:00Z', 'tomorrow 9:00 stand-up', '2025-10-25T07:00Z', 'stand-up'],
    ['2025-10-25T12:00Z', 'tomorrow 9:00 stand-up', '2025-10-26T08:00Z', 'stand-up'],
    ['2025-10-24T22:30Z', 'tomorrow 9:00 it is Saturday here', '2025-10-26T08:00Z', 'it is Saturday here'],
    ['2026-03-28T12:00Z', 'tomorrow 2:30 skipped', '2026-03-29T01:30Z', 'skipped'],
    ['2025-10-25T12:00Z', 'tomorrow 2:30 twice', '2025-10-26T00:30Z', 'twice'],
    ['2025-10-25T12:00Z', 'in 24 hours exact', '2025-10-26T12:00Z', 'exact'],
    ['2025-10-24T12:00Z', '9:00 has passed', '2025-10-25T07:00Z', 'has passed'],
    ['2025-10-24T12:00Z', 'at 5pm: leave', '2025-10-24T15:00Z', 'leave'],
    ['2025-10-24T12:00Z', 'tomorrow 9:00 get milk', '2025-10-25T07:00Z', 'get milk'],
    ['2025-10-24T12:00Z', 'tomorrow 9:00 Eat', '2025-10-25T07:00Z', 'Eat'],
    ['2025-10-24T12:00Z', 'tomorrow 9:00 UTC call', '2025-10-25T09:00Z', 'call'],
    ['2025-10-24T12:00Z', 'on monday at 10am plan for friday', '2025-10-27T09:00Z', 'plan for friday'],
    ['2025-10-24T12:00Z', '2026-07-01 18:00 party', '2026-07-01T16:00Z', 'party'],
    ['2025-10-24T12:00Z', '24 dec 18:00 gifts', '2025-12-24T17:00Z', 'gifts'],
    ['2025-10-24T12:00Z', 'dec 24 gifts', '2025-12-24T11:00Z', 'gifts'],
    ['2025-10-24T12:00Z', 'june plant', '2026-06-01T10:00Z', 'plant'],
    ['2025-10-24T12:00Z', 'me to call bob tomorrow at 9:00', '2025-10-25T07:00Z', 'call bob'],
  ])('at %s, "%s" in Berlin is %s', (now, line, due, text) => {
    const before = process.env.TZ;
    process.env.TZ = host;
    onTestFinished(() => {
      if (before === undefined) delete process.env.TZ;
      else process.env.TZ = before;
    });
    const request = readRequest(MessagePacket.parse(line), Date.parse(now), 'Europe/Berlin');
    expect([new Date(request.due), request.text.text]).toEqual([new Date(due), text]);
  });
});

test('a reminder comes once, at its time, where it was set', async () => {
  const { chat, ann } = await start();
  expect(await ann.say('!remind 40d rent')).toEqual([
    'Reminder 1 is set for Wed 2025-12-03 12:00 (UTC), in 40d: "rent"',
  ]);
  expect(await chat.advance('39d23h59m')).toEqual([]);
  expect(await chat.advance('1m')).toEqual(['ann: reminder: rent']);
  expect(chat.lastMessage.place).toBe('irc/#lab');
  expect(await chat.restart({ down: '1d' })).toEqual([]);
});

test('each person has a zone, which follows a link', async () => {
  const { chat, ann } = await start({ timezone: 'Asia/Kolkata' });
  const anna = chat.user('anna', { adapter: 'web' });
  expect(await ann.say('!timezone europe/berlin')).toEqual([
    'Your time zone is Europe/Berlin, where it is Fri 2025-10-24 14:00.',
  ]);
  expect(await anna.say('!remind zone')).toEqual([expect.stringContaining('17:30')]);
  await link(ann, anna);
  await anna.say('!remind sunday 9:00 stand-up');
  await chat.advance('3d');
  expect(new Date(chat.lastMessage.time)).toEqual(new Date('2025-10-26T08:00Z'));
});

test.each([
  ['!remind whenever rent', 'Begin with a time'],
  ['!remind 5m', 'Say what to remind you of'],
  ['!remind yesterday rent', 'That time has passed'],
  ['!remind 0s rent', 'That time has passed'],
  ['!remind 99999999d rent', 'more than 10 years'],
  ['!remind in 999999999 years rent', 'more than 10 years'],
  ['!remind zone Mars/Olympus', 'I do not know that zone'],
])('%s is refused', async (line, reason) => {
  const { ann } = await start();
  expect(await ann.say(line)).toEqual([expect.stringContaining(reason)]);
  expect(await ann.say('!remind list')).toEqual(['You have no reminders.']);
});

test.each([
  ['24.10. rent', 'Give a later time of day, or write 2026-10-24 for the next such date.'],
  ['the 24th 9:00 rent', 'Give a later time of day, or write 2025-11-24 for the next such date.'],
  ['24.10.2025 rent', 'That time has passed: it is Fri 2025-10-24 12:00 (UTC).'],
  ['at 5 rent', 'Write one of those, or add am or pm.'],
])('the refusal of "%s" ends with how to go on, and no usage line', async (request, end) => {
  const { ann } = await start();
  const [reply] = await ann.say(`!remind ${request}`);
  expect(reply?.slice(-end.length)).toBe(end);
  expect(await ann.say('!remind list')).toEqual(['You have no reminders.']);
});

test('its help shows every example, in the channel', async () => {
  const chat = await twoPlatforms({ handlers: ['core', 'remind'] });
  expect(await chat.user('ann').say('!help remind')).toEqual([
    expect.stringMatching(/examples: !remind 40d rent, .*, !remind here friday 18:00 pub\)/),
  ]);
});

test('a zone that does not exist is a fault of the config', async () => {
  await expect(start({ timezone: 'Berlin' })).rejects.toThrow('Europe/Berlin');
});

test.each(['say', 'whisper'] as const)('one that falls due while the bot is down comes once (%s)', async (how) => {
  const { chat, ann } = await start();
  await ann[how]('!remind 1h tea');
  expect(await chat.restart({ down: '3h' })).toEqual(['ann: reminder (2h late): tea']);
  expect([...(await chat.restart()), ...(await chat.advance('2h'))]).toEqual([]);
});

test.each(['say', 'whisper'] as const)('one that meets an outage and a restart comes once (%s)', async (how) => {
  const { chat, ann } = await start();
  await ann[how]('!remind 1h tea');
  await chat.adapter().disconnect();
  await chat.advance('70m');
  await chat.restart();
  await chat.adapter().reconnect();
  await chat.advance('2h');
  expect(chat.sent.filter(({ text }) => text.endsWith(': tea'))).toHaveLength(1);
});

test('a private one waits for its person, and passes over whoever took the nick', async () => {
  const { chat, ann } = await start();
  await ann.whisper('!remind 1h a secret');
  await ann.leave({ how: 'quit' });
  const guest = chat.user('ann', { guest: true });
  expect([...(await chat.advance('3h')), ...(await guest.say('well?'))]).toEqual([]);
  await ann.rename('ann_');
  expect(await ann.join()).toEqual(['ann_: reminder (2h late): a secret']);
  expect(chat.lastMessage.place).toBe('irc/@ann_');
  expect(await chat.advance('3h')).toEqual([]);
});

test('it reaches a linked identity when its person has left', async () => {
  const { chat, ann } = await start();
  const anna = chat.user('anna', { adapter: 'web' });
  await link(ann, anna);
  await ann.say('!remind 1h tea');
  await ann.leave({ how: 'quit' });
  expect(await chat.advance('1h')).toEqual(['anna: reminder: tea']);
  expect(chat.lastMessage.place).toBe('web/@anna');
});

test('it comes in private when the bot may no longer speak in the channel', async () => {
  const { chat, ann } = await start();
  await ann.say('!remind 1h tea');
  chat.adapter().fail('send', { target: '#lab' });
  expect(await chat.advance('1h')).toEqual(['ann: reminder: tea']);
  expect(chat.lastMessage.place).toBe('irc/@ann');
});

test("list and cancel reach one's own reminders on any linked identity, and nobody else's", async () => {
  const { chat, ann } = await start();
  const anna = chat.user('anna', { adapter: 'web' });
  await ann.say('!remind 2h second');
  await ann.say('!remind 1h first');
  expect(await anna.say('!remind cancel 1')).toEqual(['You have no reminder 1.']);
  await link(ann, anna);
  expect(await anna.whisper('!remind list')).toEqual([
    'Your reminders (UTC): 2: Fri 2025-10-24 13:00 first | 1: Fri 2025-10-24 14:00 second',
  ]);
  expect(await anna.say('!remind cancel 2')).toEqual(['Reminder 2 is cancelled.']);
  expect(await chat.advance('3h')).toEqual(['ann: reminder: second']);
});

test('a list with a private reminder, or one of another space, is sent in private', async () => {
  const { chat, ann } = await start();
  await ann.say('!remind 1h ours');
  await ann.say('!remind list', { in: '#theirs' });
  await ann.whisper('!remind 1h a secret');
  await ann.say('!remind list');
  expect(chat.sentTo('irc/#theirs')).toEqual(['I have sent you the list in private.']);
  expect(chat.sentTo('irc/#lab').at(-1)).toBe('I have sent you the list in private.');
  expect(chat.sentTo(ann.privatePlace).at(-1)).toContain('a secret');
});

test('each person has a limit', async () => {
  const { chat, ann } = await start({ perPerson: 1 });
  await ann.say('!remind 1h one');
  expect(await ann.say('!remind 1h two')).toEqual([expect.stringContaining('already')]);
  expect(await chat.user('bob').say('!remind 1h two')).toEqual([expect.stringContaining('is set')]);
});

test('one set in another channel is not listed in this one', async () => {
  const { chat, ann } = await start();
  await ann.say('!remind 1h ban bob', { in: '#staff' });
  await ann.say('!remind list');
  expect(chat.sentTo('irc/#lab')).toEqual(['I have sent you the list in private.']);
});

test('one that waits in the outbox over a restart comes in private if the channel then refuses it', async () => {
  const { chat, ann } = await start();
  await ann.say('!remind 1h tea');
  await chat.adapter().disconnect();
  await chat.advance('61m');
  await chat.restart();
  chat.adapter().fail('send', { target: '#lab' });
  await chat.adapter().reconnect();
  await chat.advance('3h');
  expect(chat.sent.slice(1)).toMatchObject([
    { place: 'irc/@ann', text: expect.stringMatching(/^ann: reminder.*: tea$/) },
  ]);
  expect(await ann.whisper('!remind list')).toEqual(['You have no reminders.']);
});

test('one that every place refuses stays in the list, and comes once it can', async () => {
  const { chat, ann } = await start();
  await ann.say('!remind 1h tea');
  for (const target of ['#lab', '@ann']) chat.adapter().fail('send', { target, times: 1 });
  expect(await chat.advance('1h')).toEqual([]);
  expect(await ann.say('!remind list')).toEqual([expect.stringContaining('tea')]);
  expect(await chat.advance('3h')).toEqual([expect.stringMatching(/^ann: reminder.*: tea$/)]);
});

test('a reminder and a zone in the form of the first release are listed, and it comes', async () => {
  const due = Date.parse('2025-10-24T13:00Z');
  const earlier = defineHandler({
    name: 'remind',
    setup(bot) {
      const job = bot.job('remind', () => {});
      bot.command('set', async ({ person, sender: { id, name, identity }, adapter, place, space }) => {
        const packet = MessagePacket.parse('tea').toJSON();
        const payload = {
          number: 1,
          person,
          sender: { id, name, identity },
          adapter,
          place,
          space,
          private: false,
          due,
          packet,
        };
        await job.schedule(new Date(due), payload, { id: `${person} 1.` });
        await bot.store.set(`zone:${person}`, { zone: 'Europe/Berlin', time: 0 });
      });
    },
  });
  const chat = await twoPlatforms({ handlers: [earlier], now: '2025-10-24T12:00:00Z' });
  await chat.user('ann').say('!set');
  await chat.restart({ config: { handlers: ['remind'] } });
  expect(await chat.user('ann').say('!remind list')).toEqual([
    'Your reminders (Europe/Berlin): 1: Fri 2025-10-24 15:00 tea',
  ]);
  expect(await chat.advance('1h')).toEqual(['ann: reminder: tea']);
});

test('an unclear zone or date gets a question, and the answer is kept', async () => {
  const { ann } = await start();
  expect(await ann.say('!timezone BST')).toEqual([expect.stringContaining('Europe/London or Asia/Dhaka?')]);
  expect(await ann.say('!timezone')).toEqual([expect.stringContaining('is UTC,')]);
  expect(await ann.say('!timezone America/New York')).toEqual([expect.stringContaining('is America/New_York,')]);
  expect(await ann.say('!remind 05/01/2027 dentist')).toEqual([expect.stringContaining('5 January or 1 May?')]);
  expect(await ann.say('!remind dateorder MDY')).toEqual(['For you, 5/1 is 1 May.']);
  expect(await ann.say('!remind 05/01/2027 dentist')).toEqual([expect.stringContaining('2027-05-01 12:00')]);
});

test('!remindme and !in are for oneself, leave talk alone, and give way to another command', async () => {
  const { chat, ann } = await start();
  await ann.say('!remindme 2 hours tea');
  await ann.say('!in 10m eggs');
  expect(await ann.say('natter: in my view it is late')).toEqual([]);
  expect(await chat.advance('2h')).toEqual(['ann: reminder: eggs', 'ann: reminder: tea']);
  const own = defineHandler({ name: 'own', setup: (bot) => void bot.command('in [rest...]', () => 'count me in') });
  await chat.restart({ config: { handlers: ['remind', own] } });
  expect(await ann.say('!in 10m eggs')).toEqual(['count me in']);
});

describe('a recurring reminder', () => {
  test('keeps its time across daylight saving, makes up one missed occurrence, and ends when cancelled', async () => {
    const { chat, ann } = await start({ timezone: 'Europe/Berlin' });
    expect(await ann.say('!remind every day 9:00 pills')).toEqual([
      'Reminder 1 is set for every day at 09:00, first on Sat 2025-10-25 09:00 (Europe/Berlin), in 19h: "pills"',
    ]);
    expect(await chat.advance('2d')).toEqual(Array(2).fill('ann: reminder: pills (!remind cancel 1 ends it)'));
    expect(chat.sent.slice(1).map(({ time }) => time)).toEqual(
      ['2025-10-25T07:00Z', '2025-10-26T08:00Z'].map(Date.parse),
    );
    expect(await chat.restart({ down: '5d' })).toHaveLength(1);
    expect(await ann.say('!remind list')).toEqual([
      'Your reminders (Europe/Berlin): 1: Sat 2025-11-01 09:00 (every day at 09:00) pills',
    ]);
    await ann.say('!remind cancel 1');
    expect(await chat.advance('3d')).toEqual([]);
  });

  test('goes on after an occurrence that the channel refused', async () => {
    const { chat, ann } = await start();
    await ann.say('!remind every 2h drink');
    chat.adapter().fail('send', { target: '#lab', times: 1 });
    await chat.advance('4h');
    expect(chat.sent.slice(1).map(({ place }) => place)).toEqual(['irc/@ann', 'irc/#lab']);
  });

  test('comes once for someone who was away, and ends when they stay away', async () => {
    const { chat, ann } = await start();
    await ann.whisper('!remind every day 13:00 pills');
    await ann.leave({ how: 'quit' });
    await chat.advance('3d');
    expect(await ann.join()).toHaveLength(1);
    await ann.leave({ how: 'quit' });
    await chat.advance('33d');
    expect(await ann.join()).toEqual([]);
    expect(await ann.whisper('!remind list')).toEqual(['You have no reminders.']);
  });

  test('cannot flood a channel, and a moderator there can end it', async () => {
    const { chat, ann } = await start();
    const mod = chat.user('mod', { role: 'moderator' });
    expect(await ann.say('!remind every 10m hi')).toEqual([expect.stringContaining('at most every 1h')]);
    expect(await ann.say('!remind here every day hi')).toEqual([expect.stringContaining('Only a moderator')]);
    await ann.say('!remind every hour hi');
    expect(await chat.user('bob').say('!remind cancel 1')).toEqual(['You have no reminder 1.']);
    expect(await mod.say('!remind cancel 1', { in: '#staff' })).toEqual(['You have no reminder 1.']);
    expect(await mod.say('!remind cancel 1')).toEqual(['Reminder 1 is cancelled.']);
  });
});

describe('a reminder for others', () => {
  test.each([
    ['bob in 1h tea', 'bob: reminder from ann: tea'],
    ['Bob, to make tea in 1h', 'bob: reminder from ann: make tea'],
    ['@carol 1h tea', 'carol: reminder from ann: tea'],
    ['here in 1h tea', 'Reminder from ann: tea'],
    ['the channel in 1h tea', 'Reminder from ann: tea'],
    ['#lab in 1h tea', 'Reminder from ann: tea'],
    ['ann in 1h tea', 'ann: reminder: tea'],
    ['dentist in 1h', 'ann: reminder: dentist'],
  ])('"%s" comes in the channel as "%s"', async (line, text) => {
    const { chat, ann } = await start();
    await chat.user('bob').say('hello');
    await ann.say(`!remind ${line}`);
    expect(await chat.advance('1h')).toEqual([text]);
    expect(chat.lastMessage.place).toBe('irc/#lab');
  });

  test.each([
    ['say', 'carol in 1h tea', 'I do not see carol here'],
    ['say', 'bob make tea in 1h', 'Is this for bob?'],
    ['say', '#staff in 1h tea', 'in that channel'],
    ['whisper', 'bob in 1h a secret', 'in a channel'],
    ['whisper', '#lab in 1h a secret', 'in that channel'],
  ])('is refused (%s "%s")', async (how, line, reason) => {
    const { chat, ann } = await start();
    await chat.user('bob').say('hello');
    expect(await ann[how](`!remind ${line}`)).toEqual([expect.stringContaining(reason)]);
    expect(await chat.advance('2h')).toEqual([]);
  });

  test('is limited for its author and for its recipient, who can cancel it', async () => {
    const { chat, ann } = await start();
    const [bob, eve] = [chat.user('bob'), chat.user('eve')];
    for (let n = 0; n < 5; n++) await ann.say('!remind @bob 1h hi');
    expect(await ann.say('!remind here 1h hi')).toEqual([expect.stringContaining('You have 5')]);
    expect(await eve.say('!remind @bob 1h hi')).toEqual(['bob has 5 reminders from others already.']);
    expect(await eve.say('!remind cancel 1')).toEqual(['You have no reminder 1.']);
    expect(await bob.say('!remind cancel 1')).toEqual(['Reminder 1 is cancelled.']);
    expect(await chat.advance('1h')).toHaveLength(4);
    expect(await ann.say('!remind @bob 1h hi')).toEqual([expect.stringContaining('for bob is set')]);
  });

  test('goes back to its author when the channel refuses it', async () => {
    const { chat, ann } = await start();
    await ann.say('!remind @bob 1h tea');
    chat.adapter().fail('send', { target: '#lab' });
    await chat.advance('1h');
    expect(chat.sentTo('irc/@ann')).toEqual(['ann: I could not post your reminder for bob: tea']);
  });
});

test('a space has a limit, and a reminder that has come makes room', async () => {
  const { chat, ann } = await start({ perSpace: 1 });
  await ann.say('!remind 1h one');
  expect(await chat.user('bob').say('!remind 1h two')).toEqual([expect.stringContaining('already')]);
  await chat.advance('1h');
  expect(await chat.user('bob').say('!remind 1h two')).toEqual([expect.stringContaining('is set')]);
});
