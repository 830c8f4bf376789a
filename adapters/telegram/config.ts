import { type AdapterContext, durationOf, z } from 'natterd';

/** A person, a group, or one topic of a group. */
export const TARGET = /^(?:@([1-9]\d{0,15})|(-[1-9]\d{0,15})(?::([1-9]\d{0,9}))?)$/;
const FIND_ID = 'the log names it when the bot is added to the group, or first hears from it';

export const configSchema = z.strictObject({
  token: z
    .string()
    .trim()
    .regex(
      /^\d+:[\w-]+$/,
      "paste the whole token from @BotFather: digits, a colon, then letters, with no quotes, NAME= or 'bot' around it",
    )
    .describe("The bot's token, from @BotFather"),
  chats: z
    .array(
      z
        .union([z.string(), z.int()], { error: `write the group's id, such as "-1001234567890"` })
        .transform(String)
        .refine((id) => /^-[1-9]\d{0,15}$/.test(id), `write the group's id, with its minus sign: ${FIND_ID}`),
    )
    .default([])
    .describe('Your own groups and channels, by id: they share the default space'),
  api: z
    .url({ protocol: /^https?$/, error: "write an http or https URL, such as 'https://api.telegram.org'" })
    .transform((url) => url.replace(/\/+$/, ''))
    .default('https://api.telegram.org')
    .describe('The address of the Bot API, for a proxy or a fake'),
  commandMenu: z
    .boolean()
    .default(true)
    .describe("Put the bot's commands in Telegram's menu, in place of what is there"),
  pace: z.boolean().default(true).describe("Keep within Telegram's published rates. A 429 is obeyed either way"),
  requestTimeout: durationOf('seconds')
    .refine((time) => time >= 500 && time <= 60_000, 'write a duration from 500 ms to 1 minute')
    .prefault('15s')
    .describe('How long a request may take. A poll gets three times as long, and an upload eight times'),
});

export type TelegramConfig = z.output<typeof configSchema>;
export type Context = AdapterContext<TelegramConfig>;

export function checkTarget(target: string): string | undefined {
  if (TARGET.test(target)) return undefined;
  return `places on Telegram go by id, as in -1001234567890 for a group (${FIND_ID}) or @123456789 for a person`;
}
