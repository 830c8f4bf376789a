// biome-ignore-all lint/suspicious/noTemplateCurlyInString: an answer may look like one of the config's variables
import { execFileSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { addVariables, readVariables } from '../../src/cli/init-dotenv.js';
import { loadSettings } from '../../src/config/index.js';
import { runCli, tempFolder, writeFiles } from '../support/daemon.js';
import { hasSystem } from '../support/system.js';
import { KEYS, startInTerminal } from '../support/terminal.js';

function folder(files: Record<string, string | Uint8Array> = {}) {
  const dir = tempFolder();
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  writeFiles(dir, files);
  return {
    dir,
    read: (name: string) => readFileSync(join(dir, name), 'utf8'),
    mode: () => statSync(join(dir, '.env')).mode & 0o777,
    git: (...args: string[]) => execFileSync('git', args, { cwd: dir, stdio: 'pipe' }).toString(),
  };
}

/** Unticks the web chat, and ticks the platform that is this far down. */
const only = (row: number): string => ` ${KEYS.down.repeat(row)} `;
const DISCORD_TOKEN = `${'M'.repeat(26)}.abcdef.${'x'.repeat(38)}`;
const PASSWORD = ` it's "50%" #1 \\n \`é\` \${HOME} $& 🔑 `;

describe.skipIf(!hasSystem('script'))('init in a terminal', () => {
  test('asks for all seven platforms, hides the secrets, and writes a config that passes check', async () => {
    const { dir } = folder();
    const terminal = startInTerminal(['init', 'bot'], dir);
    await terminal.answer('Where should', `${KEYS.down} `.repeat(6));
    const answers = [
      ["The bot's name", 'robo'],
      ['Your name', 'Ann Lee'],
      ['Server', ''],
      ['Channels', '#lab, #${x} #lab #a #b'],
      ['Which of them need a key', `${KEYS.down.repeat(2)} ${KEYS.down} `],
      ['The key of #a', 'a-secret'],
      ['The key of #b', 'b-secret'],
      ['Password', 'irc-secret'],
      ['Your account', 'ann'],
      ["The bot's token", ` "${DISCORD_TOKEN}" `],
      ["Your servers' ids", '200000000000000001'],
      ['Your user id', '300000000000000001'],
      ['Homeserver', 'https://matrix.example.org'],
      ["The bot's id", ' @robo:example.org '],
      ["The bot's password", PASSWORD],
      ['Rooms', '#lab:example.org'],
      ['Your id', '@ann:example.org'],
      ["The bot's token", 'TELEGRAM_TOKEN=123:telegram-secret'],
      ["Your groups' ids", ''],
      ['Your numeric id', ''],
      ['App-level token', "export SLACK_APP_TOKEN='xapp-1-secret'"],
      ['Bot token', '“xoxb-1-secret”'],
      ['Your member id', 'U0123456789'],
      ['Client ID', '"TWITCH_CLIENT_ID=abc123"'],
      ['Channels', 'https://twitch.tv/Ann'],
      ['Your numeric id', '1234'],
    ];
    for (const [question, text] of answers) await terminal.answer(question, text);
    await terminal.at('◆  Run "natterd login twitch"', 'n');
    await terminal.at('◆  Run "natterd doctor"', 'n');
    expect(await terminal.exited).toBe(0);

    const checked = await runCli(['check'], { dir: join(dir, 'bot') });
    expect(checked).toMatchObject({ code: 0, stderr: '' });
    const settings = await loadSettings(join(dir, 'bot/config.json'));
    const adapters = Object.fromEntries(settings.adapters.map(({ label, config, roles }) => [label, [config, roles]]));
    expect([settings.name, adapters]).toMatchObject([
      'robo',
      {
        web: [{ users: { 'Ann Lee': { token: expect.stringMatching(/^\w{32}$/) } } }, { 'user:ann lee': 100 }],
        irc: [
          {
            host: 'irc.libera.chat',
            channels: ['#lab', '#${x}', { name: '#a', key: 'a-secret' }, { name: '#b', key: 'b-secret' }],
            sasl: { password: 'irc-secret' },
          },
          { 'account:ann': 100 },
        ],
        discord: [{ token: DISCORD_TOKEN, guilds: ['200000000000000001'] }, { 'user:300000000000000001': 100 }],
        matrix: [{ user: '@robo:example.org', password: PASSWORD }, { 'user:@ann:example.org': 100 }],
        telegram: [{ token: '123:telegram-secret', chats: [] }, {}],
        slack: [{ appToken: 'xapp-1-secret', botToken: 'xoxb-1-secret' }, { 'user:U0123456789': 100 }],
        twitch: [{ clientId: 'abc123', channels: ['ann'] }, { 'user:1234': 100 }],
      },
    ]);
    const config = readFileSync(join(dir, 'bot/config.json'), 'utf8');
    expect(terminal.screen() + config).not.toMatch(/-secret|abcdef|50%/);
    expect(terminal.screen()).toContain('https://t.me/BotFather');
    expect(statSync(join(dir, 'bot/.env')).mode & 0o777).toBe(0o600);
  });

  test("asks again in the adapter's own words, and keeps what .env and .gitignore hold", async () => {
    const before = '# mine\r\nSLACK_APP_TOKEN=xapp-old\r\nSLACK_BOT_TOKEN=xoxb-old';
    const { dir, read, mode, git } = folder({ '.env': before, '.gitignore': 'dist' });
    chmodSync(join(dir, '.env'), 0o644);
    const terminal = startInTerminal(['init'], dir);
    await terminal.answer('Where should', only(5));
    await terminal.answer("The bot's name");
    await terminal.at('◆  Use the SLACK_APP_TOKEN that .env has?', 'y');
    await terminal.at('◆  Use the SLACK_BOT_TOKEN', 'n');
    await terminal.answer('Bot token', 'two words');
    await terminal.at('paste the Bot User OAuth Token', `xapp-other${KEYS.enter}`);
    await terminal.at('looks like something else', `xoxb-new${KEYS.enter}`);
    await terminal.answer('Your member id', 'ann');
    await terminal.at('anyone can take a name', KEYS.clearLine + KEYS.enter);
    await terminal.at('◆  Run "natterd doctor"', KEYS.ctrlC);
    expect(await terminal.exited).toBe(0);

    expect([read('.env'), mode()]).toEqual([`${before}\r\nSLACK_BOT_TOKEN_2=xoxb-new\r\n`, 0o600]);
    expect((await loadSettings(join(dir, 'config.json'))).adapters).toMatchObject([
      { config: { appToken: 'xapp-old', botToken: 'xoxb-new' } },
    ]);
    git('init');
    expect([read('.gitignore'), git('check-ignore', '.env')]).toEqual(['dist\n.env\n', '.env\n']);
  });

  test('runs the doctor if the user agrees', async () => {
    const terminal = startInTerminal(['init'], folder().dir, { PORT: '0' });
    for (const question of ['Where should', "The bot's name", 'Your name', 'Run "natterd doctor"'])
      await terminal.answer(question);
    expect(await terminal.exited).toBe(0);
    expect(terminal.screen()).toContain('config.json: valid');
  });

  test.each(['ctrlC', 'ctrlD'] as const)('writes nothing after %s', async (key) => {
    const { dir } = folder();
    const terminal = startInTerminal(['init', 'bot'], dir);
    await terminal.answer('Where should', only(4));
    await terminal.answer("The bot's name");
    await terminal.answer("The bot's token", '123:secret');
    await terminal.at("◆  Your groups' ids", KEYS[key]);
    expect([await terminal.exited, readdirSync(dir)]).toEqual([1, []]);
    expect(terminal.screen()).toContain('cancelled, and wrote nothing');
  });

  test('asks nothing where there is a config', async () => {
    const { dir, read } = folder({ 'config.json': 'mine' });
    const terminal = startInTerminal(['init'], dir);
    expect([await terminal.exited, read('config.json')]).toEqual([0, 'mine']);
    expect(terminal.screen()).toContain('kept  config.json');
  });
});

describe("init's .env", () => {
  test('gives back any value as it was', () => {
    const { dir } = folder();
    const awkward = fc.constantFrom(...'\'"`\\#$ \t\r\n=n“”\u2028\ufeff');
    const values = fc.sample(fc.string({ unit: fc.oneof(awkward, fc.string({ unit: 'binary', maxLength: 1 })) }), 1000);
    const variables = new Map(values.map((value, index) => [`V${index}`, value]));
    addVariables(dir, variables);
    expect(readVariables(dir)).toEqual(variables);
  });

  test.each([
    ['UTF-16 from PowerShell', Buffer.from('\ufeffA=é\r\n', 'utf16le')],
    ['big-endian UTF-16', Buffer.from('\ufeffA=é', 'utf16le').swap16()],
    ['UTF-8 with a mark', Buffer.from('\ufeffA=é # note')],
  ])('adds to a file in %s, and leaves a group its access', (_, bytes) => {
    const { dir, mode } = folder({ '.env': bytes });
    chmodSync(join(dir, '.env'), 0o640);
    addVariables(dir, new Map([['B', 'ü']]));
    expect([Object.fromEntries(readVariables(dir)), mode()]).toEqual([{ A: 'é', B: 'ü' }, 0o640]);
  });

  test('refuses a file that is broken, is a folder, or is tracked by git', () => {
    expect(() => readVariables(folder({ '.env': 'A=1\nB="open' }).dir)).toThrow(/\.env:2.*must end with the quote/);
    expect(() => readVariables(folder({ '.env/bin': '' }).dir)).toThrow('this is a folder');
    const { dir, git } = folder({ '.env': 'A=1' });
    git('init');
    git('add', '-f', '.env');
    expect(() => readVariables(dir)).toThrow('git rm --cached .env');
  });
});
