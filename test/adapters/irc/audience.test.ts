import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineHandler } from 'natterd';
import { describe, expect } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { hasSystem } from '../../support/system.js';
import { test, until } from './lab.js';

describe.skipIf(!hasSystem('inspircd')).concurrent('messages for some members of a channel', () => {
  test('are answered to the same audience, and are neither relayed nor logged nor quoted', async ({ lab }) => {
    const server = await lab.server('inspircd');
    const member = (nick: string) => server.client(nick, { join: ['#lab', '#far'] });
    const ann = await member('ann');
    const irc = { type: 'irc', host: '127.0.0.1', port: server.port, channels: ['#lab', '#far'], pace: false };
    const bridge = { use: 'bridge', config: { links: [['irc/#lab', 'irc/#far']] } };
    const config = { name: 'natter', adapters: { irc }, handlers: ['core', 'chatlog', 'seen', 'quotes', bridge] };
    const daemon = startDaemon({ config });
    lab.cleanUps.push(daemon.stop);
    const [bob] = await Promise.all([member('bob'), ann.meet('natter', '#lab'), ann.meet('natter', '#far')]);
    await ann.run('MODE #lab +o natter');
    ann.say('@#lab', 'psst one');
    ann.say('@#lab', '!echo psst two');
    ann.say('+#lab', '!echo psst three');
    expect((await ann.next(/^:natter!.*psst two/)).params[0]).toBe('@#lab');
    expect((await ann.next(/^:natter!.*psst three/)).params[0]).toBe('+#lab');
    for (const line of ['!seen ann', '!quote grab ann', '!echo marker']) bob.say('#lab', line);
    await bob.next(/^:natter!.* #far :.*marker$/);
    expect(bob.lines.filter(({ raw }) => raw.includes('psst'))).toEqual([]);
    const archive = () =>
      readdirSync(daemon.dir, { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile() && /\.(?:log|jsonl|txt)$/.test(entry.name))
        .map((entry) => readFileSync(join(entry.parentPath, entry.name), 'utf8'))
        .join('');
    await until(() => archive().includes('marker'));
    expect(archive()).not.toContain('psst');
  });

  test("have the channel's roles and actions, need a prefix, and can be answered in private", async ({ lab }) => {
    const handler = defineHandler({
      name: 'staff',
      setup(bot) {
        bot.command('code', (event) => event.reply('4711', { private: true }));
        bot.command('out', ({ adapter, place }) => bot.adapter(adapter).kick(place, 'bob'));
      },
    });
    const server = await lab.server('inspircd');
    const ann = await server.client('ann', { join: ['#lab'] });
    const [bob] = await Promise.all([
      server.client('bob', { join: ['#lab'] }),
      lab.bot(server.port, { channelRoles: { '#lab': { 'mode:o': 'admin' } } }, { handlers: [handler] }),
    ]);
    await ann.run('MODE #lab +o natter');
    for (const line of ['ping', '!role', '!code', '!out']) ann.say('@#lab', line);
    await bob.next(/ KICK #lab bob/);
    await ann.sync();
    const answers = ann.lines.filter(({ nick, command }) => nick === 'natter' && command === 'PRIVMSG');
    expect(answers.map(({ params }) => params)).toEqual([
      ['@#lab', '80 nobody'],
      ['ann', '4711'],
    ]);
  });
});

describe.concurrent('audiences on other servers', () => {
  test('a broadcast is no private message, and a status message is known without STATUSMSG', async ({ lab }) => {
    const server = await lab.script();
    const bot = await lab.bot(server.port);
    const targets = ['$*.test', '$$*', '=#lab', 'bob', '@#lab', 'natter@s.test'];
    server.send(targets.map((target) => `:ann!a@h PRIVMSG ${target} :hello`).join('\r\n'));
    await bot.next('message', (event) => event.private);
    const places = bot.events.flatMap((event) => (event.kind === 'message' ? [event.place] : []));
    expect(places).toEqual(['irc/status:@#lab', 'irc/@ann']);
  });

  test('says so when its own line has reached only the operators, or may not go to them', async ({ lab }) => {
    const server = await lab.script({
      caps: 'echo-message',
      tokens: 'STATUSMSG=@+',
      answer(line, send) {
        if (line.startsWith('PRIVMSG #lab')) send(`:natter!n@bot.test ${line.replace('#lab', '@#lab')}`);
        if (line.startsWith('PRIVMSG @#lab')) send(":s.test 482 natter @#lab :You're not a channel operator");
      },
    });
    const bot = await lab.bot(server.port);
    await expect(bot.send('irc/#lab', 'hello')).rejects.toMatchObject({ code: 'forbidden' });
    expect(JSON.stringify(bot.logs)).toContain('The bot is quieted in #lab');
    await expect(bot.send('irc/status:@#lab', 'hello')).rejects.toThrow(/not a channel operator/);
    await expect(bot.send('irc/status:!#lab', 'hello')).rejects.toMatchObject({ code: 'unknown-place' });
  });
});
