import { isIP } from 'node:net';
import { type ConfigReport, durationOf, z } from 'natterd';
import { fold, nameFault, skeletons } from './state/user-names.js';

const count = (fallback: number, description: string): z.ZodDefault<z.ZodNumber> =>
  z.number().int().min(1).default(fallback).describe(description);

const period = durationOf('seconds', { least: 61 }).refine(
  (time) => time >= 10 && time <= 86_400_000,
  'write a time between 10ms and 1d',
);

const channel = z
  .string()
  .regex(
    /^(?![@#])[^\p{C}\p{Z}/]{1,64}$/u,
    'write up to 64 characters without spaces or slashes, and no # or @ at the start',
  );

const origin = z
  .string()
  .refine(
    (text) => /^https?:\/\/[^/?#@*]+\/?$/i.test(text) && URL.canParse(text),
    "write the scheme and host as in the browser's address bar, without a path: https://chat.example.org",
  );

const network = z.string().refine((text) => {
  const [, address = '', bits = '0'] = /^([^/]+)(?:\/(\d+))?$/.exec(text) ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
}, 'write an IP address or a range, such as 127.0.0.1 or 10.0.0.0/8');

const limits = z.strictObject({
  frameBytes: count(262_144, 'The size of one frame from a client'),
  nesting: count(32, 'The depth of arrays and objects in one frame'),
  connections: count(10_000, 'Connections in all'),
  connectionsPerAddress: count(2000, 'Connections from one IPv4 address or IPv6 /64'),
  helloTimeout: period.prefault('10s').describe('The time to say hello; in client mode, to be welcomed'),
  failedLogins: count(20, 'Wrong tokens in a minute, for one name from one address'),
  unsentBytes: count(8_388_608, 'What may wait for a client that reads slowly'),
  announcedMembers: count(200, 'In a larger channel, joins and leaves go only to clients that ask for extras'),
  reactions: count(1000, 'Reactions on one message'),
  privateHistories: count(1000, 'Private conversations whose latest messages stay in memory'),
  keptHistoryBytes: count(67_108_864, 'The stored history of one channel or conversation; past it the oldest goes'),
  uploadBytes: z.number().int().min(0).default(10_485_760).describe('The size of a file from a client; 0 takes none'),
  keptFileBytes: count(134_217_728, "Files in the store: half for people's, and half for the bot's"),
});

const shape = z.strictObject({
  host: z.string().min(1).optional().describe('The address to listen on. Default 127.0.0.1'),
  port: z.number().int().min(0).max(65_535).optional().describe('Default 8080; 0 takes any free port'),
  channels: z.array(channel).optional().describe('Default: lobby; in client mode, all that the server has'),
  guests: z.boolean().optional().describe('Let people in without a token. Default: on loopback only'),
  users: z
    .record(z.string(), z.strictObject({ token: z.string().min(1).describe('The secret that proves this name') }))
    .optional()
    .describe('The people who sign in with a token'),
  origins: z.array(origin).optional().describe('The public addresses of the chat page, as behind a reverse proxy'),
  publicUrl: z
    .url({ protocol: /^https?$/ })
    .regex(/^[^?#@\s]+$/, "write the page's address, such as https://example.org/chat/")
    .optional()
    .describe("The page's address in links to files. Default: the first of origins, or where it listens"),
  proxies: z.array(network).optional().describe('Reverse proxies whose X-Forwarded-For header is believed'),
  tls: z
    .strictObject({
      cert: z.string().optional().describe("The server's certificate chain: a PEM file"),
      key: z.string().optional().describe("The server's private key: a PEM file"),
      ca: z.string().optional().describe('In client mode, the authority to trust: a PEM file'),
    })
    .optional()
    .describe('Serves https and wss; in client mode, names a private authority'),
  history: z
    .number()
    .int()
    .min(0)
    .max(10_000)
    .default(100)
    .describe('Messages sent to whoever joins a channel; 0 keeps no history'),
  historyExpires: durationOf('seconds', { least: 61 })
    .refine((time) => time >= 10, 'write a time such as 30d, or set "history" to 0 to keep none')
    .prefault('30d')
    .describe('How long a message is kept'),
  filesExpire: durationOf('seconds', { least: 61 })
    .refine((time) => time >= 10, 'write a time such as 7d')
    .prefault('7d')
    .describe('How long a file is kept'),
  rateLimit: z
    .union([
      z.literal(false),
      z.strictObject({ frames: count(20, 'Frames in one period'), per: period.prefault('1s').describe('The period') }),
    ])
    .prefault({})
    .describe('For each connection; in client mode, the limit to stay below'),
  pingEvery: period.prefault('30s').describe('The time between heartbeats'),
  pingTimeout: period.prefault('60s').describe('How long a heartbeat may go unanswered'),
  limits: limits.prefault({}).describe('Bounds on what clients can use'),
  url: z
    .string()
    .refine(
      (text) => /^wss?:\/\/[^@#]+$/i.test(text) && URL.canParse(text) && !new URL(text).searchParams.has('token'),
      'write a ws:// or wss:// address such as wss://chat.example.org/ws, and put any secret under "token"',
    )
    .optional()
    .describe('Joins this server as a client, instead of listening'),
  name: z.string().optional().describe("In client mode, the name to use. Default: the bot's"),
  token: z.string().min(1).optional().describe('In client mode, the token for that name'),
});

export type Config = z.output<typeof shape>;

function crossCheck(config: Config, context: z.RefinementCtx): void {
  const fault = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
  if (config.url === undefined) {
    for (const key of ['name', 'token'] as const) {
      if (config[key] !== undefined) fault([key], 'this is for client mode: add "url", or remove it');
    }
    if (config.tls && !(config.tls.cert && config.tls.key)) fault(['tls'], 'a server needs both "cert" and "key"');
    if (config.tls?.ca) fault(['tls', 'ca'], 'this is for client mode: put the whole chain in "cert"');
  } else {
    for (const key of ['host', 'port', 'guests', 'users', 'origins', 'publicUrl', 'proxies'] as const) {
      if (config[key] !== undefined) fault([key], 'with "url" the adapter is a client: remove one of the two');
    }
    if (config.tls?.cert || config.tls?.key) fault(['tls'], 'with "url" the adapter is a client: give only "ca"');
  }
  const ownFault = config.name === undefined ? undefined : nameFault(config.name);
  if (ownFault) fault(['name'], ownFault);
  const taken = new Map<string, string>();
  for (const name of Object.keys(config.users ?? {})) {
    const similar = skeletons(name).find((form) => taken.has(form));
    const problem =
      nameFault(name) ?? (similar && `this looks like the user "${taken.get(similar)}": rename one of them`);
    if (problem) fault(['users', name], problem);
    for (const form of skeletons(name)) taken.set(form, name);
  }
}

export const configSchema: z.ZodType<Config> = shape.superRefine(crossCheck);

export function hostOf(config: Config): string {
  return config.host ?? '127.0.0.1';
}

export function channelsOf(config: Config): readonly string[] {
  return config.channels ?? (config.url === undefined ? ['lobby'] : []);
}

export function portOf(config: Config): number {
  return config.port ?? 8080;
}

function isLoopback(host: string): boolean {
  return /^(?:localhost|\[?::1\]?|127\.\d+\.\d+\.\d+)$/i.test(host);
}

export function onLoopback(config: Config): boolean {
  return isLoopback(hostOf(config));
}

export function guestsAllowed(config: Config): boolean {
  return config.guests ?? onLoopback(config);
}

/** Why a target in a role map, a space or a link can never be a place here. */
export function checkTarget(target: string, config: Config): string | undefined {
  const channels = channelsOf(config);
  if (target.startsWith('@')) return nameFault(target.slice(1));
  if (channels.includes(target)) return undefined;
  const meant = channels.find((name) => fold(name) === fold(target));
  if (meant) return `a channel's name must match exactly; write "${meant}"`;
  // A client can join more channels while it runs.
  if (config.url !== undefined) return channel.safeParse(target).error?.issues[0]?.message;
  return `there is no channel "${target}"; add it to "channels", or write one of ${channels.join(', ')}`;
}

/** Warns of settings that are valid but risky. */
export function review(config: Config, report: ConfigReport): void {
  for (const [key, file] of Object.entries(config.tls ?? {})) if (file !== undefined) report.file(['tls', key], file);
  if (config.url !== undefined) {
    const { protocol, hostname } = new URL(config.url);
    if (config.token && protocol === 'ws:' && !isLoopback(hostname)) {
      report.warn(['url'], 'the token crosses the network in clear text; use wss://');
    }
    return;
  }
  report.listens(['port'], hostOf(config), portOf(config));
  const users = Object.entries(config.users ?? {});
  const proxied = Boolean(config.origins?.length || config.proxies?.length);
  if (users.length > 0 && !onLoopback(config) && !config.tls && !proxied) {
    report.warn(['host'], 'tokens cross the network in clear text; set "tls", or "origins" behind an https proxy');
  }
  const holders = new Map<string, string>();
  for (const [name, { token }] of users) {
    const path = ['users', name, 'token'];
    if (token.length < (onLoopback(config) && !proxied ? 8 : 16)) {
      report.warn(path, 'this is short enough to guess; use the output of "openssl rand -hex 16"');
    }
    if (holders.has(token)) report.warn(path, `"${holders.get(token)}" has it too, and can sign in under this name`);
    holders.set(token, name);
  }
  for (const [index, range] of (config.proxies ?? []).entries()) {
    if (/\/0+$/.test(range)) report.warn(['proxies', index], "anyone can forge their address; list only the proxy's");
  }
}
