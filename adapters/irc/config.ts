import { durationSchema, z } from 'natterd';
import { isChannelName, isKey, isNick, isWord } from './connection/line.js';

const oneLine = z.string().regex(/^[^\0\r\n]*$/, 'must be one line');
const secret = oneLine.min(1).max(400);
const word = z.string().refine(isWord, 'must be one word, with no colon at its start');
const nick = z
  .string()
  .refine(isNick, 'is not a nick: leave out spaces and , * ? ! @ . and do not start with # & + $ :');
const channelName = z
  .string()
  .refine(isChannelName, 'is not a channel: start it with #, & or +, and leave out spaces and commas');
const positiveDuration = durationSchema.refine((value) => value > 0 && value < 2 ** 31, 'must be from 1 ms to 24 days');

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
  service: word.default('NickServ').describe('Who takes the IDENTIFY'),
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
  host: z.string().min(1).describe("The server's name or address"),
  port: z.number().int().min(1).max(65_535).optional().describe('Default: 6697, or 6667 with `tls: false`'),
  tls: z
    .union([z.boolean(), tls])
    .optional()
    .describe('Default: on, except on the ports 6660 to 6669, and on loopback with another port than 6697'),
  password: secret.optional().describe("The server's or bouncer's password"),
  nick: z
    .union([nick, z.array(nick).min(1)])
    .optional()
    .describe("A nick, or several in order of preference. Default: the bot's name"),
  username: word.max(100).default('natterd').describe('The part before the @ in the mask'),
  realName: oneLine.min(1).max(100).default('natterd').describe('Shown by WHOIS'),
  sasl: sasl.optional().describe('Log in while connecting. The bot never goes on without the login'),
  nickserv: nickserv.optional().describe('Log in by a message to NickServ, where there is no SASL'),
  accounts: z.boolean().optional().describe('Whether the network has accounts. Default: find out'),
  botMode: z.boolean().default(true).describe('Set the user mode that marks a bot, where the server has one'),
  modes: z
    .string()
    .regex(/^[+-][A-Za-z+-]{1,50}$/, "write user modes such as '+iR'")
    .optional()
    .describe('User modes to set after connecting'),
  channels: z.array(channel).default([]).describe('The channels to join'),
  rejoinOnKick: z.boolean().default(false).describe('Go back after a kick'),
  rejoinDelay: positiveDuration.prefault('10s').describe('The wait after a kick or a refused join; it doubles'),
  pace: z
    .union([
      z.literal(false),
      z.strictObject({
        burst: z.number().int().min(1).default(4).describe('Lines that may go at once'),
        every: positiveDuration.prefault('1s').describe('The wait for each further line'),
      }),
    ])
    .prefault({})
    .describe('How fast the bot may send, or false for no limit'),
  maxLines: z.number().int().min(2).default(100).describe('The most lines in one message'),
  pingEvery: positiveDuration.prefault('30s').describe('Ping the server after this much silence'),
  pingTimeout: positiveDuration.prefault('60s').describe('Reconnect when a ping has had no answer for this long'),
  connectTimeout: positiveDuration.prefault('60s').describe('The time to connect, log in and register'),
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
});

/** The port, and whether to speak TLS on it. */
export function endpointOf(config: Pick<IrcConfig, 'host' | 'port' | 'tls'>): { port: number; secure: boolean } {
  const port = config.port ?? (config.tls === false ? 6667 : 6697);
  if (config.tls !== undefined) return { port, secure: config.tls !== false };
  const loopback = /^(?:localhost|::1|127(?:\.\d+){3})$/i.test(config.host);
  return { port, secure: port === 6697 || !(loopback || (port >= 6660 && port <= 6669)) };
}

export function channelsOf(config: IrcConfig): { name: string; key?: string | undefined }[] {
  return config.channels.map((entry) => (typeof entry === 'string' ? { name: entry } : entry));
}
