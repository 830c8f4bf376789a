import { createRequire } from 'node:module';
import { type AdapterContext, type ConfigReport, durationOf, z } from 'natterd';

/** A Discord id. */
export const SNOWFLAKE = /^\d{17,20}$/;

const guildId = z
  .string({ error: 'write the id in quotes; as a number it loses digits' })
  .regex(SNOWFLAKE, "write the guild's id, 17 to 20 digits: in Developer Mode, right-click it and pick Copy Server ID");

/** The intents that have a key of their own, which the adapter goes by. */
const INTENT_KEYS: Readonly<Record<string, string>> = { MessageContent: 'messageContent', GuildMembers: 'members' };

const intentName = z.string().superRefine((name, context) => {
  const { GatewayIntentBits } = createRequire(import.meta.url)('discord-api-types/v10') as typeof import('discord.js');
  const names = Object.keys(GatewayIntentBits).filter((key) => /^\D/.test(key));
  const meant = names.find((known) => known.toLowerCase() === name.replaceAll('_', '').toLowerCase());
  if (meant !== name)
    context.addIssue(`Discord has no intent '${name}': write ${meant ?? `one of ${names.join(', ')}`}`);
  else if (INTENT_KEYS[name]) context.addIssue(`set intents.${INTENT_KEYS[name]} to true instead`);
});

export const configSchema = z.strictObject({
  token: z
    .string()
    .trim()
    .regex(/^(?:Bot )?[\x21-\x7e]+$/, "paste the token from the developer portal's Bot page, on one line")
    .transform((token) => token.replace(/^Bot /, ''))
    .describe("The bot's token, from the developer portal"),
  guilds: z
    .array(guildId)
    .default([])
    .describe('Your own guilds: they share the default space, and role names count there'),
  api: z
    .url({ protocol: /^https?$/, error: "write an http or https URL, such as 'https://discord.com/api'" })
    .transform((url) => url.replace(/(?:\/v10)?\/?$/, ''))
    .default('https://discord.com/api')
    .describe('The address of the REST API, for a proxy or a fake'),
  intents: z
    .strictObject({
      messageContent: z.boolean().default(true).describe('Read all messages. Needs the Message Content Intent'),
      members: z.boolean().default(false).describe('See leaves and renames. Needs the Server Members Intent'),
      reactions: z.boolean().default(true).describe('See reactions'),
      more: z
        .array(intentName)
        .default([])
        .describe('Further intents, such as GuildVoiceStates, for handlers that use the client'),
    })
    .prefault({})
    .describe('The events to ask Discord for'),
  slashCommands: z.boolean().default(true).describe("Register the bot's commands as the application's slash commands"),
  webhooks: z.boolean().default(true).describe("Post relayed messages under their sender's name, where permitted"),
  shards: z
    .union([z.literal('auto'), z.number().int().min(1)], { error: "write 'auto' or a whole number from 1" })
    .default('auto')
    .describe('How many gateway connections share the guilds'),
  requestsPerSecond: z.number().int().min(1).default(50).describe("The bot's global REST limit"),
  requestTimeout: durationOf('seconds')
    .refine((time) => time >= 100 && time <= 600_000, 'write a duration from 100 ms to 10 minutes')
    .prefault('15s')
    .describe('How long a REST request or the opening of a gateway connection may take'),
  identifyLimit: z
    .strictObject({
      burst: z.number().int().min(1).default(50).describe('New sessions that may start without waiting'),
      every: durationOf('minutes', { least: 100 }).prefault('5m').describe('The time in which one more is earned'),
    })
    .prefault({})
    .describe('The budget for new gateway sessions. Discord resets the token after 1,000 in a day'),
  cache: z
    .strictObject({
      members: z.number().int().min(2).default(200).describe('Members kept for each guild'),
      users: z.number().int().min(2).default(1000).describe('Users kept, and likewise DM channels and looked-up names'),
      events: z.number().int().min(1).default(10_000).describe('Events remembered in order to notice a repeat'),
    })
    .prefault({})
    .describe('Bounds on what is kept in memory'),
});

export type DiscordConfig = z.output<typeof configSchema>;
export type Context = AdapterContext<DiscordConfig>;

/** What people copy from the developer portal in place of the token. */
const MISTAKEN_FOR_TOKEN: [shape: RegExp, what: string][] = [
  [SNOWFLAKE, "the application's id"],
  [/^[\da-f]{64}$/, 'the public key'],
  [/^[\w-]{32}$/, 'the client secret'],
];

/** A doubtful token is only a warning, since a proxy at `api` may take any. */
export function reviewConfig({ token, requestsPerSecond, api }: DiscordConfig, report: ConfigReport): void {
  const direct = new URL(api).hostname.endsWith('discord.com');
  if (/["'`=]/.test(token)) report.warn(['token'], 'a token has no quotes or NAME= in it; remove them');
  else if (!/^[\w-]+\.[\w-]+\.[\w-]+$/.test(token) || (direct && token.length < 50)) {
    const what = MISTAKEN_FOR_TOKEN.find(([shape]) => shape.test(token))?.[1];
    const fault = what
      ? `this looks like ${what}`
      : 'bot tokens have about 70 characters, in three parts with dots between';
    report.warn(
      ['token'],
      `${fault}; pick Reset Token on the Bot page of the developer portal, and put all of it in .env`,
    );
  }
  if (direct && requestsPerSecond > 50) {
    report.warn(
      ['requestsPerSecond'],
      'Discord allows 50 and bans those who go on exceeding it; keep this only if Discord has raised yours',
    );
  }
}

export function checkTarget(target: string): string | undefined {
  if (SNOWFLAKE.test(target.replace(/^@/, ''))) return undefined;
  return 'places on Discord go by id, 17 to 20 digits in quotes: in Developer Mode, right-click the channel and pick Copy Channel ID';
}
