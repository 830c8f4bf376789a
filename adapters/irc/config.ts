import { isIP } from 'node:net';
import { type ConfigReport, type Duration, durationOf, z } from 'natterd';
import { isChannelName, isKey, isNick, isWord } from './connection/line.js';
import { passwordsIn } from './connection/on-connect-passwords.js';
import { isLoopback, parseAddress } from './connection/server-address.js';

/** How to list a channel that has a key. */
export function keyedChannel(name: string): string {
  return `write { "name": "${name}", "key": "\${IRC_KEY}" } in "channels", and put IRC_KEY in .env`;
}

const oneLine = z.string().regex(/^[^\0\r\n]*$/, 'must be one line');
const secret = oneLine.min(1).max(400);
const word = z.string().refine(isWord, 'must be one word, with no colon at its start');
const nick = z
  .string()
  .refine(isNick, 'is not a nick: leave out spaces and , * ? ! @ . and do not start with # & + $ :');
const channelName = z.string().refine(isChannelName, {
  error: ({ input }) =>
    /^[#&+!]\S+ +[^\s#&]\S*$/.test(String(input))
      ? `is not a channel: it has a space. To give a key, ${keyedChannel('#name')}`
      : 'is not a channel: start it with #, & or +, and leave out spaces and commas',
});
const address = z
  .string()
  .refine(
    parseAddress,
    "is not a server: write 'irc.example.org' or 'ircs://irc.example.org:6697', with no channel or login",
  );
const command = oneLine
  .refine((line) => Buffer.byteLength(line) <= 440, 'must be 440 bytes at most')
  .refine(
    (line) => /^(?!MSG )[A-Z]+(?: |$)/i.test(line) && !/^(?:PRIVMSG|NOTICE) +\S+ +[^: ]\S* +\S/i.test(line),
    "write the line as the server gets it, with a colon before the text: 'PRIVMSG NickServ :IDENTIFY …'",
  );

function duration(least?: number): z.ZodType<number, Duration> {
  return durationOf('seconds', { least }).refine(
    (value) => value > 0 && value < 2 ** 31,
    'must be from 1 ms to 24 days',
  );
}

/** IRC's own syntax is ASCII, so the encoding must leave that as it is. */
function isAsciiCompatible(encoding: string): boolean {
  try {
    return new TextDecoder(encoding).decode(Buffer.from('a :b')) === 'a :b';
  } catch {
    return false;
  }
}

const tls = z.strictObject({
  ca: z.string().optional().describe('A PEM file with the certificates to trust, in place of the usual ones'),
  cert: z.string().optional().describe("A PEM file with the bot's client certificate"),
  key: z.string().optional().describe('A PEM file with its private key, unless `cert` holds that too'),
  servername: z.string().optional().describe("The name to expect in the server's certificate. Default: `host`"),
  verify: z.boolean().default(true).describe('Refuse a server whose certificate cannot be verified'),
});

const sasl = z.strictObject({
  mechanism: z
    .enum(['PLAIN', 'EXTERNAL', 'plain', 'external'])
    .default('PLAIN')
    .describe('PLAIN logs in by password, EXTERNAL by the client certificate'),
  account: word.optional().describe('The account. Default: the first nick'),
  password: secret.optional().describe("The account's password"),
});

const nickserv = z.strictObject({
  account: word.optional().describe('The account. Default: the first nick'),
  password: secret.describe("The account's password"),
  service: word.default('NickServ').describe('Who takes the login'),
  command: oneLine
    .max(200)
    .regex(/\$password\b/, 'must hold $password, as in "AUTH $account $password"')
    .default('IDENTIFY $account $password')
    .describe('What to tell the service, with $account, $password and $nick filled in'),
});

const channel = z.union([
  channelName,
  z.strictObject({
    name: channelName.describe('The channel'),
    key: z
      .string()
      .refine((key) => key === '' || isKey(key), 'must have no spaces or commas, and no colon at its start')
      .optional()
      .describe("The channel's key"),
  }),
]);

const keys = z.strictObject({
  host: address.describe("The server's name or address, also as host:port or ircs://host:port"),
  port: z.number().int().min(1).max(65_535).optional().describe('Default: 6697, or 6667 with `tls: false`'),
  tls: z
    .union([z.boolean(), tls])
    .optional()
    .describe('Default: on, except on the ports 6660 to 6669, and on loopback with another port than 6697'),
  sts: z.boolean().default(true).describe('Switch to TLS when a server on a plain port demands it'),
  fallbackServers: z.array(address).default([]).describe('Servers to try in turn after `host`, written like it'),
  localAddress: z
    .string()
    .refine((text) => isIP(text) > 0, 'must be an IPv4 or IPv6 address of this machine')
    .optional()
    .describe('The address to connect from'),
  family: z.literal([4, 6]).optional().describe('Connect only by IPv4, or only by IPv6'),
  password: secret.optional().describe("The server's or bouncer's password"),
  nick: z
    .union([nick, z.array(nick).min(1)])
    .optional()
    .describe("A nick, or several in order of preference. Default: the bot's name"),
  username: word.max(100).default('natterd').describe('The part before the @ in the mask'),
  realName: oneLine.min(1).max(100).default('natterd').describe('Shown by WHOIS'),
  sasl: sasl.optional().describe('Log in while connecting. The bot never goes on without the login'),
  nickserv: nickserv.optional().describe('Log in by a message to NickServ, where there is no SASL'),
  regainNick: z.boolean().default(true).describe('After a login, ask NickServ to free the first nick if it is taken'),
  onConnect: z.array(command).default([]).describe('Raw lines to send before joining, with $nick filled in'),
  accounts: z.boolean().optional().describe('Whether the network has accounts. Default: find out'),
  botMode: z.boolean().default(true).describe('Set the user mode that marks a bot, where the server has one'),
  modes: z
    .string()
    .regex(/^[+-][A-Za-z+-]{1,50}$/, "write user modes such as '+iR'")
    .optional()
    .describe('User modes to set after connecting'),
  channels: z.array(channel).default([]).describe('The channels to join'),
  rejoinOnKick: z.boolean().default(false).describe('Go back after a kick'),
  rejoinDelay: duration().prefault('10s').describe('The wait after a kick or a refused join; it doubles'),
  pace: z
    .union([
      z.literal(false),
      z.strictObject({
        burst: z.number().int().min(1).default(4).describe('Lines that may go at once'),
        every: duration(0).prefault('1s').describe('The wait for each further line'),
      }),
    ])
    .prefault({})
    .describe('How fast the bot may send, or false for no limit'),
  maxLines: z.number().int().min(2).default(100).describe('The most lines in one message'),
  pingEvery: duration().prefault('30s').describe('Ping the server after this much silence'),
  pingTimeout: duration().prefault('60s').describe('Reconnect when a ping has had no answer for this long'),
  connectTimeout: duration().prefault('60s').describe('The time to connect, log in and register'),
  ctcp: z
    .union([
      z.boolean(),
      z.strictObject({
        version: oneLine.optional().describe('The answer to VERSION'),
        source: oneLine.optional().describe('The answer to SOURCE'),
      }),
    ])
    .default(true)
    .describe('Answer CTCP requests'),
  fallbackEncoding: z
    .string()
    .refine(isAsciiCompatible, "is no encoding that IRC can use: write one such as 'windows-1252' or 'koi8-r'")
    .default('windows-1252')
    .describe('How to read text that is not valid UTF-8'),
  maxLineBytes: z.number().int().min(512).default(16_384).describe('A longer line from the server is skipped'),
  maxBufferBytes: z
    .number()
    .int()
    .min(512)
    .default(1_048_576)
    .describe('Reconnect after this many bytes without a line end, or this many that the server has not read'),
});

export type IrcConfig = z.infer<typeof keys>;

export const configSchema: z.ZodType<IrcConfig> = keys.superRefine((config, context) => {
  const fault = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
  const files = typeof config.tls === 'object' ? config.tls : undefined;
  const external = config.sasl?.mechanism.toUpperCase() === 'EXTERNAL';
  if (external && !files?.cert) fault(['sasl', 'mechanism'], 'EXTERNAL needs a client certificate: set tls.cert');
  if (config.sasl && !external && !config.sasl.password) fault(['sasl'], "PLAIN needs the account's password: set it");
  if (config.sasl && config.nickserv) fault(['nickserv'], 'sasl logs in already: keep only one of the two');
  if (files?.key && !files.cert) fault(['tls'], 'a private key needs its certificate: set tls.cert');
  const written = parseAddress(config.host);
  if (written?.port && config.port && written.port !== config.port) {
    fault(['port'], `host names the port ${written.port} already: keep only one of the two`);
  }
  if (config.tls === false && [config.host, ...config.fallbackServers].some((text) => parseAddress(text)?.demandsTls)) {
    fault(
      ['tls'],
      'an address with ircs:// or a + before its port asks for TLS: remove this key, or change the address',
    );
  }
  const localFamily = isIP(config.localAddress ?? '');
  if (config.family && localFamily && config.family !== localFamily) {
    fault(['family'], `localAddress is an IPv${localFamily} address: remove this key, or change the address`);
  }
});

/** Where one attempt connects to. */
export interface Server {
  readonly host: string;
  readonly port: number;
  readonly secure: boolean;
  /** The config names a plain port, and the server has demanded this one. */
  readonly bySts?: boolean;
}

/** The port, and whether to speak TLS on it. */
export function endpointOf(config: Pick<IrcConfig, 'host' | 'port' | 'tls'>): { port: number; secure: boolean } {
  const written = parseAddress(config.host);
  const port = written?.port ?? config.port ?? (config.tls === false ? 6667 : 6697);
  if (config.tls !== undefined || written?.demandsTls) return { port, secure: config.tls !== false };
  return { port, secure: port === 6697 || !(isLoopback(written?.host ?? '') || (port >= 6660 && port <= 6669)) };
}

/** The first server and its fallbacks. A fallback without a port is reached as the first server is. */
export function serversOf(config: IrcConfig): Server[] {
  const first = endpointOf(config);
  return [config.host, ...config.fallbackServers].map((text, index) => {
    const { host = text, port, demandsTls } = parseAddress(text) ?? {};
    const standsAlone = index > 0 && (port !== undefined || (demandsTls && !first.secure));
    return { host, ...(standsAlone ? endpointOf({ host: text, tls: config.tls }) : first) };
  });
}

export function reviewConfig(config: IrcConfig, report: ConfigReport): void {
  const remote = serversOf(config).filter(({ host }) => !isLoopback(host));
  const plain = remote.find(({ secure }) => !secure);
  for (const key of ['password', 'sasl', 'nickserv', 'onConnect'] as const) {
    const hasPassword =
      key === 'onConnect' ? config.onConnect.some((line) => passwordsIn(line, []).length > 0) : config[key];
    if (!plain || !hasPassword) continue;
    report.warn(
      [key],
      `the password goes to ${plain.host}:${plain.port} in clear text; use the TLS port, usually 6697`,
    );
  }
  if (typeof config.tls !== 'object') return;
  for (const key of ['ca', 'cert', 'key'] as const) {
    const file = config.tls[key];
    if (file !== undefined && !file.includes('-----BEGIN')) report.file(['tls', key], file);
  }
  if (remote.length > 0 && !config.tls.verify) {
    report.warn(['tls', 'verify'], 'anyone on the way can pose as the server; to trust its certificate, set tls.ca');
  }
}

export function channelsOf(config: IrcConfig): { name: string; key?: string | undefined }[] {
  return config.channels.map((entry) => (typeof entry === 'string' ? { name: entry } : entry));
}
