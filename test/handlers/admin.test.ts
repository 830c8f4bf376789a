import { defineHandler, mention, msg, NEXT } from 'natterd';
import { runExamples } from 'natterd/testing';
import { expect, test } from 'vitest';
import { ANN, startRig, USERS } from '../adapters/websocket/rig.js';
import { twoPlatforms } from './people.js';

async function start(...more: unknown[]) {
  const chat = await twoPlatforms({
    handlers: ['core', ...(more as string[]), 'admin'],
    adapters: {
      irc: { roles: { 'user:boss': 'owner', 'user:peer': 'admin', 'user:mod': 'moderator' } },
      web: { channels: ['lobby'], without: ['join', 'setNick'] },
    },
  });
  return { chat, ann: chat.user('ann', { role: 'admin' }), bob: chat.user('bob') };
}

test('the examples work', () => runExamples({ handlers: ['core', 'admin'] }));

test('every command needs the role admin', async () => {
  const { chat } = await start();
  const commands = chat.commands().filter(({ handler }) => handler === 'admin');
  expect(commands.length).toBeGreaterThan(10);
  for (const { name } of commands) {
    expect(await chat.user('mod').say(`!${name} #lab x`)).toEqual([`You need the role admin to use !${name}.`]);
  }
  expect(chat.actions).toEqual([]);
});

test('each use is logged, without a channel key', async () => {
  const { chat, ann } = await start();
  await ann.say('!join #staff sesame');
  expect(chat.logs.filter(({ msg }) => msg === 'admin command')).toMatchObject([
    { command: 'join', args: { place: 'irc/#staff' }, person: 'irc/user:ann', place: 'irc/#lab' },
  ]);
  expect(JSON.stringify(chat.logs)).not.toContain('sesame');
});

test('!join, !part and !nick act on the platform, and say why one cannot', async () => {
  const { chat, ann } = await start();
  expect(await ann.say('!join #staff sesame')).toEqual(['Joined irc/#staff.']);
  expect(await ann.say('!part #staff so long')).toEqual(['Left irc/#staff.']);
  expect(await ann.say('!nick chatter')).toEqual(['I am now chatter on irc.']);
  expect(await ann.whisper('!part')).toEqual(['Name the channel that I should leave.']);
  expect(await ann.say('!part')).toEqual([]);
  expect(chat.actions.map(({ action, args }) => [action, ...args])).toEqual([
    ['join', '#staff', 'sesame'],
    ['part', '#staff', 'so long'],
    ['setNick', 'chatter'],
    ['part', '#lab'],
  ]);
  expect(await ann.whisper('!join web/other')).toEqual([expect.stringContaining("has no action 'join'")]);
  expect(await ann.whisper('!nick x nowhere')).toEqual([expect.stringContaining("the label 'nowhere'")]);
});

test("!say speaks elsewhere, without this platform's handles", async () => {
  const { chat, ann } = await start();
  await ann.say(msg`!say web/lobby hi ${mention('bob', { ref: '42' })}`);
  expect(chat.sent[0]).toMatchObject({ place: 'web/lobby', text: 'hi @bob' });
  expect(chat.sent[0]?.packet.chunks[1]).toEqual({ type: 'mention', data: 'bob', text: '@bob' });
  chat.adapter('web').fail('send');
  expect(await ann.say('!say web/lobby hi')).toEqual([expect.stringContaining('That failed')]);
});

test('!reload sets handlers up again, and tells of a fault', async () => {
  let setups = 0;
  const fragile = defineHandler({
    name: 'fragile',
    setup() {
      if (++setups === 4) throw new Error('out of tea');
    },
  });
  const chat = await twoPlatforms({ handlers: [fragile, 'admin'], allowErrors: true });
  const ann = chat.user('ann', { role: 'admin' });
  expect(await ann.say('!reload fragile')).toEqual(['Reloaded fragile.']);
  expect(await ann.say('!reload')).toEqual(['Reloaded the config and all handlers.']);
  expect(setups).toBe(3);
  expect(await ann.say('!reload fragile')).toEqual([expect.stringContaining('out of tea')]);
  expect(await ann.say('!reload nothing')).toEqual([expect.stringContaining("no handler is named 'nothing'")]);
  expect(await ann.say('!status')).toEqual([expect.stringContaining('errors in fragile: 1')]);
});

test('a disabled handler stays off across a restart, and admin cannot disable itself', async () => {
  const { chat, ann } = await start();
  await ann.say('!handlers disable core');
  await chat.restart();
  expect(await ann.say('!ping')).toEqual([]);
  expect(await ann.say('!handlers disable admin')).toEqual([expect.stringContaining('nobody could switch it on')]);
  expect(await ann.say('!handlers')).toEqual(['core (off) | admin']);
  await ann.say('!handlers enable core');
  expect(await ann.say('!ping')).toEqual(['pong']);
});

test('!status shows a link that is down, and what waits for it', async () => {
  const { chat, ann } = await start();
  await chat.adapter('web').disconnect();
  await ann.say('!say web/lobby hi');
  expect(await ann.say('!status')).toEqual([expect.stringMatching(/irc: connected.*web: waiting.*1 in the outbox/)]);
});

test('someone ignored reaches no handler and is marked as blocked, until !unignore', async () => {
  const heard: string[] = [];
  const blocked: boolean[] = [];
  const early = defineHandler({
    name: 'early',
    priority: -500,
    setup(bot) {
      bot.on('message', ({ sender }) => {
        heard.push(sender.name);
        return NEXT;
      });
      bot.observe('message', (event) => event.sender.name === 'bob' && blocked.push(event.blocked));
    },
  });
  const { chat, ann, bob } = await start(early);
  expect(await ann.say('!ignore bob')).toEqual(['I will ignore bob.']);
  await chat.restart();
  expect([...(await bob.say('!ping')), ...(await bob.whisper('!status'))]).toEqual([]);
  expect(heard).toEqual(['ann']);
  expect(await ann.say('!ignore list')).toEqual(['bob (irc/user:bob)']);
  await bob.leave({ how: 'quit' });
  expect(await ann.say('!unignore bob')).toEqual(['I no longer ignore bob.']);
  expect(await bob.say('!ping')).toEqual(['pong']);
  expect(blocked).toEqual([true, true, false]);
});

test('guests, absent identities and people on other platforms can be ignored, also for a time', async () => {
  const { chat, ann } = await start();
  const guest = chat.user('guest', { adapter: 'web', guest: true });
  await ann.say('!ignore web/guest 1h');
  await ann.say('!ignore user:eve');
  expect(await ann.say('!ignore nobody')).toEqual([expect.stringContaining('I see no nobody on irc')]);
  expect([...(await guest.say('!ping')), ...(await chat.user('eve').say('!ping'))]).toEqual([]);
  await chat.advance('1h');
  expect(await guest.say('!ping')).toEqual(['pong']);
});

test.each(['!ignore WHO', '!role set WHO banned', '!role unset WHO'])('%s spares peers and betters', async (line) => {
  const { chat, ann } = await start();
  const [peer, local] = [chat.user('peer'), chat.user('local', { standing: { '#lab': 'admin' } })];
  for (const who of ['peer', 'user:boss', 'local', 'user:local', 'ann', 'user:ann']) {
    expect(await ann.say(line.replace('WHO', who))).toEqual([expect.stringContaining('at or above yours')]);
  }
  expect([...(await peer.say('!ping')), ...(await local.say('!ping'))]).toEqual(['pong', 'pong']);
});

test.each(['admin', 'owner'])(
  "an admin's order to ignore does not hold for someone who turns out an %s",
  async (role) => {
    const { chat, ann } = await start();
    expect(await ann.say('!ignore user:eve')).toEqual(['I will ignore user:eve.']);
    expect(await chat.user('eve', { role }).say('!ping')).toEqual(['pong']);
  },
);

test('a role that is set counts at once and after a restart, until it is unset', async () => {
  const { chat, ann, bob } = await start();
  expect(await ann.say('!role set bob moderator')).toEqual(['bob now has the role moderator (50).']);
  await ann.say('!role set web/user:eve 0');
  await chat.restart();
  expect(await bob.say('!whoami')).toEqual([expect.stringContaining('moderator (50)')]);
  expect(await chat.user('eve', { adapter: 'web' }).say('!ping')).toEqual([]);
  expect(await ann.say('!role list')).toEqual(['irc/user:bob: moderator (50) | web/user:eve: banned (0)']);
  expect(await ann.say('!role unset bob')).toEqual(['bob is back to the role user (10).']);
});

test.each([
  ['!role set bob admin', 'only roles below your own'],
  ['!role set bob 100', 'only roles below your own'],
  ['!role set bob wizard', 'A role is a name'],
  ['!role set guest moderator', 'is not logged in'],
  ['!role set mode:o moderator', 'I see no mode:o'],
])('%s is refused', async (line, reason) => {
  const { chat, ann } = await start();
  chat.user('guest', { guest: true });
  expect(await ann.say(line)).toEqual([expect.stringContaining(reason)]);
  expect(await ann.say('!role list')).toEqual(['No role has been given in chat.']);
});

test('a role below that of the config is said to have no effect', async () => {
  const { ann } = await start();
  expect(await ann.say('!role set user:mod user')).toEqual([expect.stringContaining('the config gives')]);
});

test('a long list of roles is paged', async () => {
  const { ann } = await start();
  for (let number = 0; number < 12; number++) await ann.say(`!role set user:person${number} 20`);
  const pages = [...(await ann.say('!role list')), ...(await ann.say('!role list 2'))];
  expect(pages[0]).toContain('next: !role list 2');
  expect(pages.join().match(/person/g)).toHaveLength(12);
});

test('a long answer goes to the caller in private', async () => {
  const many = Array.from({ length: 30 }, (_, at) => defineHandler({ name: `handler-number-${at}`, setup() {} }));
  const { chat, ann } = await start(...many);
  await ann.say('!handlers');
  expect(chat.sentTo('irc/#lab')).toEqual(['I have sent you the answer in private.']);
  expect(
    chat
      .sentTo(ann.privatePlace)
      .join()
      .match(/number/g),
  ).toHaveLength(30);
});

test('someone absent is named in the form that the adapter declares', async () => {
  const rig = await startRig({ users: USERS, roles: { 'user:ann': 'admin' } }, { top: { handlers: ['admin'] } });
  const ann = await rig.join(ANN);
  const answerTo = async (text) => {
    await ann.post(text);
    return (await ann.next('message', { user: 'natter' })).text;
  };
  expect(await answerTo('!ignore user:eve')).toBe('I will ignore user:eve.');
  expect(await answerTo('!ignore account:eve')).toContain('Name someone absent as user:NAME');
});
