import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { runDoctor } from '../../support/doctor.js';
import type { IrcClient } from '../../support/irc-client.js';
import { type Ircd, startIrcd } from '../../support/ircd.js';
import { hasSystem } from '../../support/system.js';
import { startZnc } from '../../support/znc.js';

const like = (...patterns: RegExp[]) => patterns.map((pattern) => expect.stringMatching(pattern));
const irc = (port: number, keys: object) => ({ type: 'irc', host: '127.0.0.1', port, pace: false, ...keys });

describe.skipIf(!hasSystem('inspircd') || !hasSystem('atheme'))('the doctor on InspIRCd with services', () => {
  let server: Ircd;
  let ann: IrcClient;
  const MODES = { lab: '+n', key: '+k sesame', invite: '+i', ban: '+b natter!*@*', reg: '+R', mod: '+m' };
  const ALL = { ...MODES, mute: '+b m:natter!*@*', full: '+l 1' };

  beforeAll(async () => {
    server = await startIrcd('inspircd', { services: true, tls: true });
    ann = await server.client('ann', { join: Object.keys(ALL).map((name) => `#${name}`) });
    for (const [name, mode] of Object.entries(ALL)) await ann.run(`MODE #${name} ${mode}`);
    const owner = await server.client('keeper');
    await owner.register('right-password');
    await owner.quit();
  });
  afterAll(() => server.stop());

  test('each channel that refuses or silences the bot is named with its cause, as are links and roles', async () => {
    const channels = Object.keys(ALL).map((name) => ({ name: `#${name}`, key: name === 'key' ? 'mistaken' : '' }));
    const roles = { 'account:keeper': 'admin', 'mode:o': 'moderator', 'mode:Y': 'admin' };
    const links = [['irc/#LAB', 'irc/#unlisted'], { from: 'irc/#mute', to: 'irc/#mod' }];
    const adapters = { irc: irc(server.port, { nick: 'natter', channels, roles }) };
    const { problems, lines, stdout } = await runDoctor({
      config: { adapters, handlers: [{ use: 'bridge', config: { links } }] },
    });
    expect(problems).toEqual(
      like(
        /^FAIL #key: cannot join: its key is wrong/,
        /^FAIL #invite: cannot join: it is invite-only .* invite the bot while it is running/,
        /^FAIL #ban: cannot join: the bot is banned .* lift the ban/,
        /^FAIL #reg: cannot join: it is for registered users only .* "sasl"/,
        /^FAIL #mod: joined, but may not send: it is moderated .* voice/,
        /^warn #mute: joined, but may not send: m:natter!\*@\* mutes the bot/,
        /^FAIL #full: cannot join: it is full/,
        /^FAIL roles\["mode:Y"]: .* Write one of mode:o, mode:v/,
        /^FAIL #unlisted in bridge.links\[0]\[1]: the bot does not join it. Add "#unlisted" to "channels"/,
        /^FAIL #mod in bridge.links\[1].to: .* moderated/,
      ),
    );
    expect(lines).toEqual(
      expect.arrayContaining(['ok #mute in bridge.links[1].from: found', 'ok roles: 2 entries can match']),
    );
    expect(stdout).not.toContain('mistaken');
  });

  test('wrong TLS settings, wrong logins and a silent server each get their own mend', async () => {
    const silent = createServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1');
    await once(silent, 'listening');
    onTestFinished(() => void silent.close());
    const { port, tlsPort, ca } = server;
    const [right, wrong] = ['right-password', 'wrong-password'].map((password) => ({ account: 'keeper', password }));
    const entries = [
      irc(port, { tls: true }),
      irc(tlsPort, { tls: false }),
      irc(tlsPort, { tls: true }),
      irc(tlsPort, { tls: { ca, servername: 'other.test' } }),
      irc(port, { sasl: wrong }),
      irc(port, { nickserv: wrong }),
      irc((silent.address() as AddressInfo).port, { connectTimeout: '200ms' }),
      irc(tlsPort, { tls: { ca }, sasl: right, channels: ['#reg'] }),
      irc(port, { nickserv: right, channels: ['#reg'], fallbackServers: [`127.0.0.1:${port}`] }),
    ];
    const adapters = Object.fromEntries(
      entries.map((keys, n) => [`irc${n}`, { nick: `bot${n}`, channels: ['#lab'], ...keys }]),
    );
    const { problems, lines, stdout } = await runDoctor({ config: { adapters } });
    expect(problems).toEqual(
      like(
        /^FAIL \S+ that port does not speak TLS. .* set "tls" to false/,
        /^FAIL \S+ that port expects TLS. Set "tls" to true/,
        /^FAIL \S+ its certificate is refused .* tls.ca/,
        /^FAIL \S+ its certificate is refused .* tls.servername/,
        /^FAIL login: SASL login failed: .* Check sasl: the account keeper .* sasl.password/,
        /^FAIL login: NickServ refuses it: .* nickserv.password/,
        /^FAIL \S+ no IRC server answers there .* Check "host" and "port"/,
      ),
    );
    expect(lines.filter((line) => line === 'ok #reg: joined, may send')).toHaveLength(2);
    expect(lines).toContain(`ok 127.0.0.1:${port}: the fallback answers`);
    expect(stdout).not.toMatch(/(?:right|wrong)-password/);
  });

  test('a protected nick and a channel that the join creates are warnings, and speaking nowhere is a failure', async () => {
    const adapters = {
      one: irc(server.port, { nick: 'keeper', channels: ['#labb', '#key:sesame'] }),
      two: irc(server.port, { nick: 'quiet', channels: ['#mod'] }),
    };
    const { code, problems, lines } = await runDoctor({ config: { adapters } });
    expect(problems).toEqual(
      like(
        /^warn nick keeper: NickServ protects the nick.* "sasl"/,
        /^warn #labb: joined, but is alone there.* Check the name/,
        /^warn #key:sesame: joined, but is alone there.* "name": "#key", "key"/,
        /^FAIL #mod: joined, but may not send/,
      ),
    );
    expect([code, lines]).toEqual([1, expect.arrayContaining(['ok nick: connected as quiet'])]);
  });

  test('beside a daemon, a channel that lacks it fails, and one that the server hides is skipped', async () => {
    await ann.join('#secret');
    for (const mode of ['#secret +s', '#ban +b outcast!*@*', '#ban +b hidden!*@*']) await ann.run(`MODE ${mode}`);
    const adapters = {
      one: irc(server.port, { nick: 'outcast', channels: ['#ban', '#secret'] }),
      two: irc(server.port, { nick: 'lonely', channels: ['#labb', '#full'] }),
      three: irc(server.port, { nick: 'hidden', modes: '+i', channels: ['#ban'] }),
    };
    const daemon = startDaemon({ config: { adapters } });
    onTestFinished(async () => void (await daemon.stop()));
    await Promise.all([daemon.waitForLog('join refused', { count: 3 }), ann.meet('outcast', '#secret')]);
    const { code, problems, stdout } = await runDoctor({ dir: daemon.dir });
    expect(problems).toEqual(
      like(
        /^FAIL #ban: the running bot is not in it, perhaps because the bot is banned/,
        /^warn #labb: the running bot is in it, but is alone there/,
        /^FAIL #full: the running bot is not in it. Look for "join refused"/,
        /^warn #ban: the running bot is not seen in it, perhaps because the bot is banned/,
      ),
    );
    expect([code, stdout]).toEqual([1, expect.stringMatching(/skip +#secret: .*, 1 skipped/s)]);
  });

  test.each(['data/natterd.db', ':memory:'])(
    'beside a daemon with the store %s, no channel sees anything',
    async (store) => {
      const nickserv = { password: 'right-password' };
      const adapters = { irc: irc(server.port, { nick: 'keeper', nickserv, channels: ['#lab', '#key', '#invite'] }) };
      const daemon = startDaemon({ config: { store, adapters } });
      onTestFinished(async () => void (await daemon.stop()));
      await ann.meet('keeper', '#lab');
      await ann.sync();
      const seen = ann.lines.length;
      const { problems, lines } = await runDoctor({ dir: daemon.dir });
      expect(lines).toEqual(
        expect.arrayContaining(['ok login: NickServ accepts it', 'ok #lab: the running bot is in it, may send']),
      );
      expect(problems.slice(-2)).toEqual(like(/^FAIL #key: it needs a key/, /^FAIL #invite: .* invite-only/));
      await ann.sync();
      expect(ann.lines.slice(seen).filter(({ command }) => !/^P[IO]NG$/.test(command))).toEqual([]);
      expect(daemon.logs.filter(({ msg }) => /^adapter (?:dis)?connected/.test(msg))).toHaveLength(1);
    },
  );
});

describe.skipIf(!hasSystem('ngircd'))('the doctor on ngIRCd', () => {
  test('an account cannot match without accounts; a taken nick and a wrong password are told', async () => {
    const server = await startIrcd('ngircd', { password: 'server-password' });
    onTestFinished(() => server.stop());
    await server.client('ann');
    const adapters = {
      one: irc(server.port, {
        password: 'server-password',
        nick: 'ann',
        channels: ['#new'],
        roles: { 'account:ann': 'owner' },
      }),
      two: irc(server.port, { password: 'other-password' }),
    };
    const { problems } = await runDoctor({ config: { adapters } });
    expect(problems).toEqual(
      like(
        /^warn nick: ann is in use/,
        /^warn #new: joined, but is alone there/,
        /^FAIL roles\["account:ann"]: this server has no accounts.*mask:/,
        /^FAIL login: .*Check "?password/,
      ),
    );
  });

  test.skipIf(!hasSystem('znc'))(
    'through ZNC, the running bot keeps its nick and its channel, and a join of the doctor is undone',
    async () => {
      const server = await startIrcd('ngircd');
      const znc = await startZnc(server.port);
      onTestFinished(async () => void (await Promise.all([znc.stop(), server.stop()])));
      const ann = await server.client('ann', { join: ['#lab'] });
      const adapters = { irc: irc(znc.port, { nick: 'natter', password: znc.password, channels: ['#lab'] }) };
      const daemon = startDaemon({ config: { adapters } });
      onTestFinished(async () => void (await daemon.stop()));
      await ann.meet('natter', '#lab');
      const { problems, lines } = await runDoctor({ dir: daemon.dir });
      expect(problems).toEqual([]);
      expect(lines).toContain('ok #lab: the running bot is in it, may send');
      ann.say('#lab', '!ping');
      expect(await ann.hear('natter')).toBe('pong');
      expect(ann.lines.filter(({ command }) => ['NICK', 'QUIT', 'PART'].includes(command))).toEqual([]);

      await daemon.stop();
      await ann.join('#new');
      await ann.run('MODE #lab +o natter');
      const later = {
        irc: { ...adapters.irc, channels: ['#lab', '#new'] },
        wrong: irc(znc.port, { password: 'wrong-password' }),
      };
      const alone = await runDoctor({ config: { adapters: later } });
      expect(alone.problems).toEqual(like(/^FAIL login: .* ZNC takes as user\/network:password/));
      expect(alone.lines).toContain('ok #lab: joined, may send and kick');
      await ann.next(/ PART #new/);
      expect(ann.lines.filter(({ command }) => command === 'PART')).toHaveLength(1);
    },
  );
});
