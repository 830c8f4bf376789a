import { rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { runCli, startDaemon, tempFolder, writeFiles } from '../../support/daemon.js';
import { runDoctor } from '../../support/doctor.js';
import { startPostgres } from '../../support/postgres.js';
import { hasSystem } from '../../support/system.js';
import { fake, SEND } from './rig.js';

const HANDLER = `export default { name: 'count', setup(bot) {
  bot.command('count <word>', ({ args, reply }) => { for (const n of [1, 2, 3]) void reply(args.word + n); });
} };`;

async function project(keys: object = {}, store?: string) {
  const twitch = await fake();
  const dir = tempFolder();
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  const adapters = { twitch: twitch.config({ token: undefined, ...keys }) };
  const config = { store, adapters, handlers: ['./count.mjs'], log: { level: 'trace' } };
  writeFiles(dir, { 'config.json': config, 'count.mjs': HANDLER });
  function start(...args: string[]) {
    const daemon = startDaemon({ dir, args });
    onTestFinished(async () => void (await daemon.stop()));
    return daemon;
  }
  async function logIn(answer: typeof twitch.bot | 'denied') {
    const login = start('login', 'twitch');
    await expect.poll(() => twitch.auth.devices[0]?.polls).toBeGreaterThan(0);
    twitch.auth.devices[0].answer = answer;
    await login.exited;
    return login;
  }
  return { twitch, dir, start, logIn };
}

test('a login renews itself, and outlasts kill -9 together with the waiting messages', async () => {
  const { twitch, dir, start, logIn } = await project();
  const login = await logIn(twitch.bot);
  expect([await login.exited, login.stdout]).toEqual([0, expect.stringMatching(/ABCDEFGH\nLogged in as natter/)]);
  const first = start('run');
  await first.waitForLog('adapter connected');
  const refused = await runCli(['login', 'twitch'], { dir });
  expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining('Stop it, log in, and start it again')]);
  expect(twitch.auth.devices).toHaveLength(1);

  twitch.auth.access.clear();
  twitch.user.say('!count a');
  await expect.poll(twitch.heard).toEqual(['a1', 'a2', 'a3']);

  twitch.faults.push(...Array(20).fill({ route: SEND, status: 503 }));
  twitch.user.say('!count b');
  await first.waitForLog('a send failed', { count: 2 });
  first.signal('SIGKILL');
  await first.exited;
  twitch.faults.length = 0;
  twitch.auth.access.clear();
  const second = start('run');
  await expect.poll(() => twitch.heard().slice(3)).toEqual(['b1', 'b2', 'b3']);

  twitch.auth.access.clear();
  twitch.auth.refresh.clear();
  twitch.user.say('!count c');
  await expect.poll(() => second.stdout).toMatch(/refused to renew the token.*natterd login twitch/);
  const output = [login, first, second].map(({ stdout, stderr }) => stdout + stderr).join('');
  for (const token of twitch.auth.issued) expect(output).not.toContain(token);
});

test.skipIf(!hasSystem('postgres'))('in a cluster, a login needs no stop, only a SIGHUP', async () => {
  const postgres = await startPostgres();
  onTestFinished(() => postgres.close());
  const { twitch, start, logIn } = await project({}, await postgres.createDatabase());
  const daemon = start('run');
  await expect.poll(() => daemon.stdout).toContain('natterd login twitch');
  expect(await (await logIn(twitch.bot)).exited).toBe(0);
  daemon.signal('SIGHUP');
  await daemon.waitForLog('adapter connected');
  twitch.user.say('!count a');
  await expect.poll(twitch.heard).toEqual(['a1', 'a2', 'a3']);
});

test('a login that is declined says so', async () => {
  const login = await (await project()).logIn('denied');
  expect([await login.exited, login.stderr]).toEqual([1, expect.stringContaining('did not grant the login')]);
});

test.each([
  [{ clientId: 'typo' }, 'twitch', 1, 'Check adapters.twitch.clientId'],
  [{ token: 'abcdefghij' }, 'twitch', 1, 'Remove adapters.twitch.token'],
  [{}, 'twich', 2, 'write twitch'],
])('a login that cannot work names the mend: %j %s', async (keys, name, code, mend) => {
  const { dir } = await project(keys);
  expect(await runCli(['login', name], { dir })).toMatchObject({ code, stderr: expect.stringContaining(mend) });
});

test("the doctor uses a running bot's token, but neither renews it nor opens a socket", async () => {
  const { twitch, dir, start, logIn } = await project();
  await logIn(twitch.bot);
  await start('run').waitForLog('adapter connected');
  let sockets = 0;
  twitch.sockets.on('connection', () => sockets++);
  const from = twitch.requests.length;
  const good = await runDoctor({ dir });
  expect([good.code, good.problems]).toEqual([0, []]);
  expect(good.lines).toContain('ok streamer: the bot may send, delete and ban');

  twitch.auth.access.clear();
  const expired = await runDoctor({ dir });
  expect(expired.problems).toEqual([expect.stringMatching(/^warn login: .*expired.*Start the bot/)]);
  expect([sockets, twitch.requests.slice(from).filter(({ route }) => !route.startsWith('GET'))]).toEqual([0, []]);
  for (const token of twitch.auth.issued) expect(good.stdout + expired.stdout).not.toContain(token);
  twitch.user.say('!count a');
  await expect.poll(twitch.heard).toEqual(['a1', 'a2', 'a3']);
});
