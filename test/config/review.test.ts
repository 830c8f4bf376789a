import { homedir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runCli, startDaemon } from '../support/daemon.js';
import { project } from './project.js';

const TOKEN = 'a3f1c09b7d2e4856';
const web = (keys = {}) => ({ adapters: { web: { type: 'websocket', channels: ['staff', 'lobby'], ...keys } } });
const using = (use, config) => ({ handlers: [{ use, config }] });
const open = (config, files = {}) => project({ 'config.json': { handlers: [], ...config }, ...files });
const faultsOf = (config) => open(config).faults();
const warningsOf = async (config, files = {}) => (await open(config, files).load()).warnings;
const only = (text) => [expect.stringContaining(text)];

describe('a key that can never match', () => {
  test.each([
    [
      web({ channelRoles: { Staff: { guest: 'banned' } } }),
      'channelRoles.Staff: a channel\'s name must match exactly; write "staff"',
    ],
    [web({ channelRoles: { staf: { guest: 'banned' } } }), 'write one of staff, lobby'],
    [web({ channelRoles: { '@ann': { guest: 'banned' } } }), 'in private only "roles" counts'],
    [web({ channelRoles: { staff: { 'user:eve': 'banned' } } }), '"eve" is not in "users"'],
    [{ ...web(), spaces: { work: ['web/Staff'] } }, 'spaces.work[0]: a channel'],
    [{ ...web(), spaces: { work: ['web/@ann'] } }, 'private talk'],
    [{ ...web(), spaces: { work: ['200000000000000001'] } }, 'no adapter here can have a guild'],
    [{ ...web(), handlers: [{ use: 'core', only: ['web/Staff'] }] }, 'only[0]: a channel'],
    [{ ...web(), ...using('bridge', { links: [['web/lobby', 'web/Staff']] }) }, 'config.links[0][1]: a channel'],
    [{ adapters: { tty: { type: 'console', roles: { 'user:ann': 50 } } } }, 'write terminal or user:you'],
    [{ adapters: { tty: { type: 'console', channelRoles: { lobby: {} } } } }, 'write "chat"'],
  ])('%j is a fault', async (config, mend) => {
    expect(await faultsOf(config)).toEqual(only(mend));
  });

  test('other spellings that do match, and what only another server knows, load without a word', async () => {
    const users = { Ann: { token: TOKEN } };
    expect(await warningsOf(web({ users, channelRoles: { '#staff': { 'user:ANN': 50 } } }))).toEqual([]);
    expect(String(await warningsOf(web({ users, roles: { 'user:anne': 80 } })))).toContain('"anne" is not in "users"');
    expect(await warningsOf(web({ url: 'wss://chat.example', channelRoles: { more: { 'user:x': 50 } } }))).toEqual([]);
  });
});

describe('a duration', () => {
  test.each([
    [{ handlerTimeout: 30 }, '"30s"'],
    [{ handlerTimeout: '30' }, '"30s"'],
    [{ rateLimit: { per: 60 } }, '"60s"'],
    [{ outbox: { replyExpires: 10 } }, '"10m"'],
    [web({ pingEvery: 30 }), '"30s"'],
    [using('chatlog', { keep: 30 }), '30 without a unit is 30 milliseconds; write the unit, as in "30d"'],
    [using('chatlog', { keep: 2_592_000 }), '"2592000s"'],
    [using('chatlog', { keep: '6m' }), 'm is minutes'],
    [using('memo', { keep: 90 }), '"90d"'],
    [using('seen', { keep: 365 }), '"365d"'],
    [using('karma', { cooldown: 60 }), '"60s"'],
    [using('greet', { cooldown: 60 }), '"60m"'],
    [using('spam', { timeout: 5 }), '"5m"'],
    [using('bridge', { links: [], remember: 7 }), '"7d"'],
  ])('%j cannot be meant, and is refused with its unit', async (config, mend) => {
    expect(await faultsOf(config)).toEqual(only(mend));
  });

  test.each([{ handlerTimeout: 30_000 }, { handlerTimeout: '30ms' }, using('karma', { cooldown: 0 })])(
    '%j loads without a word',
    async (config) => {
      expect(await warningsOf(config)).toEqual([]);
    },
  );
});

describe('what is valid but doubtful', () => {
  test.each([
    [{ handlerTimeout: 300 }, 'handlerTimeout: 300 without a unit is 300 milliseconds'],
    [using('seen', { keep: '6m' }), 'for months write "180d"'],
    [using('chatlog', { keep: 0 }), 'not for ever'],
    [{ http: { token: 'a' } }, 'http.token: this is short enough to guess'],
    [{ http: { token: '$OPS_TOKEN' } }, 'http.token: this is taken as it stands'],
    [{ store: '~ann/bot.db' }, 'not in a home folder'],
    [web({ users: { ann: { token: 'a' } } }), 'users.ann.token: this is short enough to guess'],
    [web({ users: { ann: { token: TOKEN }, bob: { token: TOKEN } } }), '"ann" has it too'],
    [web({ host: '0.0.0.0', users: { ann: { token: TOKEN } } }), 'clear text'],
    [web({ url: 'ws://chat.example/ws', token: TOKEN }), 'use wss://'],
    [web({ url: 'wss://chat.example/ws', tls: { ca: 'gone.pem' } }), 'tls.ca: there is no such file'],
    [web({ roles: { guest: 'admin' } }), 'anyone who can reach the chat'],
    [web({ proxies: ['0.0.0.0/0'] }), 'forge'],
    [{ ...web(), ...using('bridge', { links: [['web/lobby', 'wbe/staff']] }) }, 'did you mean "web"?'],
  ])('%j loads with a warning', async (config, warning) => {
    expect(await warningsOf(config)).toEqual(only(warning));
  });

  test.each([false, true])("a handler's own warning names its key (isolate: %s)", async (isolate) => {
    const file = "export default { name: 'a', review: (_, report) => report.warn(['odds'], 'too good'), setup() {} };";
    const config = { handlers: [{ use: './a.ts', isolate, config: { odds: 1 } }] };
    expect(await warningsOf(config, { 'a.ts': file })).toEqual(only('handlers[0].config.odds: too good'));
  });

  test('check shows it and passes, and the daemon logs it at the start and at each reload', async () => {
    const config = '{ "handlers": [], "store": ":memory:",\n"handlerTimeout": 900 }';
    const warning = 'config.json:2 handlerTimeout: 900 without a unit';
    expect(await runCli(['check'], { config })).toMatchObject({ code: 0, stderr: expect.stringContaining(warning) });
    const daemon = await startDaemon({ config });
    const logged = () => daemon.logs.filter(({ level, msg }) => level === 40 && msg.includes(warning)).length;
    await daemon.waitForLog(warning);
    daemon.signal('SIGHUP');
    await daemon.waitForLog('config reloaded');
    expect(logged()).toBe(2);
    await daemon.stop();
  });
});

describe('addresses and paths', () => {
  const http = (keys) => ({ http: { token: TOKEN, ...keys } });

  test.each([
    [{ ...http({ port: 8080 }), ...web() }, 'adapters.web.port: http.port is 8080 too'],
    [{ ...http({ host: '0.0.0.0', port: 81 }), ...web({ host: 'localhost', port: 81 }) }, 'http.port is 81 too'],
    [{ adapters: { a: { type: 'websocket' }, b: { type: 'websocket' } } }, 'adapters.a.port is 8080 too'],
    [http({ host: 'localhost:9090' }), 'http.host: write only the address'],
    [web({ host: 'http://0.0.0.0' }), 'web.host: write only the address'],
    [{ store: '.' }, 'this is a folder'],
    [{ adapters: { irc: { type: 'irc', host: 'irc.example', ssl: true } } }, 'ssl: unknown key; did you mean "tls"?'],
  ])('%j is a fault', async (config, mend) => {
    expect(await faultsOf(config)).toEqual(only(mend));
  });

  test('one port on two addresses, and port 0 twice, are no clash', async () => {
    expect(await warningsOf({ ...http({ host: '127.0.0.2', port: 8080 }), ...web() })).toEqual([]);
    expect(await warningsOf({ ...http({ port: 0 }), ...web({ port: 0 }) })).toEqual([]);
  });

  test('~ is the home folder, unless the store is in a folder of that name already', async () => {
    expect((await open({ store: '~/bot.db' }).load()).store).toBe(join(homedir(), 'bot.db'));
    const { load, path } = open({ store: '~/bot.db' }, { '~/bot.db': '' });
    expect(await load()).toMatchObject({ store: path('~/bot.db'), warnings: only('not in a home folder') });
  });
});
