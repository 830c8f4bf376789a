import { MessagePacket, z } from 'natterd';
import { expect, test } from 'vitest';
import { testBot } from '../support/api-bot.js';

const rateLimit = { commands: 3, per: '10s' };
const parrot = { name: 'parrot', setup: (bot) => bot.hear(/^say/, { bots: true }, ({ text }) => text) };

async function repeat(times, step) {
  const replies = [];
  for (let index = 0; index < times; index++) replies.push(...(await step(index)));
  return replies;
}

test('the rate limit warns once, stays quiet for as long as the flood lasts, and spares others', async () => {
  const chat = await testBot({ handlers: ['core'], rateLimit });
  const ann = chat.user('ann');
  const flood = () => repeat(6, () => ann.say('!ping'));
  const warning = 'Slow down, please: at most 3 commands in 10s.';
  expect(await flood()).toEqual(['pong', 'pong', 'pong', warning]);
  expect(await chat.user('bob').say('!ping')).toEqual(['pong']);
  expect(await repeat(30, () => chat.user('mod', { role: 50 }).say('!ping'))).toHaveLength(30);
  await chat.advance('10s');
  expect(await flood()).toEqual(['pong', 'pong', 'pong']);
  await chat.advance('20s');
  expect(await flood()).toEqual(['pong', 'pong', 'pong', warning]);
});

test('usage errors and hints count towards the rate limit, and chatter does not', async () => {
  const chat = await testBot({ handlers: ['core'], rateLimit });
  const ann = chat.user('ann');
  await repeat(10, () => ann.say('!unknown'));
  expect(await repeat(4, async () => [...(await ann.say('!echo')), ...(await ann.say('natter: pnig'))])).toHaveLength(
    4,
  );
});

test.each([
  [{ bot: true }, 4],
  [{}, 6],
  [{ role: 'moderator' }, 6],
])('an exchange with %j, who answers every reply at once, ends after %i turns', async (options, turns) => {
  const chat = await testBot({ handlers: [parrot], rateLimit });
  const other = chat.user('other', options);
  const step = async (index) => [...(await other.say(`say ${index}`)), ...(await chat.advance('1s'))];
  expect(await repeat(20, step)).toHaveLength(turns);
  expect(chat.logs.filter(({ msg }) => msg?.startsWith('loop guard'))).toHaveLength(1);
  await chat.advance('5s');
  expect(await other.say('say again')).toEqual(['say again']);
});

test('a loop of commands that stays below the rate limit ends too', async () => {
  const chat = await testBot({ handlers: ['core'], rateLimit: { commands: 10, per: '10s' } });
  const other = chat.user('other');
  expect(await repeat(40, async () => [...(await other.say('!ping')), ...(await chat.advance('2s'))])).toHaveLength(20);
});

test('a conversation at a human pace goes on, and so does any with rateLimit off', async () => {
  const guarded = await testBot({ handlers: [parrot], rateLimit });
  const step = async () => [...(await guarded.user('ann').say('say')), ...(await guarded.advance('4s'))];
  expect(await repeat(20, step)).toHaveLength(20);
  const open = await testBot({ handlers: [parrot] });
  expect(await repeat(20, () => open.user('robot', { bot: true }).say('say'))).toHaveLength(20);
});

test.each(['waitingEventsPerSender', 'waitingEvents'])(
  'past limits.%s a sender is told once, and others are served',
  async (limit) => {
    const slow = {
      name: 'slow',
      setup: (bot) => bot.command('slow', () => new Promise((resolve) => bot.after(500, resolve))),
    };
    const chat = await testBot({ handlers: ['core', slow], limits: { [limit]: 2 } });
    const ann = chat.user('ann');
    await ann.say('!slow', { wait: false });
    expect(await repeat(5, (index) => ann.say(`!echo ${index}`, { wait: false }))).toEqual([
      expect.stringContaining('still busy'),
    ]);
    expect(await chat.user('bob').say('!ping')).toEqual(['pong']);
    expect(await chat.advance(500)).toEqual(['0', '1']);
  },
);

test('a message past limits.messageLength is refused, in and out', async () => {
  const long = {
    name: 'long',
    setup: (bot) => bot.command('long', ({ reply }) => reply('x'.repeat(201)).catch(({ code }) => code)),
  };
  const chat = await testBot({ handlers: ['core', long], limits: { messageLength: 200 } });
  const ann = chat.user('ann');
  expect(await ann.say(`!echo ${'x'.repeat(200)}`)).toEqual(['That is too long for me: at most 200 characters.']);
  expect(await ann.say('!long')).toEqual(['invalid']);
});

test('a message past limits.chunks is refused, and one at the limit goes out', async () => {
  const setup = (bot) =>
    bot.command('smile <times:int>', ({ args, reply }) =>
      reply(MessagePacket.parse('🎉'.repeat(args.times))).catch(({ code }) => code),
    );
  const ann = (await testBot({ handlers: [{ name: 'smile', setup }], limits: { chunks: 3 } })).user('ann');
  expect(await ann.say('!smile 4')).toEqual(['invalid']);
  expect(await ann.say('!smile 3')).toEqual(['🎉🎉🎉']);
});

test('a secret of the config reaches neither the chat nor the log', async () => {
  const token = 'hunter2-hunter2';
  const setup = (bot) => {
    bot.command('leak', () => [
      `it is ${token}`,
      { type: 'link', data: `https://example.org/?t=${token}`, text: 'here' },
    ]);
    bot.command('topic', ({ place }) => bot.adapter('test').setTopic(place, token));
    bot.command('fail', () => Promise.reject(new Error(`bad ${token}`)));
  };
  const use = { name: 'leaky', config: z.object({ token: z.string() }), setup };
  const chat = await testBot({ handlers: [{ use, config: { token } }], allowErrors: true });
  const ann = chat.user('ann');
  expect(await ann.say('!leak')).toEqual(['it is [secret]', 'here']);
  await ann.say('!topic');
  await ann.say('!fail');
  expect(chat.status().handlers[0].lastError).toBe('command fail: bad [secret]');
  expect(JSON.stringify([chat.sent, chat.actions, chat.logs])).not.toContain(token);
});

test('the loop guard also ends an exchange that only some can see', async () => {
  const chat = await testBot({ handlers: [parrot], rateLimit });
  const sender = { id: 'echo', name: 'echo', bot: true };
  const line = { kind: 'message', target: '#lab', sender, packet: new MessagePacket('say it'), hidden: true };
  expect(await repeat(10, () => chat.adapter().emit(line))).toHaveLength(4);
});

test('a line that a hidden event runs is blocked too', async () => {
  const setup = (bot) => {
    bot.command('alias', ({ run }) => run('real').then(() => {}));
    bot.command('real', ({ blocked }) => `blocked: ${blocked}`);
  };
  const chat = await testBot({ handlers: [{ name: 'aliases', setup }] });
  const line = {
    kind: 'message',
    target: '#lab',
    sender: { id: 'op', name: 'op' },
    packet: new MessagePacket('!alias'),
  };
  expect(await chat.adapter().emit({ ...line, hidden: true })).toEqual(['blocked: true']);
  expect(await chat.adapter().emit(line)).toEqual(['blocked: false']);
});
