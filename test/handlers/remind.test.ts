import { MessagePacket } from 'natterd';
import { runExamples } from 'natterd/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readRequest } from '../../handlers/remind/when.js';
import { link, twoPlatforms } from './people.js';

async function start(config = {}, now = '2025-10-24T12:00:00Z') {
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
    ['2025-10-24T12:00Z', '9:00 passed today', '2025-10-25T07:00Z', 'passed today'],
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
  ])('at %s, "%s" in Berlin is %s', async (now, line, due, text) => {
    const before = process.env.TZ;
    process.env.TZ = host;
    onTestFinished(() => {
      if (before === undefined) delete process.env.TZ;
      else process.env.TZ = before;
    });
    const request = await readRequest(MessagePacket.parse(line), Date.parse(now), 'Europe/Berlin');
    expect([new Date(request?.due ?? 0), request?.text.text]).toEqual([new Date(due), text]);
  });
});

test('a reminder comes once, at its time, where it was set', async () => {
  const { chat, ann } = await start();
  expect(await ann.say('!remind 40d rent')).toEqual(['Reminder 1 is set for Wed 2025-12-03 12:00 (UTC), in 40d.']);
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
  ['!remind in 999999999 years rent', 'Usage'],
  ['!remind zone Mars/Olympus', 'I do not know that zone'],
])('%s is refused', async (line, reason) => {
  const { ann } = await start();
  expect(await ann.say(line)).toEqual([expect.stringContaining(reason)]);
  expect(await ann.say('!remind list')).toEqual(['You have no reminders.']);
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
  expect(await anna.say('!remind list')).toEqual([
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
