import { MessagePacket } from 'natterd';
import { expect, test } from 'vitest';
import { Choices } from '../../src/dispatch/choices.js';
import { describeApi } from '../support/api-bot.js';

describeApi('event.waitFor', (start) => {
  const quiz = (bot) => {
    bot.hear(/cheat/, ({ block }) => block());
    bot.command('quiz', async ({ reply, waitFor }) => {
      await reply('6 x 7?');
      const winner = await waitFor(({ text }) => text.includes('42'), { timeout: '5m' });
      if (winner === null) return 'Nobody';
      await winner.reply(`${winner.sender.name} wins`);
    });
  };

  test('gives the first message in the place that passes, from anyone who is not blocked', async () => {
    const chat = await start(quiz);
    const bob = chat.user('bob');
    await chat.user('ann').say('!quiz 42');
    expect(await chat.advance('2m')).toEqual([]);
    expect(await bob.say('41')).toEqual([]);
    expect(await bob.whisper('42')).toEqual([]);
    expect(await bob.say('cheat 42')).toEqual([]);
    expect(await chat.user('eve', { role: 'banned' }).say('42')).toEqual([]);
    expect(await bob.say('42')).toEqual(['bob wins']);
    expect(await bob.say('42')).toEqual([]);
  });

  test('hears the caller too, and gives null at its time-out', async () => {
    const chat = await start(quiz);
    const ann = chat.user('ann');
    await ann.say('!quiz');
    expect(await ann.say('42')).toEqual(['ann wins']);
    await ann.say('!quiz');
    expect(await chat.advance('5m')).toEqual(['Nobody']);
  });

  test('rejects with what its test throws', async () => {
    const chat = await start((bot) =>
      bot.command('wait', ({ waitFor }) => waitFor(() => JSON.parse('{')).catch(({ name }) => name)),
    );
    await chat.user('ann').say('!wait');
    expect(await chat.user('bob').say('hi')).toEqual(['SyntaxError']);
  });
});

describeApi('event.history', (start) => {
  const reader = (bot) => {
    bot.hear(/spam/, ({ block }) => block());
    bot.on('edit', ({ text, block }) => void (text === 'spam' && block()));
    bot.command('ping', () => 'pong');
    bot.command('pin <code>', { private: true }, () => 'saved');
    bot.command('last <n:int>', async ({ history, args }) =>
      (await history(args.n)).map(({ sender, own, packet }) => `${own ? 'me' : sender.name}: ${packet.text}`).join('|'),
    );
  };

  test("holds the place's latest messages and the bot's own, also where they have no ids", async () => {
    const chat = await start(reader);
    const ann = chat.user('ann');
    await ann.say('too old');
    await chat
      .adapter()
      .emit({ kind: 'message', target: '#lab', sender: ann.sender, packet: MessagePacket.from('no id') });
    await ann.say('!ping');
    await ann.say('elsewhere', { in: '#other' });
    expect(await ann.say('!last 4')).toEqual(['ann: no id|ann: !ping|me: pong|ann: !last 4']);
  });

  test('holds nothing that was hidden, blocked, private or deleted', async () => {
    const chat = await start(reader);
    const ann = chat.user('ann');
    await ann.say('spam');
    await chat.user('eve', { role: 'banned' }).say('hello');
    await ann.say('!pin 1234');
    await ann.say('oops');
    await ann.delete();
    await ann.say('harmless');
    await ann.edit('spam');
    const packet = MessagePacket.from('!ping');
    await chat.adapter().emit({ kind: 'message', target: '#lab', sender: ann.sender, packet, hidden: true });
    expect(await chat.user('bob').say('!last 20')).toEqual(['bob: !last 20']);
  });

  test('holds the answer to a press, but neither the press nor its refusal', async () => {
    const chat = await start((bot, { button, msg }) => {
      bot.command('menu', () => msg`${button('Ping', 'ping')}${button('Wipe', 'wipe')}`);
      bot.command('ping', () => 'pong');
      bot.command('wipe', { role: 'admin' }, () => 'wiped');
      bot.command('last', async ({ history }) => (await history()).slice(2).map(({ packet }) => packet.text));
    });
    const ann = chat.user('ann');
    await ann.say('!menu');
    await ann.press('Ping');
    await ann.press('Wipe');
    expect(await ann.say('!last')).toEqual(['pong', '!last']);
  });

  test('in private, it ends where the name has changed hands', async () => {
    const chat = await start(reader);
    await chat.user('ann').whisper('!ping');
    expect(await chat.user('ann', { guest: true }).whisper('!last 20')).toEqual(['ann: !last 20']);
  });
});

describeApi('replyToMe', (start) => {
  test('a reply to the bot is a mention but no address; one to a person or a relayed line is neither', async () => {
    const chat = await start((bot, { NEXT }) => {
      for (const kind of ['replyToMe', 'mentioned', 'addressed', 'toMe'])
        bot.on(kind, ({ reply }) => reply(kind) && NEXT);
      bot.command('ping', () => 'pong');
      bot.command('relay', ({ reply }) => reply('hi', { as: { name: 'cat' } }));
    });
    const ann = chat.user('ann');
    await ann.say('!ping');
    await ann.say('!relay');
    expect(await ann.reply(chat.sent[0], 'thanks')).toEqual(['replyToMe', 'mentioned']);
    expect(await ann.reply(chat.sent[1], 'hi cat')).toEqual([]);
    expect(await ann.reply(ann.lastMessage, 'and more')).toEqual([]);
    const old = {
      kind: 'message',
      target: '#lab',
      sender: ann.sender,
      packet: MessagePacket.from('old'),
      replyTo: 'x',
    };
    expect(await chat.adapter().emit({ ...old, replyToMe: true })).toEqual(['replyToMe', 'mentioned']);
  });
});

describeApi('event.capture', (start) => {
  test("gives a command's answers or its refusal as text, but nothing private", async () => {
    const chat = await start((bot) => {
      bot.command('two', async ({ reply }) => {
        await reply('one');
        return 'two';
      });
      bot.command('wipe', { role: 'admin' }, () => 'wiped');
      bot.command('key', { private: true }, () => 'hunter2');
      bot.command('name', async ({ ask }) => `Hi ${await ask('Who?')}`);
      bot.command('tool <line...>', async ({ capture, args }) => JSON.stringify(await capture(args.line)));
    });
    const ann = chat.user('ann');
    expect(await ann.say('!tool two')).toEqual(['"one\\ntwo"']);
    expect(await ann.say('!tool wipe')).toEqual(['"You need the role admin to use !wipe."']);
    expect(await ann.say('!tool nothing')).toEqual(['null']);
    expect(await ann.say('!tool key')).toEqual(['hunter2', '""']);
    expect(chat.sent.at(-2).place).toBe('test/@ann');
    const bob = chat.user('bob');
    expect(await bob.say('!tool name')).toEqual(['Who?']);
    expect(await bob.say('Bob')).toEqual(['"Hi Bob"']);
  });
});

describeApi('ask with choices', (start) => {
  const painter = (bot) =>
    bot.command('paint', async ({ ask }) => `[${await ask('Which?', { choices: ['Red', 'Sea green'] })}]`);

  test.each([
    ['2', '[Sea green]'],
    ['１.', '[Red]'],
    ['SEA GREEN', '[Sea green]'],
    ['natter: red.', '[Red]'],
  ])('%s may be typed', async (typed, answer) => {
    const chat = await start(painter);
    const ann = chat.user('ann');
    expect(await ann.say('!paint')).toEqual(['Which?\n1. Red\n2. Sea green']);
    expect(await ann.say(typed)).toEqual([answer]);
  });

  test('other lines take their usual way, and leave the question open', async () => {
    const chat = await start(painter, { handlers: ['core'] });
    const ann = chat.user('ann');
    await ann.say('!paint');
    for (const line of ['3', '-1', '!red', 'blue']) expect(await ann.say(line)).toEqual([]);
    expect(await ann.say('!ping')).toEqual(['pong']);
    expect(await chat.advance('1m')).toEqual(['[null]']);
  });

  test('a button answers once, and only for the one who is asked', async () => {
    const chat = await start(painter);
    const ann = chat.user('ann', { guest: true });
    await ann.say('!paint');
    const question = chat.lastMessage;
    expect(await chat.user('bob').press('Red')).toEqual(['That question is for someone else.']);
    expect(await ann.press('Sea green')).toEqual(['[Sea green]']);
    await ann.say('!paint');
    expect(await ann.press('Red', question)).toEqual(['That question is no longer open.']);
  });
});

test('choices that are numbers are not numbered, and positions do not answer', async () => {
  const choices = new Choices(['30', '1', '20']);
  expect(choices.offer(new MessagePacket('How many?')).text).toBe('How many?\n• 30\n• 1\n• 20');
  expect(['1', '2', '30'].map((typed) => choices.typed(typed)?.text)).toEqual(['1', undefined, '30']);
});
