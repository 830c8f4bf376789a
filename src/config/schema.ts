import { z } from 'zod';
import type { AdapterDefinition } from '../api/adapter.js';
import type { HandlerDefinition } from '../api/handler.js';
import { durationOf } from '../time/duration.js';

export const DEFAULT_HANDLERS = [
  'core',
  'admin',
  'custom',
  'quotes',
  'karma',
  'factoids',
  'seen',
  'memo',
  'remind',
  'identity',
] as const;

export const DEFAULT_MEMORY_MB = 128;
const MIB = 1024 * 1024;

const text = z.string().min(1);
const count = z.int().min(1);
/** A duration above 0. */
const span = (...scale: Parameters<typeof durationOf>): ReturnType<typeof durationOf> =>
  durationOf(...scale).refine((value) => value > 0, 'write a duration above 0');
const role = z.union([z.number(), z.string()], { error: 'write the name of a role, or a number from 0 to 100' });
const roleMap = z.record(z.string(), role);

export const storeSchema = text
  .refine(
    (value) => value === ':memory:' || /^postgres(?:ql)?:\/\//.test(value) || !/^:|^\w{2,}:/.test(value),
    'write the path of a file, ":memory:" or a postgres:// URL',
  )
  .default('data/natterd.db')
  .describe('A SQLite file, ":memory:" or a postgres:// URL.');

/** The keys of an adapter that are the engine's. */
export const adapterSchema = z.strictObject({
  type: text.describe("A built-in adapter's name, a path or a package."),
  enabled: z.boolean().default(true).describe('With false the adapter stays off, and its variables need not be set.'),
  roles: roleMap.default({}).describe('The role that each claim gives.'),
  channelRoles: z.record(z.string(), roleMap).default({}).describe('By channel, the role that each claim gives there.'),
});

export const handlerSchema = z.strictObject({
  use: text.describe("A built-in handler's name, a path or a package."),
  config: z.unknown().optional().describe("The handler's own settings."),
  only: z.array(text).min(1).optional().describe('The adapter labels and places where it runs. Default: everywhere.'),
  except: z.array(text).optional().describe('The adapter labels and places where it does not run.'),
  isolate: z
    .union([z.boolean(), z.strictObject({ memoryMb: z.int().min(16).default(DEFAULT_MEMORY_MB) })])
    .default(false)
    .describe('Runs it in a worker thread with a memory limit.'),
});

/** The top-level keys. Each adapter and handler is checked apart, once its own schema has been loaded. */
export const configSchema = z.strictObject({
  $schema: z.string().optional().describe('Where an editor finds this schema.'),
  name: z
    .string()
    .regex(
      /^[^\s\p{Cc}](?:\P{Cc}*[^\s\p{Cc}])?$/u,
      'write a name, with no control character in it and no space at either end',
    )
    .default('natter')
    .describe("The bot's name."),
  prefix: z
    .string()
    .regex(/^[^\s\p{Cc}]\P{Cc}*$/u, 'write a prefix such as "!", with no space before it')
    .default('!')
    .describe('What a command starts with.'),
  triggers: z
    .union([z.literal(false), z.array(z.string().regex(/^\S/, 'write a trigger such as "!", with no space before it'))])
    .default(['!', '.', 'ChanServ'])
    .describe(
      "What services and other bots obey. Users' text never opens a line of the bot with one, or with the prefix.",
    ),
  store: storeSchema,
  cluster: z
    .boolean()
    .default(true)
    .describe('With false, one daemon has a PostgreSQL store to itself, and stays connected while that is away.'),
  log: z
    .strictObject({
      level: z
        .enum(['trace', 'debug', 'info', 'warn', 'error', 'silent'])
        .default('info')
        .describe('The least level that is logged.'),
      file: z.string().min(1).optional().describe('A file that takes the log in place of standard output.'),
    })
    .prefault({})
    .describe('What is logged, and where.'),
  handlerTimeout: span('seconds').prefault('30s').describe('How long a listener may run.'),
  rateLimit: z
    .union([
      z.literal(false),
      // A bare period of up to 60 was meant as seconds.
      z.strictObject({ commands: count.default(10), per: span('seconds', { least: 61 }).prefault('10s') }),
    ])
    .prefault({})
    .describe('Commands for each sender below moderator. false ends this and the loop guard.'),
  replies: z
    .strictObject({ yes: text.default('Yes.'), no: text.default('No.') })
    .prefault({})
    .describe('What the bot says when a listener returns true or false.'),
  outbox: z
    .strictObject({
      replyExpires: span('minutes', { least: 100 }).prefault('10m').describe('How long a reply may wait.'),
      sendExpires: span('minutes', { least: 100 }).prefault('1d').describe('How long any other message may wait.'),
    })
    .prefault({})
    .describe('How long messages wait for a platform that is down.'),
  files: z
    .strictObject({
      expires: span('minutes', { least: 100 }).prefault('1d').describe('How long a file is kept, and its link works.'),
    })
    .prefault({})
    .describe('The files that handlers send.'),
  limits: z
    .strictObject({
      messageLength: count.default(65_536).describe('Characters in one message, in or out.'),
      chunks: count.default(4096).describe('Chunks in one message.'),
      waitingEventsPerSender: count.default(10_000).describe("Events that wait behind one sender's earlier ones."),
      waitingEvents: count.default(50_000).describe('Events that wait behind their senders’ earlier ones, in all.'),
      outbox: count.default(100_000).describe("Messages in one adapter's outbox."),
      outboxPerPlace: count.default(20_000).describe("Messages in one place's share of an outbox."),
      storedValueBytes: count.default(MIB).describe('Bytes in one stored value.'),
      fileBytes: count.default(10 * MIB).describe('Bytes in one file, sent or downloaded.'),
      storedFileBytes: count
        .default(1024 * MIB)
        .describe('Bytes of files that one process stores within files.expires.'),
      cachedMessages: count.default(5000).describe('Messages remembered for edits, reactions and replies.'),
      webhookBodyBytes: count.default(MIB).describe("Bytes in one webhook's body."),
    })
    .prefault({})
    .describe('Bounds on sizes and queues.'),
  watch: z.boolean().default(true).describe('Reload a handler when one of its files is saved.'),
  http: z
    .strictObject({
      host: text.default('127.0.0.1').describe('The address to listen on.'),
      port: z.int().min(0).max(65_535).default(9090).describe('The port to listen on.'),
      token: z.string().trim().min(1).describe('What a client must present.'),
      publicUrl: z
        .string()
        .refine((url) => /^https?:\/\/[^\s/?#@]+(?:\/[^\s?#]*)?$/i.test(url) && URL.canParse(url), {
          error: 'write the address at which people reach this listener, such as "https://bot.example.org"',
        })
        .optional()
        .describe('Where people reach this listener. With it, a file is sent as a link where there are no uploads.'),
    })
    .optional()
    .describe('The listener for health, metrics, the dashboard and webhooks.'),
  roles: roleMap.default({}).describe('More role names, each with its number from 0 to 100.'),
  spaces: z
    .record(z.string(), z.array(z.string()))
    .default({})
    .describe('By name, the places and guilds that share commands, quotes, karma and settings.'),
  adapters: z.record(z.string(), z.unknown()).default({}).describe('The connections, by label.'),
  handlers: z
    .array(z.unknown())
    .optional()
    .describe(
      'The handlers, in order. "default" stands for those of the default set that are not listed. Default: ["default"].',
    ),
});

/** A number from 0 to 100, or a name. */
type Role = number | string;

/** One entry of `adapters`: the engine's keys, and the adapter's own. */
export interface AdapterConfig {
  type: string | AdapterDefinition;
  enabled?: boolean | string;
  roles?: Readonly<Record<string, Role>>;
  channelRoles?: Readonly<Record<string, Readonly<Record<string, Role>>>>;
  [key: string]: unknown;
}

/** One entry of `handlers`. */
export type HandlerConfig =
  | string
  | HandlerDefinition
  | {
      use: string | HandlerDefinition;
      config?: unknown;
      only?: readonly string[];
      except?: readonly string[];
      isolate?: boolean | { memoryMb?: number };
    };

/** What a config file holds. In code, a definition can stand wherever a plugin is named. */
export type BotConfig = Omit<z.input<typeof configSchema>, 'adapters' | 'handlers'> & {
  adapters?: Readonly<Record<string, AdapterConfig>>;
  handlers?: readonly HandlerConfig[];
};
