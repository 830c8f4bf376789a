import { MessagePacket } from 'natterd';
import { expect, test } from 'vitest';
import { describeApi } from '../support/api-bot.js';

describeApi('events', (start) => {
  test('a message has the narrower forms that fit it', async () => {
    const chat = await start((bot, { NEXT }) => {
      for (const kind of ['action', 'addressed', 'mentioned', 'private', 'toMe']) {
        bot.on(kind, ({ reply, text }) => void reply(`${kind}: ${text}`) ?? NEXT);
      }
    });
    const ann = chat.user('ann');
    const addressed = ['addressed: hi', 'mentioned: hi', 'toMe: hi'];
    for (const line of ['natter: hi', 'Natter, hi', '@natter hi', '@natter: hi', 'natter:hi']) {
      expect(await ann.say(line), line).toEqual(addressed);
    }
    for (const line of ['natter is slow', 'natterbox: hi', '@natterbox hi', 'hi'])
      expect(await ann.say(line), line).toEqual([]);
    expect(await ann.say('ask @natter')).toEqual(['mentioned: ask @natter']);
    expect(await ann.act('waves')).toEqual(['action: waves']);
    expect(await ann.whisper('hi')).toEqual(['private: hi', 'toMe: hi']);
  });

  test('a message tells where it is from', async () => {
    const chat = await start((bot) =>
      bot.on('message', ({ kind, adapter, place, placeName, space, sender, person, role, claim, packet, body }) =>
        JSON.stringify({
          kind,
          adapter,
          place,
          placeName,
          space,
          sender,
          person,
          role,
          claim,
          packet,
          body: body.text,
        }),
      ),
    );
    const [answer] = await chat.user('ann', { role: 50 }).say('natter: hi');
    expect(JSON.parse(answer)).toEqual({
      kind: 'message',
      adapter: 'test',
      place: 'test/#lab',
      placeName: '#lab',
      space: 'default',
      sender: { id: 'ann', name: 'ann', identity: 'user:ann' },
      person: 'test/user:ann',
      role: 50,
      claim: 'role:50',
      packet: { user: 'ann', role: 50, message: [{ type: 'text', data: 'natter: hi', text: 'natter: hi' }] },
      body: 'hi',
    });
  });

  test('each other kind carries its own fields', async () => {
    const chat = await start((bot) => {
      bot.on('join', ({ sender }) => `${sender.name} joined`);
      bot.on('leave', ({ sender, how, reason, by }) => `${sender.name} ${how} ${reason} ${by?.name}`);
      bot.on('rename', ({ sender, previous }) => `${previous.name} is ${sender.name}`);
      bot.on('topic', ({ topic }) => `topic ${topic}`);
      bot.on('invite', ({ place, reply }) => reply(`invited to ${place}`, { private: true }));
      bot.on('test:poke', ({ data }) => `poked ${data.times}`);
    });
    const [ann, bob] = [chat.user('ann'), chat.user('bob')];
    expect(await ann.join()).toEqual(['ann joined']);
    expect(await ann.setTopic('tea')).toEqual(['topic tea']);
    expect(await ann.invite('#new')).toEqual(['invited to test/#new']);
    expect(await ann.rename('anna')).toEqual(['ann is anna']);
    expect(await ann.leave({ how: 'kick', reason: 'bye', by: bob })).toEqual(['anna kick bye bob']);
    expect(await chat.adapter().emit({ kind: 'test:poke', target: '#lab', data: { times: 2 } })).toEqual(['poked 2']);
  });

  test('a handler hears of a link going and coming', async () => {
    const chat = await start(
      (bot) => {
        bot.on('disconnected', ({ adapter, reason }) => bot.send('test/#lab', `${adapter} down: ${reason}`));
        bot.on('connected', ({ adapter }) => (adapter === 'far' ? bot.send('test/#lab', 'far up') : null));
      },
      { adapters: { test: {}, far: {} } },
    );
    expect(await chat.adapter('far').disconnect()).toEqual(['far down: The test has cut this link']);
    expect(await chat.adapter('far').reconnect()).toEqual(['far up']);
  });

  test('a reply to an addressed message is addressed back, natively or by name', async () => {
    const chat = await start(
      (bot) => {
        bot.command('ping', () => 'pong');
        bot.command('plain', ({ reply }) => reply('pong', { address: false }));
        bot.command('loud', ({ reply }) => reply('pong', { address: true }));
      },
      { adapters: { web: {}, irc: { without: ['nativeReplies'] } } },
    );
    const [web, irc] = [chat.user('ann', { adapter: 'web' }), chat.user('ann', { adapter: 'irc' })];
    expect(await web.say('natter: ping')).toEqual(['pong']);
    expect(chat.lastMessage.options).toEqual({ replyTo: web.lastMessage.id });
    expect(await irc.say('natter: ping')).toEqual(['ann: pong']);
    expect(await irc.say('!ping')).toEqual(['pong']);
    expect(await irc.say('natter: plain')).toEqual(['pong']);
    expect(await irc.say('!loud')).toEqual(['ann: pong']);
    expect(await irc.whisper('natter: ping')).toEqual(['pong']);
  });

  test('a reply goes where and how its options say', async () => {
    const chat = await start((bot) =>
      bot.command('all', async (event) => {
        const before = event.replied;
        await event.reply('a', { private: true });
        await event.reply('b', { to: 'test/#other', notice: true });
        await event.reply('c', { action: true });
        await event.react('👍');
        return `${before} ${event.replied}`;
      }),
    );
    const ann = chat.user('ann');
    await ann.say('!all');
    expect(chat.sent.map(({ place, text, options }) => [place, text, options])).toEqual([
      ['test/@ann', 'a', {}],
      ['test/#other', 'b', { notice: true }],
      ['test/#lab', 'c', { action: true }],
      ['test/#lab', 'false true', {}],
    ]);
    expect(chat.actions).toEqual([{ adapter: 'test', action: 'react', args: ['#lab', ann.lastMessage.id, '👍'] }]);
  });

  test('a post, its edits, its reactions and its deletion reach one record', async () => {
    const chat = await start((bot) => {
      let first = null;
      bot.command('ping', () => 'pong');
      bot.on('message', ({ message }) => {
        first ??= message;
      });
      bot.on(
        'edit',
        ({ message, previous, text }) => `${message === first} ${previous.text} > ${text}, ${first.edits.length}`,
      );
      bot.on(
        'reaction',
        ({ message, emoji, removed }) => `${message === first} ${removed} ${[...(first.reactions.get(emoji) ?? [])]}`,
      );
      bot.on('delete', ({ message }) => `${message === first} ${first.deleted} ${first.packet.text}`);
    });
    const [ann, bob] = [chat.user('ann'), chat.user('bob')];
    await ann.say('helo');
    expect(await ann.edit('!ping')).toEqual(['true helo > !ping, 1']);
    expect(await bob.react('👍', ann.lastMessage)).toEqual(['true false bob']);
    expect(await bob.unreact('👍', ann.lastMessage)).toEqual(['true true ']);
    expect(await ann.delete()).toEqual(['true true !ping']);
  });

  test("the bot's own edits and deletions reach the record too", async () => {
    const chat = await start((bot) => {
      bot.command('draft', async ({ reply, place }) => {
        const { ids } = await reply('draft');
        await bot.adapter('test').edit(place, ids[0], 'final');
        await bot.adapter('test').delete(place, ids[0]);
      });
      bot.command('parent', async ({ message }) => {
        const { packet, edits, deleted } = await message.parent();
        return `${edits} > ${packet}, ${deleted}`;
      });
    });
    const ann = chat.user('ann');
    await ann.say('!draft');
    expect(await ann.reply(chat.lastMessage, '!parent')).toEqual(['draft > final, true']);
  });

  test('parent() comes from the cache, or from the platform once the cache has moved on', async () => {
    const chat = await start(
      (bot) =>
        bot.command('parent', async ({ message }) => {
          const parent = await message.parent();
          return parent ? `${parent.sender.name}: ${parent.packet.text}` : 'none';
        }),
      { adapters: { test: {}, bare: { without: ['fetch'] } }, limits: { cachedMessages: 4 } },
    );
    for (const [adapter, afterwards] of [
      ['test', 'ann: original'],
      ['bare', 'none'],
    ]) {
      const [ann, bob] = [chat.user('ann', { adapter }), chat.user('bob', { adapter })];
      await ann.say('original');
      expect(await bob.reply(ann.lastMessage, '!parent')).toEqual(['ann: original']);
      expect(await bob.reply(chat.lastMessage, '!parent')).toEqual(['natter: ann: original']);
      expect(await bob.say('!parent')).toEqual(['none']);
      expect(await bob.reply(ann.lastMessage, '!parent')).toEqual([afterwards]);
    }
  });

  test("the bot's own message never enters the chain", async () => {
    const chat = await start((bot) => bot.on('message', { bots: true }, () => 'again'));
    const own = {
      kind: 'message',
      target: '#lab',
      sender: { id: 'natter', name: 'natter' },
      packet: MessagePacket.parse('x'),
    };
    expect(await chat.adapter().emit(own)).toEqual([]);
  });
});

describeApi('ask', (start) => {
  const order = (bot) => {
    bot.command('ping', () => 'pong');
    bot.command('order', async ({ ask, store }) => {
      const drink = await ask('What?', { timeout: '5m' });
      await store.set('drink', drink);
      const size = drink && (await ask('Size?'));
      return size ? `${size.text} ${drink.text}` : 'Never mind';
    });
    bot.command('secret', async ({ ask }) => `got ${(await ask('Word?', { private: true }))?.length}`);
  };

  test("takes that sender's next message in that place, and nobody else's", async () => {
    const chat = await start(order);
    const [ann, bob] = [chat.user('ann'), chat.user('bob')];
    expect(await ann.say('!order')).toEqual(['What?']);
    expect(await bob.say('!ping')).toEqual(['pong']);
    expect(await ann.say('!ping', { in: '#other' })).toEqual(['pong']);
    expect(await ann.say('natter: tea')).toEqual(['Size?']);
    expect(await ann.say('!ping')).toEqual(['!ping tea']);
  });

  test('gives null after its own time-out, which is not the handler’s', async () => {
    const chat = await start(order);
    await chat.user('ann').say('!order');
    expect(await chat.advance('299s')).toEqual([]);
    expect(await chat.advance('1s')).toEqual(['Never mind']);
  });

  test('gets answers in order when they arrive in one burst', async () => {
    const chat = await start(order);
    const ann = chat.user('ann');
    await Promise.all(['!order', 'tea', 'large', '!ping'].map((line) => ann.say(line)));
    expect(chat.sentTo('test/#lab')).toEqual(['What?', 'Size?', 'large tea', 'pong']);
  });

  test('asked in private, is answered in private', async () => {
    const chat = await start(order);
    const ann = chat.user('ann');
    await ann.say('!secret');
    expect(await ann.say('not here')).toEqual([]);
    expect(await ann.whisper('four')).toEqual(['got 4']);
  });

  test('follows a rename, and never passes to whoever takes the name', async () => {
    const chat = await start(order);
    const ann = chat.user('ann', { guest: true });
    await ann.say('!order');
    await ann.rename('anna');
    expect(await chat.user('ann', { guest: true }).say('poison')).toEqual([]);
    expect(await ann.say('tea')).toEqual(['Size?']);
    expect(await ann.leave()).toEqual(['Never mind']);
  });

  test('in private, is not answered by a lesser role that took the name unseen', async () => {
    const chat = await start(order);
    const ann = chat.user('ann', { guest: true, role: 'admin' });
    expect(await ann.whisper('!order')).toEqual(['What?']);
    const stranger = { kind: 'message', target: '@ann', sender: { id: 'ann', name: 'ann' } };
    expect(await chat.adapter().emit({ ...stranger, packet: MessagePacket.parse('!ping') })).toEqual(['pong']);
    expect(await ann.whisper('tea')).toEqual(['Size?']);
  });

  test('gives null when the bot stops, in time to say so', async () => {
    const chat = await start(order);
    await chat.user('ann').say('!order');
    expect(await chat.restart()).toEqual(['Never mind']);
  });
});

describeApi('an edit', (start) => {
  test('is held to the longest message', async () => {
    const setup = (bot) =>
      bot.command('grow', async ({ reply, place }) => {
        const { ids } = await reply('short');
        return bot
          .adapter('test')
          .edit(place, ids[0], 'x'.repeat(101))
          .catch(({ message }) => message);
      });
    const chat = await start(setup, { limits: { messageLength: 100 } });
    expect(await chat.user('ann').say('!grow')).toEqual([
      'short',
      '101 characters are past limits.messageLength (100)',
    ]);
  });
});
