import { describe, expect } from 'vitest';
import { hasServices, type Lab, numbered, test } from './lab.js';

/** These take a second a line, since the default pace is what they test. */
describe.skipIf(!hasServices).concurrent('the default pace on InspIRCd with flood limits', { timeout: 120_000 }, () => {
  const defaults = { pace: undefined };
  const drops = (bot: Awaited<ReturnType<Lab['bot']>>) => bot.logs.filter(({ level }) => Number(level) >= 40);

  test('the limits do end a bot without a pace', async ({ lab }) => {
    const { bot } = await lab.scene('inspircd', {}, { floodLimits: true });
    bot.send('irc/#lab', numbered(40).join('\n')).catch(() => {});
    await bot.next('disconnected');
  });

  test('survives a login, a taken nick, 12 joins and a 40-line answer, which holds up no other place', async ({
    lab,
  }) => {
    const server = await lab.server('inspircd', { floodLimits: true, services: true, password: 'open-sesame' });
    const [owner, ann] = await Promise.all([server.client('natter'), server.client('ann', { join: ['#lab'] })]);
    await owner.register('correct-horse');
    const channels = ['#lab', ...numbered(11).map((name) => `#${name}`)];
    const bot = await lab.bot(server.port, {
      ...defaults,
      channels,
      password: 'open-sesame',
      sasl: { password: 'correct-horse' },
      regainNick: false,
    });
    const long = bot.send('irc/#lab', numbered(40).join('\n'));
    await bot.send('irc/@ann', 'aside');
    await long;
    await ann.sync();
    const heard = ann.heard('natter_');
    expect(heard.filter((text) => text !== 'aside')).toEqual(numbered(40));
    expect(heard.indexOf('aside')).toBeLessThan(3);
    expect(drops(bot)).toEqual([]);
  });

  test('survives without echo-message, where each proof is a PING', async ({ lab }) => {
    const { ann, bot } = await lab.scene('inspircd', defaults, { floodLimits: true, without: ['ircv3_echomessage'] });
    await bot.send('irc/#lab', numbered(20).join('\n'));
    await ann.sync();
    expect(ann.heard('natter')).toEqual(numbered(20));
    expect(drops(bot)).toEqual([]);
  });

  test('survives the costliest commands at once', async ({ lab }) => {
    const { ann, bot } = await lab.scene(
      'inspircd',
      { ...defaults, channels: ['#lab', '#a', '#b'] },
      { floodLimits: true },
    );
    const { control } = bot;
    await Promise.all([
      control.part('#a'),
      control.raw('PART #b'),
      control.raw('NICK chatter'),
      control.whois('ann'),
      control.join('#c'),
      bot.send('irc/#lab', numbered(6).join('\n')),
    ]);
    await ann.next(/ :n6$/);
    expect(bot.events.filter(({ kind }) => kind === 'disconnected')).toEqual([]);
  });
});
