import { MessagePacket } from 'natterd';
import { expect, test } from 'vitest';
import { describeApi } from '../support/api-bot.js';

describeApi('what became of a message', (start) => {
  test('a handler hears that a message stored before a restart was refused', async () => {
    const chat = await start((bot) => {
      bot.command('later', () => bot.post('test/#muted', 'tea', { tag: { to: 'ann' } }));
      bot.observe('undelivered', ({ place, packet, options, handler, error }) =>
        bot.send(`test/@${options.tag.to}`, `${handler}: ${packet.text} was ${error.code} in ${place}`),
      );
      bot.observe('any', ({ kind }) => kind === 'undelivered' && bot.send('test/#lab', 'a kind that is new to me'));
    });
    chat.adapter().fail('send', { target: '#muted', error: new Error('try again') });
    await chat.user('ann').say('!later');
    await chat.adapter().disconnect();
    await chat.restart();
    chat.adapter().heal();
    chat.adapter().fail('send', { target: '#muted' });
    await chat.adapter().reconnect();
    await chat.advance('1m');
    expect(chat.sent.map(({ text }) => text)).toEqual(['subject: tea was forbidden in test/#muted']);
  });

  test('observers pass over what the place did not see', async () => {
    const chat = await start((bot) => {
      bot.command('open', () => 'for all');
      bot.command('report', ({ reply }) => reply('thanks', { private: true }));
      bot.command('silent', () => {});
      bot.observe('message', ({ text, blocked }) => blocked || bot.send('test/#relay', `heard ${text}`));
    });
    const from = { kind: 'message', target: '#lab', sender: { id: 'ann', name: 'ann' } };
    for (const name of ['open', 'report', 'silent', 'gone']) {
      await chat.adapter().emit({ ...from, packet: new MessagePacket(`/${name}`), command: { name, args: {} } });
    }
    await chat.adapter().emit({ ...from, packet: new MessagePacket('whisper'), hidden: true });
    await chat.user('ann').say('!report');
    expect(chat.sentTo('test/#relay')).toEqual(['heard /open', 'heard !report']);
  });

  test('someone whose words could not be stored is told so, and mere chatter is not answered', async () => {
    const chat = await start(
      (bot, { StoreError }) => {
        const write = async () => {
          throw new StoreError('unavailable', 'database or disk is full');
        };
        bot.command('note', write);
        bot.hear(/\+\+/, write);
        bot.on('message', write);
      },
      { allowErrors: true },
    );
    const ann = chat.user('ann');
    expect(await ann.say('!note')).toEqual(['Sorry, !note failed: my storage is not working, so it was not saved.']);
    expect(await ann.say('tea++')).toEqual(['Sorry, that was not saved: my storage is not working.']);
    expect(await ann.say('natter: tea is hot')).toEqual([expect.stringContaining('that was not saved')]);
    expect(await ann.say('nice weather')).toEqual([]);
  });

  test('bot.monotonic and delays ignore a step of the wall clock', async () => {
    const chat = await start((bot) => {
      const began = { wall: bot.now(), monotonic: bot.monotonic() };
      bot.after('1m', () => bot.send('test/#lab', `${bot.now() - began.wall} ${bot.monotonic() - began.monotonic}`));
    });
    await chat.stepWallClock(-600_000);
    expect(await chat.advance('1m')).toEqual(['-540000 60000']);
  });
});
