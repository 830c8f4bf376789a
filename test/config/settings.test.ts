// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is the syntax of the config's variables
import { defineAdapter, defineHandler, z } from 'natterd';
import { describe, expect, test, vi } from 'vitest';
import { loadStoreSettings, resolveSettings } from '../../src/config/index.js';
import { ADAPTER, handler, project } from './project.js';

const withAdapter = (keys, top = {}, files = {}) =>
  project({
    'config.json': { handlers: [], adapters: { net: { type: './chat.ts', host: 'h', ...keys } }, ...top },
    'chat.ts': ADAPTER,
    ...files,
  });

describe('settings', () => {
  test('every key has its default', async () => {
    const { load, dir, path } = project({ 'config.json': { handlers: [], http: { token: 'ops-token' } } });
    expect(await load()).toEqual({
      file: path('config.json'),
      directory: dir,
      name: 'natter',
      prefix: '!',
      triggers: ['!', '.', 'ChanServ'],
      store: path('data/natterd.db'),
      log: { level: 'info' },
      handlerTimeout: 30_000,
      rateLimit: { commands: 10, per: 10_000 },
      replies: { yes: 'Yes.', no: 'No.' },
      outbox: { replyExpires: 600_000, sendExpires: 86_400_000 },
      limits: {
        messageLength: 65_536,
        chunks: 4096,
        fileBytes: 10_485_760,
        storedFileBytes: 1_073_741_824,
        waitingEventsPerSender: 10_000,
        waitingEvents: 50_000,
        outbox: 100_000,
        outboxPerPlace: 20_000,
        storedValueBytes: 1_048_576,
        cachedMessages: 5000,
        webhookBodyBytes: 1_048_576,
      },
      cluster: true,
      files: { expires: 86_400_000 },
      watch: true,
      warnings: [],
      http: { host: '127.0.0.1', port: 9090, token: 'ops-token' },
      roles: { banned: 0, user: 10, subscriber: 20, moderator: 50, admin: 80, owner: 100 },
      spaces: new Map(),
      adapters: [],
      handlers: [],
      secrets: ['ops-token'],
    });
  });

  test("claims, channels and places come in the adapter's spelling, and roles as numbers", async () => {
    const settings = await withAdapter(
      {
        guilds: ['42'],
        roles: { 'account:Ann': 'Owner', 'account:bob': '30' },
        channelRoles: { '#Lab': { 'mode:v': 'vip' } },
      },
      {
        roles: { vip: 25 },
        spaces: { work: ['net/#Lab', '42'], play: ['net/43', '44'] },
        handlers: [{ use: './a.ts', only: ['net', 'net/#LAB'], isolate: true }],
      },
      { 'a.ts': handler('a') },
    ).load();
    expect(settings.adapters[0].roles).toEqual({ 'account:ann': 100, 'account:bob': 30 });
    expect(settings.adapters[0].channelRoles).toEqual({ '#lab': { 'mode:v': 25 } });
    expect(Object.fromEntries(settings.spaces)).toEqual({
      'net/#lab': 'work',
      'net/42': 'work',
      'net/43': 'play',
      'net/44': 'play',
    });
    expect(settings.handlers[0]).toMatchObject({ only: ['net', 'net/#lab'], isolate: { memoryMb: 128 } });
  });

  test('a config in code takes definitions, and hands its own objects on untouched', async () => {
    const shared = { seen: [] };
    shared.seen.push(shared);
    const adapter = defineAdapter({ type: 'x', connect: () => ({ send() {}, close() {} }) });
    const one = defineHandler({ name: 'one', config: z.object({ n: z.number().default(3) }), setup() {} });
    const two = defineHandler({ name: 'two', setup() {} });
    const settings = await resolveSettings({
      adapters: { x: { type: adapter } },
      handlers: [one, { use: two, config: shared }],
    });
    expect(settings.adapters[0].definition).toBe(adapter);
    expect(settings.handlers[0]).toMatchObject({ use: undefined, definition: one, config: { n: 3 } });
    expect(settings.handlers[1].config).toBe(shared);
  });

  const text = '// Grüße\n{\n  "name": "zoë", /* ok */\n\u00a0\u00a0"handlers": [],\n}\n';
  test.each([
    ['comments and trailing commas', Buffer.from(text)],
    ['a BOM and CRLF', Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
    ['CR alone', Buffer.from(text.replaceAll('\n', '\r'))],
    ['UTF-16 LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16 BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['UTF-16 without a BOM', Buffer.from(text, 'utf16le')],
  ])('a file with %s loads', async (_, bytes) => {
    expect((await project({ 'config.json': bytes }).load()).name).toBe('zoë');
  });

  test('the store can be found without any other variable or plugin', async () => {
    const { path } = project({
      'config.json': { store: 'a.db', http: { token: '${UNSET}' }, handlers: ['./gone.ts'] },
    });
    expect((await loadStoreSettings(path('config.json'))).store).toBe(path('a.db'));
  });

  test('a misspelt store key is not taken for the default store', async () => {
    const { path, faults } = project({ 'config.json': { stroe: 'a.db' } });
    expect(await faults(loadStoreSettings(path('config.json')))).toEqual([
      'config.json:2 stroe: unknown key; did you mean "store"?',
    ]);
  });
});

describe('variables', () => {
  test('they become numbers and booleans where the schema wants one, and stay text elsewhere', async () => {
    const keys = {
      host: '${N}',
      port: '${N}',
      tls: '${ON}',
      pace: '${PACE:-false}',
      roles: { 'account:${N}': '${R:-50}' },
    };
    const { adapters, rateLimit } = await withAdapter(
      keys,
      { rateLimit: { commands: '${N}', per: '${N}' } },
      { '.env': 'N=80\nON=TRUE' },
    ).load();
    expect(adapters[0].config).toMatchObject({ host: '80', port: 80, tls: true, pace: false });
    expect(adapters[0].roles).toEqual({ 'account:80': 50 });
    expect(rateLimit).toEqual({ commands: 80, per: 80 });
  });

  test('a value is never expanded again, and $${ is a plain ${', async () => {
    const { load } = withAdapter({ host: '${A} $${B} $5 ${EMPTY:-x}' }, {}, { '.env': 'A=${B}$&\nB=no\nEMPTY=' });
    expect((await load()).adapters[0].config.host).toBe('${B}$& ${B} $5 x');
  });

  test('the real environment wins, and .env is read afresh each time', async () => {
    const { load, write } = project({ 'config.json': { name: '${A}${B}', handlers: [] }, '.env': 'A=a\nB=b' });
    vi.stubEnv('A', 'real');
    expect((await load()).name).toBe('realb');
    write({ '.env': 'B=c' });
    expect((await load()).name).toBe('realc');
  });

  test.each([
    ['export V=a', 'a'],
    ['  V = a b  ', 'a b'],
    ['V=a#b # comment', 'a#b'],
    ['V=#lab', '#lab'],
    ['V= # nothing', ''],
    ['V=a=b==', 'a=b=='],
    ['V="a # \\"b\\"\\n" # comment', 'a # "b"\n'],
    ["V='a\\n$b'", 'a\\n$b'],
    ['V="a\r\nb"\r\nW=c\r\n', 'a\nb'],
    ['\ufeffV=a\r\n', 'a'],
    [Buffer.from('\ufeffV=ö\r\n', 'utf16le'), 'ö'],
  ])('the .env %j gives %j', async (dotenv, value) => {
    expect((await withAdapter({ host: '${V}' }, {}, { '.env': dotenv }).load()).adapters[0].config.host).toBe(value);
  });

  test('a disabled adapter needs no variable, and can still be named', async () => {
    const keys = { enabled: '${ON:-false}', host: undefined, token: '${UNSET}', port: '${UNSET}' };
    const settings = await withAdapter(keys, { spaces: { a: ['net/#A'] } }).load();
    expect(settings.adapters).toEqual([]);
    expect([...settings.spaces]).toEqual([['net/#a', 'a']]);
  });

  test('offline, no variable of a platform or of http is needed', async () => {
    const { load } = withAdapter({ token: '${UNSET}' }, { http: { token: '${UNSET}' } });
    expect(await load({ offline: true })).toMatchObject({ adapters: [], http: undefined });
  });
});

test('secrets are what secret-like keys, variables and URLs hold, but for file paths', async () => {
  const config = {
    apiKey: 'api-key-1',
    headers: { Authorization: 'Bearer bearer-1' },
    secrets: { github: 'nested-1' },
    url: 'https://example.org/?q=open&access_token=query-1',
    greeting: 'hi ${MY_SECRET} ${OPEN}',
    token: '/9j+base64',
    key: './tls/bot.pem',
    password: 'a.ts',
    tokenFile: 'token.txt',
    keywords: ['banana'],
    maxTokens: 100000,
  };
  const { secrets } = await withAdapter(
    { token: 'adapter-1', channels: [{ name: '#a', key: 'channel-1' }], roles: { 'account:secret': 'owner' } },
    { store: 'postgres://bot:p%40ss-1@db/bot', handlers: [{ use: './a.ts', config }], spaces: { secret: ['net/#a'] } },
    { 'a.ts': handler('a'), '.env': 'MY_SECRET=variable-1\nOPEN=open\nUNUSED_TOKEN=unused-1' },
  ).load();
  expect(secrets.toSorted()).toEqual([
    '/9j+base64',
    'Bearer bearer-1',
    'adapter-1',
    'api-key-1',
    'bearer-1',
    'channel-1',
    'nested-1',
    'p%40ss-1',
    'p@ss-1',
    'query-1',
    'unused-1',
    'variable-1',
  ]);
});
