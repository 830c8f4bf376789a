import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { describe, type TestContext, test } from 'vitest';
import { type DaemonOptions, startDaemon, tempFolder } from '../../support/daemon.js';
import { startDiscord } from '../../support/discord/index.js';
import { matching, runDoctor } from '../../support/doctor.js';
import { startIrcd } from '../../support/ircd.js';
import { freePort } from '../../support/net.js';
import { startPostgres } from '../../support/postgres.js';
import { hasSystem } from '../../support/system.js';

function folder({ onTestFinished }: TestContext): string {
  const dir = tempFolder();
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

async function running({ onTestFinished }: TestContext, options: DaemonOptions) {
  const daemon = startDaemon(options);
  onTestFinished(async () => void (await daemon.stop()));
  await daemon.waitForLog('adapter connected');
  return daemon;
}

async function webChat(keys = {}) {
  return { type: 'websocket', port: await freePort(), ...keys };
}

/** An adapter that stores a key when it connects, and whose check prints it. */
const KEEPER = `export default {
  type: 'keeper',
  async connect({ store }) { await store.set('login', 'ann'); return { send() {}, close() {} }; },
  async doctor({ store, running, ok }) { ok('stored', \`\${await store.get('login')}, running \${running}\`); },
};`;

describe.concurrent('natterd doctor', () => {
  test.skipIf(!hasSystem('ngircd'))(
    'one run tells of a wrong port, a keyed channel and a missing intent',
    async (t) => {
      const [server, discord, wrong] = await Promise.all([
        startIrcd('ngircd'),
        startDiscord({ privileged: [] }),
        freePort(),
      ]);
      t.onTestFinished(async () => void (await Promise.all([server.stop(), discord.close()])));
      const ann = await server.client('ann', { join: ['#lab', '#staff'] });
      await ann.run('MODE #staff +k sesame');
      const irc = { type: 'irc', host: '127.0.0.1', pace: false };
      const adapters = {
        work: { ...irc, port: wrong, channels: ['#ops'] },
        home: { ...irc, port: server.port, channels: ['#lab', '#staff'] },
        discord: discord.config(),
      };
      const { code, problems, lines } = await runDoctor({ config: { adapters, handlers: ['core'] } });
      t.expect(problems).toEqual([
        `FAIL 127.0.0.1:${wrong}: nothing listens on that port. Check "host" and "port", and that the server runs`,
        `FAIL #staff: cannot join: it needs a key (475). To give it, write { "name": "#staff", "key": "\${IRC_KEY}" } in "channels", and put IRC_KEY in .env`,
        `FAIL Message Content Intent: it is off, so Discord will refuse the bot. Switch it on at https://discord.com/developers/applications/${discord.applicationId}/bot, or set intents.messageContent to false`,
      ]);
      t.expect(lines).toContain('ok #lab: joined, may send');
      t.expect(code).toBe(1);
      await ann.sync();
      t.expect(ann.lines.filter(({ command }) => command === 'PRIVMSG')).toEqual([]);
      t.expect(discord.rest.calls.filter(({ method }) => method !== 'GET')).toEqual([]);
    },
  );

  test('a bad config exits with 2, before any check', async ({ expect }) => {
    const { code, stdout, stderr } = await runDoctor({ config: { adapters: { irc: { type: 'irc' } } } });
    expect([code, stdout]).toEqual([2, '']);
    expect(stderr).toContain('adapters.irc');
  });

  test('a stale variable, stray quotes and a pasted name are named, also for a bad config, and no value is shown', async (t) => {
    const variable = (name: string): string => `\${${name}}`;
    const dotenv = [
      'STALE=1:hush-new',
      'SAME=hush',
      'OFF=hush-a',
      'UNUSED=hush-a',
      `QUOTED='"1:hush"'`,
      'NAMED=BOT_TOKEN=1:hush',
      'FINE=a=hush"',
    ];
    const env = { STALE: '1:hush-old', SAME: 'hush', OFF: 'hush-b', UNUSED: 'hush-b' };
    const telegram = (name: string) => ({ type: 'telegram', api: 'http://127.0.0.1:1', token: variable(name) });
    const adapters = {
      a: telegram('STALE'),
      b: telegram('QUOTED'),
      c: telegram('NAMED'),
      d: { ...telegram('OFF'), enabled: false },
      e: { type: 'irc', host: '127.0.0.1', password: variable('SAME'), sasl: { password: variable('FINE') } },
    };
    const { code, problems, stdout, stderr } = await runDoctor({
      config: { adapters },
      files: { '.env': dotenv.join('\n') },
      env,
    });
    t.expect(problems).toEqual(
      matching(
        /^warn STALE: the environment and \.env give it different values.* unset STALE/,
        /^warn adapters.b.token: its value \(QUOTED in \.env\) has quotes around it/,
        /^warn adapters.c.token: its value \(NAMED in \.env\) has a name and = before it/,
      ),
    );
    t.expect([code, (stdout + stderr).includes('hush')]).toEqual([2, false]);
  });

  test('a key after the name of a channel is refused with the way to give one', async ({ expect }) => {
    const { stderr } = await runDoctor({
      config: { adapters: { irc: { type: 'irc', host: '127.0.0.1', channels: ['#key sesame'] } } },
    });
    expect(stderr).toMatch(/To give a key, write { "name": "#name", "key": /);
    expect(stderr).not.toContain('sesame');
  });

  test('it creates no store, sets up no handler and connects no adapter that lacks checks; warnings exit with 0', async (t) => {
    const dir = folder(t);
    const mark = "(await import('node:fs')).writeFileSync('ran', '')";
    const files = {
      'other.mjs': `export default { type: 'other', async connect() { ${mark}; } };`,
      'handler.mjs': `export default { name: 'mine', async setup() { ${mark}; } };`,
    };
    const config = {
      adapters: {
        other: { type: './other.mjs', roles: { 'user:ann': 'admin' } },
        terminal: { type: 'console' },
        off: { type: 'irc', enabled: false },
      },
      handlers: [
        './handler.mjs',
        'default',
        { use: 'bridge', config: { links: [['other/a', 'terminal/chat', 'off/#b']] } },
      ],
    };
    const { code, lines } = await runDoctor({ dir, files, config });
    t.expect(lines).toEqual([
      'ok config.json: valid',
      'warn off/#b in bridge.links[0][2]: its adapter is not enabled. Enable it, or remove the place',
      `ok ${dir}/data/natterd.db: the first start will create it`,
      'skip connection: this adapter has no checks. Start the bot, and read its log',
      'skip a in bridge.links[0][0]: not checked',
      'skip roles: 1 entry not checked',
      t.expect.stringMatching(/^warn input: it is no terminal/),
      'ok chat in bridge.links[0][1]: found',
    ]);
    t.expect(code).toBe(0);
    t.expect(readdirSync(dir).sort()).toEqual(['config.json', 'handler.mjs', 'other.mjs']);
  });

  test('a damaged store, a taken port and a check that throws are all reported, without secrets or escapes', async (t) => {
    const other = createServer().listen(0, '127.0.0.1');
    await once(other, 'listening');
    t.onTestFinished(() => void other.close());
    const { port } = other.address() as AddressInfo;
    const files = {
      'data/natterd.db': 'no database '.repeat(100),
      'rude.mjs': `export default { type: 'rude', connect() {}, doctor({ secret }) {
        secret('fetched-token');
        throw new Error('\\x1b[2Jrefused fetched-token\\nand a-long-http-token');
      } };`,
    };
    const config = { http: { port, token: 'a-long-http-token' }, adapters: { rude: { type: './rude.mjs' } } };
    const { code, problems } = await runDoctor({ files, config });
    t.expect(problems).toEqual([
      t.expect.stringMatching(/^FAIL The store \S+ is damaged .* Restore a backup/),
      // Without a store, a running daemon cannot be ruled out.
      `warn 127.0.0.1:${port} for http: in use. Unless this bot is running, stop the other program or change http.port`,
      'FAIL connection: [2Jrefused [secret] and [secret]. Check adapters.rude',
    ]);
    t.expect(code).toBe(1);
  });

  test("beside a daemon it reads the store and accepts the daemon's ports; afterwards it changes no file", async (t) => {
    const dir = folder(t);
    const http = { port: await freePort(), token: 'a-long-http-token' };
    const config = { http, adapters: { web: await webChat(), keeper: { type: './keeper.mjs' } } };
    const daemon = await running(t, { dir, config, files: { 'keeper.mjs': KEEPER } });
    await daemon.waitForLog('adapter connected', { count: 2 });
    const beside = await runDoctor({ dir });
    t.expect([beside.code, beside.problems]).toEqual([0, []]);
    t.expect(beside.lines).toContain('ok stored: ann, running true');
    t.expect(beside.lines.filter((line) => line.endsWith('in use, as expected while the bot runs'))).toHaveLength(2);
    t.expect(await daemon.stop()).toBe(0);
    t.expect(daemon.logs.filter(({ level }) => level >= 50)).toEqual([]);

    const data = () =>
      readdirSync(join(dir, 'data')).map((name) => [name, readFileSync(join(dir, 'data', name), 'hex')]);
    const before = data();
    t.expect((await runDoctor({ dir })).lines).toContain('ok stored: ann, running false');
    t.expect(data()).toEqual(before);
  });

  test.skipIf(!hasSystem('postgres'))(
    'on PostgreSQL it creates nothing, and sees a daemon without its lock',
    async (t) => {
      const postgres = await startPostgres();
      t.onTestFinished(() => postgres.close());
      const store = await postgres.createDatabase();
      const options = {
        config: { store, adapters: { keeper: { type: './keeper.mjs' } } },
        files: { 'keeper.mjs': KEEPER },
      };
      const wrong = { ...options.config, store: store.replace(postgres.password, 'wrong-password') };
      const [fresh, refused] = await Promise.all([runDoctor(options), runDoctor({ ...options, config: wrong })]);
      t.expect(fresh.stdout).toContain('the first start will create it');
      t.expect(fresh.stdout).not.toContain(postgres.password);
      t.expect(await postgres.query(store, "SELECT FROM pg_namespace WHERE nspname = 'natterd'")).toEqual([]);
      t.expect(refused.problems).toEqual([t.expect.stringMatching(/^FAIL .*Check the user and the password/)]);
      t.expect(refused.lines).toContain('ok stored: undefined, running false');

      const daemon = await running(t, options);
      t.expect((await runDoctor(options)).lines).toContain('ok stored: ann, running true');
      t.expect(await daemon.stop()).toBe(0);
    },
  );

  test("WebSocket chat: a client's address, token and channels, and a server's port, certificate and roles", async (t) => {
    const web = await webChat({ users: { bot: { token: 'the-right-token' } } });
    await running(t, { config: { adapters: { web } } });
    const client = { type: 'websocket', url: `ws://127.0.0.1:${web.port}/ws`, name: 'bot' };
    const adapters = {
      good: { ...client, token: 'the-right-token' },
      token: { ...client, token: 'the-wrong-token' },
      tls: { ...client, url: client.url.replace('ws:', 'wss:') },
      server: await webChat({
        port: web.port,
        guests: false,
        roles: { guest: 'user' },
        tls: { cert: 'bad.pem', key: 'bad.pem' },
      }),
    };
    const handlers = [{ use: 'bridge', config: { links: [['good/lobby', 'good/nowhere']] } }];
    const dir = folder(t);
    const { problems, lines } = await runDoctor({ dir, config: { adapters, handlers }, files: { 'bad.pem': 'none' } });
    t.expect(lines).toContain('ok lobby: joined');
    t.expect(problems).toEqual(
      [
        /^FAIL \S+ for adapters.server: another program listens there. Stop it, or change adapters.server.port$/,
        /^FAIL nowhere in bridge.links\[0]\[1]: the bot is not let into it/,
        /^FAIL login: .*bad-token.*check "name" and "token"$/,
        /^FAIL wss:\S+ that port does not speak TLS/,
        /^FAIL TLS: .*matching pair/,
        /^warn sign-in: there are no users/,
        /^warn roles.guest: nobody signs in so/,
      ].map((pattern) => t.expect.stringMatching(pattern)),
    );
    t.expect(existsSync(join(dir, 'data'))).toBe(false);
  });
});
