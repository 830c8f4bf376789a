import { describe, expect } from 'vitest';
import type { IrcdKind } from '../../support/ircd.js';
import { hasSystem } from '../../support/system.js';
import { type Lab, numbered, SERVERS, test } from './lab.js';

async function behindZnc(lab: Lab, kind: IrcdKind, keys = {}) {
  const server = await lab.server(kind);
  const ann = await server.client('ann', { join: ['#lab'] });
  const upstream = await lab.proxy(server.port);
  const znc = await lab.znc(upstream.port);
  const bot = await lab.bot(znc.port, { password: znc.password, ...keys });
  return { ann, upstream, znc, bot };
}

describe.skipIf(!hasSystem('znc')).concurrent.each(SERVERS)('behind ZNC on %s', (kind) => {
  test('answers, and reports a refusal that comes after the local echo', async ({ lab }) => {
    const { ann, bot } = await behindZnc(lab, kind, { pace: { burst: 4, every: 20 } });
    ann.say('#lab', '!ping');
    expect(await ann.hear('natter')).toBe('pong');
    await bot.send('irc/#lab', numbered(12).join('\n'));
    await ann.run('MODE #lab +m');
    await expect(bot.send('irc/#lab', 'hello')).rejects.toMatchObject({ code: 'forbidden' });
    await expect(bot.send('irc/@nobody', 'hello')).rejects.toMatchObject({ code: 'unknown-place' });
    await expect(bot.control.kick('#lab', 'ann')).rejects.toMatchObject({ code: 'forbidden' });
    expect(ann.heard('natter')).toEqual(['pong', ...numbered(12)]);
  });

  test('holds messages while ZNC has no server, and delivers them when it is back', async ({ lab }) => {
    const { ann, upstream, bot } = await behindZnc(lab, kind);
    upstream.refuse();
    const first = bot.send('irc/#lab', 'first');
    expect((await bot.next('disconnected')).reason).toMatch(/ZNC has lost its server/);
    const second = bot.send('irc/@ann', 'second');
    await bot.next('irc:numeric', ({ data }) => /Welcome to ZNC/.test(String(data.params)));
    expect(bot.status()?.state).not.toBe('connected');
    upstream.heal();
    await Promise.all([first, second]);
    expect(bot.logs.filter(({ msg }) => msg.startsWith('ZNC: ')).length).toBeLessThan(20);
    await ann.sync();
    expect(ann.heard('natter').sort()).toEqual(['first', 'second']);
  });

  test("takes no line for delivered that went into ZNC's silent connection", async ({ lab }) => {
    const { ann, upstream, bot } = await behindZnc(lab, kind);
    upstream.silence();
    const sent = bot.send('irc/#lab', 'hello');
    await bot.reload({ pingTimeout: 500 });
    expect((await bot.next('disconnected')).reason).toMatch(/Ping timeout/);
    await bot.reload({});
    upstream.heal();
    await sent;
    await ann.next(/ PRIVMSG #lab :hello$/);
  });

  test('runs nothing that ZNC plays back, and takes *status for no person', async ({ lab }) => {
    const { ann, bot } = await behindZnc(lab, kind, { accounts: true });
    await bot.control.quit();
    await ann.run('PRIVMSG natter :echo old\r\nPRIVMSG #lab :!echo old\r\nPRIVMSG natter :\x01VERSION\x01');
    // With no client attached, ZNC answers this itself, which shows that it has the lines before it.
    await ann.next(/VERSION ZNC/);
    await bot.control.reconnect();
    await bot.next('irc:numeric', ({ data }) => data.code === 366);
    await bot.control.raw('ZNC version');
    await bot.log('ZNC: ZNC 1.');
    ann.say('natter', 'echo new');
    expect(await ann.hear('natter')).toBe('new');
    const asked = bot.events.filter((event) => event.kind === 'irc:numeric' && event.data.params.includes('*status'));
    expect(asked).toEqual([]);
  });
});
