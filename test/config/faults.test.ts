// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is the syntax of the config's variables
import { expect, test } from 'vitest';
import { ADAPTER, handler, project } from './project.js';

const FILES = {
  'chat.ts': ADAPTER,
  'hugs.ts': handler(
    'hugs',
    'z.object({ verb: z.string(), deep: z.array(z.object({ size: z.number() })).optional() })',
  ),
  'again.ts': handler('hugs'),
  'broken.ts': '\n\nconst = 1;',
};

test('every fault is listed at once, with file, line, key and the mend', async () => {
  const config = `{
  "nmae": "bot",
  "prefix": "!"
  "log": { "level": "loud" },
  "watch": true,
  "watch": false,
  "adapters": {
    "net": { "type": "./chat.ts", "hots": "h", "port": 70000,
      "token": "\${NET_TOKEN}",
      "guilds": [200000000000000001],
      "channels": [{ "name": "#a", "kye": "x" }],
      "pace": { "burst": 1, "every": "soon" },
      "roles": { "account:ann": "onwer", "nick:bob": 50, "mode:o": 101 } },
    "off": { "type": "./chat.ts", "enabled": false, "tsl": true, "token": "\${UNSET}" },
    "a/b": { "type": "./chat.ts", "host": "h" }
  },
  "spaces": { "work": ["nett/#lab", "off/#lab"], "play": ["off/#LAB"] },
  "handlers": [
    { "use": "./hugs.ts", "config": { "deep": [{ "size": 1, "sizes": 2 }] }, "only": ["#lab"] },
    "./again.ts",
    "./broken.ts"
  ]
}`;
  expect(await project({ ...FILES, 'config.json': config }).faults()).toEqual([
    'config.json:2 nmae: unknown key; did you mean "name"?',
    'config.json:4: a comma is missing before this',
    'config.json:4 log.level: write "trace" or "debug" or "info" or "warn" or "error" or "silent"',
    'config.json:6 watch: this key is also on line 5; keep one of them',
    'config.json:8 adapters.net.hots: unknown key; did you mean "host"?',
    'config.json:8 adapters.net.port: write a number of at most 65535',
    'config.json:9 adapters.net.token: the variable NET_TOKEN is not set; set it in the environment or in .env, or write ${NET_TOKEN:-default}',
    'config.json:10 adapters.net.guilds[0]: write the id in quotes; as a number it loses digits',
    'config.json:11 adapters.net.channels[0].kye: unknown key; did you mean "key"?',
    "config.json:12 adapters.net.pace.every: write milliseconds as a number, or text such as '90s', '1h30m' or '40d'",
    'config.json:13 adapters.net.roles["account:ann"]: "onwer" is not a role; did you mean "owner"?',
    'config.json:13 adapters.net.roles["nick:bob"]: a nick proves nothing; write account:NAME',
    'config.json:13 adapters.net.roles["mode:o"]: write a whole number from 0 to 100',
    'config.json:14 adapters.off.tsl: unknown key; did you mean "tls"?',
    'config.json:15 adapters["a/b"]: a label starts with a letter or digit, and holds only those, "-", "_" and "."',
    'config.json:17 spaces.work[0]: no adapter has the label "nett"; did you mean "net"?',
    'config.json:17 spaces.play[0]: this is also in the space "work"; keep it in one of them',
    'config.json:19 handlers[0].only[0]: no adapter has the label "#lab"; write a place as "net/#lab"',
    'config.json:19 handlers[0].config.deep[0].sizes: unknown key; did you mean "size"?',
    'config.json:19 handlers[0].config.verb: this key is missing; write text in quotes',
    'config.json:20 handlers[1]: handlers[0] is also named "hugs"; remove or rename one of them',
    'config.json:21 handlers[2]: broken.ts:3 Expected identifier but found "="',
  ]);
});

test.each([
  ['"http": {}', 'http.token: this key is missing; write text in quotes'],
  ['"http": { "token": " " }', 'http.token: this must not be empty'],
  ['"rateLimit": true', 'rateLimit: write false or an object in { }'],
  ['"handlerTimeout": 0', 'handlerTimeout: write a duration above 0'],
  ['"limits": { "chunks": 1.5 }', 'limits.chunks: write a whole number'],
  ['"store": "mysql://bot:hunter22@db"', 'store: write the path of a file, ":memory:" or a postgres:// URL'],
  ['"roles": { "admin": 20 }', 'roles.admin: this role is built in, and always 80; choose another name'],
  [
    '"roles": { "user:ann": 20 }',
    'roles["user:ann"]: this cannot be the name of a role; a claim belongs in its adapter\'s roles',
  ],
  ['"name": "${A:-${B:-x}}"', 'name: write a variable as ${NAME} or ${NAME:-default}, or $${ for a plain ${'],
  ['"adapters": { "a": "irc" }', 'adapters.a: write an object such as { "type": "irc", … }'],
  ['"adapters": { "a": {} }', 'adapters.a.type: this key is missing; write text in quotes'],
  [
    '"adapters": { "a": { "type": "consloe" } }',
    'adapters.a.type: "consloe" is neither a built-in adapter nor an installed package; did you mean "console"?',
  ],
  [
    '"adapters": { "a": { "type": "./chat.ts", "host": "h", "enabeld": false } }',
    'adapters.a.enabeld: unknown key; did you mean "enabled"?',
  ],
  [
    '"adapters": { "a": { "type": "./hugs.ts" } }',
    'adapters.a.type: hugs.ts is not an adapter; write export default defineAdapter({ type, connect })',
  ],
  ['"log": { "__proto__": { "level": "trace" } }', 'log.__proto__: unknown key; write one of level, file'],
])('%s is refused with its mend', async (keys, fault) => {
  const { faults } = project({ ...FILES, 'config.json': `{ "handlers": [], ${keys} }` });
  expect(await faults()).toEqual([`config.json:1 ${fault}`]);
});

test.each([
  ['', 'config.json:1: the file is empty; the smallest config is {}'],
  ['{ "handlers": [] }\n```', 'config.json:2: remove this Markdown fence'],
  ['[]', 'config.json:1: the config must be an object in { }'],
  ['{ "handlers": [],\n"log": {\n"level": "info"\n}\n', 'config.json:4: a closing } is missing'],
  ['{ "handlers": [],\nname: "a"\n}', 'config.json:2: write keys and text in double quotes'],
  ['{ "handlers": [],\n"name": “a”\n}', 'config.json:2: write straight double quotes (") in place of curly ones'],
  ['{ "handlers": [],\n"store": "C:\\data\\a.db"\n}', 'config.json:2: write a backslash as \\\\, or use / in a path'],
  [
    Buffer.from('{\n"name": "zoë" }', 'latin1'),
    'config.json:2: this is neither UTF-8 nor UTF-16; save the file as UTF-8',
  ],
])('the text %j is refused with one fault', async (text, fault) => {
  expect(await project({ 'config.json': text }).faults()).toEqual([fault]);
});

test('a missing file says how to get one', async () => {
  expect(await project().faults()).toEqual([
    expect.stringMatching(/^config\.json: there is no such file; .*natterd init/),
  ]);
});

test('a line of .env that cannot be read is reported without its value', async () => {
  const { faults } = project({ 'config.json': { handlers: [] }, '.env': '# ok\nTOKEN: hunter22\nKEY="hunter22\n' });
  expect(await faults()).toEqual([
    '.env:2: write NAME=value, or start a comment with #',
    '.env:3: the value of KEY must end with the quote that it starts with',
  ]);
});

test('a .env in a legacy code page is one fault, not one for each of its variables', async () => {
  const { faults } = project({ 'config.json': { name: '${NAME}' }, '.env': Buffer.from('A=1\nNAME=zoë', 'latin1') });
  expect(await faults()).toEqual(['.env:2: this is neither UTF-8 nor UTF-16; save the file as UTF-8']);
});

test("a secret is masked even where a plugin's own message quotes it", async () => {
  const schema = "z.object({ token: z.string().refine(() => false, { error: (issue) => 'bad ' + issue.input }) })";
  const { faults } = project({
    'a.ts': handler('a', schema),
    'config.json': '{ "handlers": [{ "use": "./a.ts", "config": { "token": "hunter22" } }] }',
  });
  expect(await faults()).toEqual(['config.json:1 handlers[0].config.token: bad [secret]']);
});

test('unknown keys are found through unions, records and transforms, but not in a loose object', async () => {
  const schema = `z.object({
    rule: z.discriminatedUnion('kind', [z.object({ kind: z.literal('a'), one: z.number() }), z.object({ kind: z.literal('b'), two: z.number() })]),
    places: z.record(z.string(), z.object({ on: z.boolean() }).transform(({ on }) => on)),
    free: z.looseObject({}),
  })`;
  const config = { rule: { kind: 'a', one: 1, two: 2 }, places: { x: { on: true, colour: 1 } }, free: { any: 1 } };
  const { faults } = project({
    'a.ts': handler('a', schema),
    'config.json': JSON.stringify({ handlers: [{ use: './a.ts', config }] }),
  });
  expect(await faults()).toEqual([
    'config.json:1 handlers[0].config.rule.two: unknown key; write one of kind, one',
    'config.json:1 handlers[0].config.places.x.colour: unknown key; write one of on',
  ]);
});
