import { defineHandler, stream } from 'natterd';
import { expect, onTestFinished, test } from 'vitest';
import { describeApi, testBot } from '../support/api-bot.js';

const LINES = { without: ['edit'] };

describeApi('a stream', (start) => {
  const talk = (bot, { stream }) => {
    async function* words(text) {
      for (const word of text.split(/(?<= )/)) {
        if (word === 'BOOM') throw new Error('the model is gone');
        yield word;
      }
    }
    bot.command('return <text...>', ({ args }) => stream(words(args.text.text), { markdown: true }));
    bot.command('reply <text...>', async ({ args, reply }) => {
      const { ids } = await reply(stream(words(args.text.text)));
      return `${ids.length} sent`;
    });
    bot.command('send <text...>', ({ args }) => bot.send('test/#other', stream(words(args.text.text))));
    bot.command('whisper', { private: true }, () => stream(words('only for you')));
    bot.command('quote', async ({ capture }) => `it said: ${await capture('return **a** b')}`);
    bot.command('hang', { timeout: '10m' }, ({ signal }) =>
      stream(
        (async function* () {
          signal.addEventListener('abort', () => bot.log.info('told to stop'));
          yield 'Working. ';
          await new Promise(() => {});
        })(),
      ),
    );
  };

  test('is one message when it is returned, replied, sent or captured', async () => {
    const chat = await start(talk);
    const ann = chat.user('ann');
    expect(await ann.say('!return one **two** three')).toEqual(['one two three']);
    expect(await ann.say('!reply one two')).toEqual(['one two', '1 sent']);
    expect(await ann.say('!quote')).toEqual(['it said: a b']);
    await ann.say('!send over there');
    await ann.say('!whisper');
    expect([chat.sentTo('test/#other'), chat.sentTo('test/@ann')]).toEqual([['over there'], ['only for you']]);
  });

  test('may be a question, and is refused as an edit', async () => {
    const chat = await start((bot, { stream }) => {
      async function* words() {
        yield 'Which colour?';
      }
      bot.command('ask', async ({ ask }) => `${await ask(stream(words()))} it is`);
      bot.command('edit', async ({ reply, place }) => {
        const { ids } = await reply('Old words');
        return bot
          .adapter('test')
          .edit(place, ids[0], stream(words()))
          .catch(({ message }) => message);
      });
    });
    const ann = chat.user('ann');
    expect(await ann.say('!ask')).toEqual(['Which colour?']);
    expect(await ann.say('Red')).toEqual(['Red it is']);
    expect(await ann.say('!edit')).toEqual(['Old words', expect.stringContaining('an edit cannot take a stream')]);
  });

  test.each([
    ['edits', {}, ['So far\n[broke off here]']],
    ['lines', LINES, ['So far', '[broke off here]']],
  ])('shows that it broke off, in %s', async (_, test, shown) => {
    const chat = await start(talk, { adapters: { test }, allowErrors: true });
    expect(await chat.user('ann').say('!return So far BOOM')).toEqual([...shown, 'Sorry, !return failed.']);
    expect(await chat.user('ann').say('!return BOOM')).toEqual(['Sorry, !return failed.']);
    expect(chat.logs.map(({ msg }) => msg)).toContainEqual(expect.stringContaining('the model is gone'));
  });

  test("breaks off at the command's own time-out, and the handler is told to stop", async () => {
    const chat = await start(talk, { adapters: { test: LINES }, allowErrors: true });
    await chat.user('ann').say('!hang', { wait: false });
    await expect.poll(() => chat.sentTo('test/#lab')).toEqual(['Working.']);
    expect(await chat.advance('9m', { wait: false })).toEqual([]);
    await chat.advance('2m', { wait: false });
    await expect.poll(() => chat.sentTo('test/#lab')).toEqual(['Working.', '[broke off here]', 'Sorry, !hang failed.']);
    await expect.poll(() => chat.logs.map(({ msg }) => msg)).toContain('told to stop');
  });

  test('reaches the other side of a bridge whole and once', async () => {
    const links = [['test/#lab', 'far/#lab']];
    const chat = await start(talk, {
      adapters: { test: {}, far: {} },
      handlers: [{ use: 'bridge', config: { links } }],
    });
    await chat.user('ann').say('!return one two three');
    expect(chat.sentTo('far/#lab')).toEqual(['!return one two three', 'one two three']);
  });
});

/** A bot that streams what the test writes. `write` gives what the channel then shows. */
async function typing({ markdown = false, filter, options, ...config } = {}) {
  let give = null;
  async function* source() {
    for (;;) {
      const text = await new Promise((resolve) => {
        give = resolve;
      });
      if (text === null) return;
      yield text;
    }
  }
  const setup = (bot) => {
    if (filter) bot.filter(filter);
    bot.command('go', async ({ reply }) => void (await reply(stream(source(), { markdown }), options)));
    bot.observe('sent', ({ packet }) => heard.push(packet.text));
  };
  const heard = [];
  const chat = await testBot({ patience: '10s', ...config, handlers: [defineHandler({ name: 'typist', setup })] });
  onTestFinished(() => give?.(null));
  await chat.user('ann').say('natter: go', { wait: false });
  const shown = () => chat.sent.filter(({ deleted }) => !deleted).map(({ text }) => text);
  const quiet = async () => {
    for (let turn = 0; turn < 5; turn++) await new Promise(setImmediate);
  };
  const write = async (text, pause = '1s') => {
    await expect.poll(() => give).not.toBeNull();
    const resolve = give;
    give = null;
    resolve(text);
    await quiet();
    await chat.advance(pause, { wait: false });
    await quiet();
    return shown();
  };
  return { chat, write, heard };
}

test("grows by edits no faster than the platform's rate, and observers hear of it once", async () => {
  const { chat, write, heard } = await typing();
  expect(await write('one ', 0)).toEqual(['one']);
  expect(await write('two ', 400)).toEqual(['one']);
  expect(await write('three fo', 400)).toEqual(['one']);
  expect(await write('u', 200)).toEqual(['one two three']);
  await write('r', 0);
  expect(await write(null, 0)).toEqual(['one two three four']);
  expect(chat.actions.map(({ action }) => action)).toEqual(['edit', 'edit']);
  expect(heard).toEqual(['one two three four']);
});

test('goes on in a new message at the size limit, and only the first is a reply', async () => {
  const { chat, write } = await typing({ adapters: { test: { limit: 12 } } });
  await write('one two ');
  expect(await write('three four ')).toEqual(['one two', 'three four']);
  await write('5 six');
  expect(await write(null)).toEqual(['one two', 'three four 5', 'six']);
  expect(chat.sent.map(({ options }) => options.replyTo !== undefined)).toEqual([true, false, false]);
});

test('keeps a code block open across the messages of a very long text', async () => {
  const { chat, write } = await typing({ markdown: true });
  const lines = Array.from({ length: 9000 }, (_, at) => `a *${at}*`);
  await write(`\`\`\`js\n${lines.join('\n')}\n\`\`\``);
  expect((await write(null)).join('\n')).toBe(lines.join('\n'));
  expect(chat.sent.every(({ packet }) => packet.chunks[0].style.language === 'js')).toBe(true);
});

test('comes in whole lines and sentences where the platform cannot edit', async () => {
  const { write } = await typing({ markdown: true, adapters: { test: { without: ['edit', 'nativeReplies'] } } });
  expect(await write('Hello, Dr. No')).toEqual([]);
  expect(await write('. **Mind. ')).toEqual([]);
  expect(await write('This.** More')).toEqual(['ann: Hello, Dr. No. Mind. This.']);
  await write('\n\n1. one\n    - two\n```py\nx = a * b. c\n```\n| a | b |\n|---|---|\n| 1 | 2 |\nEnd');
  expect((await write(null)).slice(1)).toEqual([
    'More',
    '1. one',
    '    • two',
    'x = a * b. c',
    'a | b',
    '1 | 2',
    'End',
  ]);
});

test('keeps to maxPieces in lines', async () => {
  const { write } = await typing({ adapters: { test: LINES }, options: { maxPieces: 3 } });
  expect(await write('a\nb\nc\nd\n')).toEqual(['a', 'b', '[the rest is not shown]']);
});

test.each([
  ['edits', {}],
  ['lines', LINES],
])('never shows half a secret or half a censored word, nor an unguarded trigger, in %s', async (_, test) => {
  const filter = ({ packet }) => ({ packet: packet.replace('darn', '****') });
  const { chat, write } = await typing({ adapters: { test }, filter, triggers: ['!'] });
  chat.adapter().context.secret('open sesame. now\nplease');
  const seen = [];
  for (const text of ['Oh dar', 'n. Say open ', 'sesame. now\n', 'please\n', '!op eve', null])
    seen.push(...(await write(text)));
  expect(seen.join()).not.toMatch(/dar|open|sesame|(?<!\u200b)!op/);
  expect(chat.sent.map(({ text }) => text).join(' ')).toMatch(/^Oh \*{4}\. Say \[secret\]\s\u200b\u200b!op eve$/);
});

test('ends where a filter drops it', async () => {
  const { write, heard } = await typing({ filter: ({ packet }) => (packet.includes('darn') ? null : undefined) });
  await write('Well ');
  expect(await write('darn ')).toEqual(['Well']);
  expect(heard).toEqual(['Well']);
});

test('sends the rest through the outbox when the link breaks, and loses nothing', async () => {
  const { chat, write } = await typing();
  await write('one ');
  await chat.adapter().disconnect();
  await write('two three');
  await write(null);
  await chat.restart();
  await chat.adapter().reconnect();
  expect(chat.sentTo('test/#lab')).toEqual(['one', 'two three']);
});

test('shows that it broke off when its handler is reloaded', async () => {
  const { chat, write } = await typing();
  await write('one ');
  await chat.reload('typist');
  await expect.poll(() => chat.sentTo('test/#lab')).toEqual(['one\n[broke off here]', 'Sorry, !go failed.']);
});

test('is refused for a place that does not exist, and a second time', async () => {
  let bot = null;
  await testBot({ handlers: [defineHandler({ name: 'subject', setup: (given) => (bot = given) })] });
  const once = stream(
    (async function* () {
      yield 'hi';
    })(),
  );
  await expect(bot.send('nowhere/#lab', once)).rejects.toMatchObject({ code: 'unknown-place' });
  await bot.send('test/#lab', once);
  await expect(bot.send('test/#lab', once)).rejects.toThrow('only once');
});
