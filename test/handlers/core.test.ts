import { defineHandler, msg } from 'natterd';
import { runExamples } from 'natterd/testing';
import { expect, test } from 'vitest';
import { testBot } from '../support/api-bot.js';

const quotes = defineHandler({
  name: 'quotes',
  setup(bot) {
    bot.command('quote [id:int]', { description: 'Show a quote', aliases: ['q'], examples: ['quote 3'] }, () => null);
    bot.command('quote remove <id:int>', { role: 'moderator' }, () => null);
    bot.command('wipe', { role: 'admin' }, () => null);
  },
});

test('its examples hold', async () => {
  await runExamples(await testBot({ handlers: ['core'] }));
});

test('echo gives back the same five chunks', async () => {
  const chat = await testBot({ handlers: ['core'] });
  await chat.user('ann').say('!echo @bob Hi! :) google.com');
  expect(chat.lastMessage.packet.chunks).toEqual([
    { type: 'mention', data: 'bob', text: '@bob' },
    { type: 'text', data: ' Hi! ', text: ' Hi! ' },
    { type: 'emoticon', data: 'smile', text: ':)' },
    { type: 'text', data: ' ', text: ' ' },
    { type: 'link', data: 'https://google.com', text: 'google.com' },
  ]);
});

test('help shows only what the caller may run', async () => {
  const chat = await testBot({ handlers: ['core', quotes] });
  const [ann, root] = [chat.user('ann'), chat.user('root', { role: 'owner' })];
  expect(await ann.say('!help')).toEqual([
    'Commands: !echo, !help, !ping, !quote, !uptime, !version, !whoami. !help <command> explains one.',
  ]);
  expect((await root.say('!help'))[0]).toContain('!wipe');
  expect(await ann.say('!help wipe')).toEqual(['You have no command of that name here. !help lists yours.']);
  expect(await ann.say('!help !Q')).toEqual(['!quote [id:int]: Show a quote (also !q; example: !quote 3)']);
  expect((await root.say('!help quote'))[0]).toContain('Also: !quote remove <id:int>');
});

test('a long list of commands is sent in private, in pages', async () => {
  const setup = (bot) => Array.from({ length: 200 }, (_, n) => bot.command(`command${n}`, () => null));
  const chat = await testBot({ handlers: ['core', { name: 'many', setup }] });
  const ann = chat.user('ann');
  await ann.say('!help');
  expect(chat.sentTo('test/#lab')).toEqual(['I have sent you the list in private.']);
  expect(chat.sentTo('test/@ann')[0]).toContain('!help 2 lists more');
  await ann.whisper('help 2');
  expect(
    chat
      .sentTo('test/@ann')
      .join()
      .match(/!command\d+/g),
  ).toHaveLength(200);
});

test('whoami names the role and the claim that gave it', async () => {
  const chat = await testBot({ handlers: ['core'], adapters: { test: { roles: { 'user:ann': 'owner' } } } });
  expect(await chat.user('ann').say('!whoami')).toEqual(['You are ann, with the role owner (100) through user:ann.']);
  expect(await chat.user('bob').say('!whoami')).toEqual(['You are bob, with the role user (10) by default.']);
});

test('uptime and version', async () => {
  const chat = await testBot({ handlers: ['core'] });
  await chat.advance('26h');
  expect(await chat.user('ann').say('!uptime')).toEqual(['Up for 1d 2h.']);
  expect(await chat.user('ann').say('!version')).toEqual([expect.stringMatching(/^natterd \d+\.\d+\.\d+$/)]);
});

test('whoami tells an identity that the name does not', async () => {
  const chat = await testBot({ handlers: ['core'] });
  const sender = { id: '1234', name: 'ann', identity: 'user:1234' };
  expect(await chat.adapter().emit({ kind: 'message', target: '#lab', sender, packet: msg`!whoami` })).toEqual([
    'You are ann, with the role user (10) by default. Your identity is user:1234.',
  ]);
});
