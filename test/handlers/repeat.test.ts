import { defineHandler } from 'natterd';
import { runExamples } from 'natterd/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { community } from './community.js';

const roles = defineHandler({
  name: 'roles',
  setup(bot) {
    bot.command('rank', ({ role }) => `${role}`);
    bot.command('scram', { role: 'admin' }, () => 'stopped');
  },
});
const start = (config = {}) =>
  community({
    handlers: ['core', 'custom', { use: 'repeat', config }, roles],
    adapters: { test: { channels: ['#lab', '#side'] } },
  });

test('the examples in the help work', async () => {
  expect(await runExamples({ handlers: ['repeat'] })).toBe(3);
});

test('a repeat runs each period in which a person has spoken in its channel', async () => {
  const { chat, mod, ann } = await start();
  expect(await mod.say('!repeat add 10m !echo Drink water')).toEqual(['Added repeat 1, every 10m.']);
  expect(await chat.advance('9m')).toEqual([]);
  expect(await chat.advance('1m')).toEqual(['Drink water']);
  await ann.say('elsewhere', { in: '#side' });
  await ann.whisper('psst');
  await chat.user('robot', { bot: true }).say('beep');
  await chat.user('troll', { role: 'banned' }).say('boo');
  expect(await chat.advance('1h')).toEqual([]);
  await ann.say('hello');
  expect(await chat.advance('1h')).toEqual(['Drink water']);
  expect(chat.lastMessage.place).toBe('test/#lab');
});

test('restarts and reloads neither lose nor multiply it, and missed runs are not made up', async () => {
  const { chat, mod, ann } = await start();
  await mod.say('!repeat add 1m ping');
  for (let n = 0; n < 3; n++) await chat.restart().then(() => chat.reload('repeat'));
  expect(await chat.advance('1m')).toEqual(['pong']);
  await ann.say('hello');
  expect(await chat.restart({ down: '630s' })).toEqual(['pong']);
  await ann.say('hello');
  expect(await chat.advance('59s')).toEqual([]);
  expect(await chat.advance('1s')).toEqual(['pong']);
});

test('only the first line of a period reaches the store', async () => {
  const { chat, mod, ann } = await start();
  await mod.say('!repeat add 1m ping');
  await chat.advance('1m');
  const store = chat.store('repeat', 'default');
  const updates = vi.spyOn(Object.getPrototypeOf(store), 'update');
  onTestFinished(() => updates.mockRestore());
  for (let n = 0; n < 5; n++) await ann.say('hello');
  expect(updates).toHaveBeenCalledTimes(1);
  expect(await store.get('repeat:1')).toMatchObject({ spoken: true });
});

test('it is listed and removed in its own channel, by a moderator', async () => {
  const { chat, mod, ann } = await start();
  await mod.say('!repeat add 90s echo one');
  await mod.say('!repeat add 1h ping');
  for (const rest of ['add 1m ping', 'remove 1']) {
    expect(await ann.say(`!repeat ${rest}`)).toEqual([expect.stringContaining('You need the role moderator')]);
  }
  expect(await mod.say('!repeat list')).toEqual(['1: !echo one every 1m 30s | 2: !ping every 1h']);
  expect(await mod.say('!repeat remove 1', { in: '#side' })).toEqual(['There is no repeat 1 in this channel.']);
  expect(await mod.say('!repeat remove 1')).toEqual(['Removed repeat 1.']);
  expect(await chat.advance('1h')).toEqual(['pong']);
});

test.each([
  ['59s ping', 'from 1m to 365d'],
  ['400d ping', 'from 1m to 365d'],
  ['1m nothing', 'no such command'],
  ['1m repeat add 1m ping', 'cannot run the repeat commands'],
  ['1m scram', 'You may not use !scram'],
])('repeat add %s is refused', async (rest, reason) => {
  const { mod } = await start();
  expect(await mod.say(`!repeat add ${rest}`)).toEqual([expect.stringContaining(reason)]);
  expect(await mod.say('!repeat list')).toEqual(['There are no repeats in this channel.']);
});

test('repeats are bounded, are for channels, and cannot breed through an alias', async () => {
  const { chat, mod } = await start({ limit: 2 });
  expect(await mod.whisper('!repeat add 1m ping')).toEqual(['Add a repeat in the channel where it should run.']);
  await mod.say('!alias add breed repeat add 1m ping');
  await mod.say('!repeat add 1m breed');
  expect(await chat.advance('1m')).toEqual(['A repeat cannot run the repeat commands.']);
  await mod.say('!repeat add 1m ping');
  expect(await mod.say('!repeat add 1m ping')).toEqual(['A channel has at most 2 repeats.']);
});

test("an owner's repeat has no more rights than its command needs", async () => {
  const { chat } = await start();
  const root = chat.user('root', { role: 'owner' });
  await root.say('!repeat add 1m rank');
  await root.say('!repeat add 2m scram');
  expect(await chat.advance('2m')).toEqual(['50', 'stopped']);
});

test("an owner who calls a moderator's alias adds no repeat that the moderator could not", async () => {
  const { chat, mod } = await start();
  const root = chat.user('root', { role: 'owner' });
  await mod.say('!alias add minutely repeat add 1m');
  expect(await root.say('!minutely scram')).toEqual(['You may not use !scram yourself.']);
  expect(await root.say('!minutely ping')).toEqual(['Added repeat 1, every 1m.']);
});

test("it runs its own space's command, and outlasts that being disabled", async () => {
  const { chat, mod, founder } = await start();
  await mod.say('!command add ad ours');
  await founder.say('!command add +ad theirs %COUNT%');
  await founder.say('!repeat add 1m ad');
  await chat.restart();
  expect(await chat.advance('1m')).toEqual(['theirs 1']);
  await founder.say('!command disable ad');
  expect(await chat.advance('1m')).toEqual([]);
  await founder.say('!command enable ad');
  expect(await chat.advance('1m')).toEqual(['theirs 2']);
});

test('a long outage leaves one message waiting, and a lost adapter is no error', async () => {
  const { chat, mod, ann } = await start();
  await mod.say('!repeat add 1m ping');
  await chat.adapter().disconnect();
  await chat.advance('10m');
  expect(await chat.adapter().reconnect()).toEqual(['pong']);
  await ann.say('hello');
  await chat.restart({ config: { adapters: { other: {} } } });
  expect(await chat.advance('2m')).toEqual([]);
  expect(chat.logs).toContainEqual(expect.objectContaining({ msg: 'a repeat cannot reach its channel' }));
});

test.each([
  ['30m Help us by donating', 'Help us by donating'],
  ['30min drink some water', 'drink some water'],
  ['half an hour “help us”', 'help us'],
  ['0,5h 水を飲もう', '水を飲もう'],
  ['30 minutes ！ping', 'pong'],
  ['30m Ping', 'pong'],
  ['30m Echo hello there', 'hello there'],
])('repeat add %s says "%s"', async (rest, said) => {
  const { chat, mod } = await start();
  expect(await mod.say(`!repeat add ${rest}`)).toEqual([expect.stringContaining('Added repeat 1, every 30m.')]);
  expect(await chat.advance('30m')).toEqual([said]);
});

test('a text is confirmed and listed as one, and a line that can be either gets a question', async () => {
  const { mod } = await start();
  expect(await mod.say('!repeat add 1h help us out')).toEqual([
    expect.stringContaining('the command help, or a text?'),
  ]);
  expect(await mod.say('!repeat add 1h Help us out')).toEqual(['Added repeat 1, every 1h. I will say: Help us out']);
  expect(await mod.say('!repeat list')).toEqual(['1: "Help us out" every 1h']);
});
