import { domainToASCII } from 'node:url';
import { type Bot, durationOf, z } from 'natterd';

const LONGEST_TIMEOUT = 28 * 86_400_000;
const MOST_DOMAINS = 100;
const MOST_WORDS = 500;

const limit = z.union([z.number().int().min(0), z.literal(false)], {
  error: 'write a whole number, or false for no limit',
});

const domain = z
  .string()
  .transform((text) => text.replace(/^https?:\/\/|^\*\.|\.?\/?$/gi, ''))
  // With its path dropped, an address would allow more than was meant.
  .transform((text) => (/[/\\?#]/.test(text) ? text : domainToASCII(text)))
  .refine((host) => /^[\w-]+(?:\.[\w-]+)+$/.test(host) && host.length < 254, 'write a domain such as example.org');

const word = z
  .string()
  .trim()
  .max(60, 'a word or phrase has at most 60 characters')
  .refine((text) => /(?![\p{DI}\u2800])[\p{L}\p{N}\p{So}]/u.test(text), 'write a word or a phrase')
  .refine((text) => !/^~?\/.+\/[a-z]*$|.\*./.test(text), 'write no pattern, but a word with at most a * at each end');

/** The config gives each setting's default, and `setting:<name>` holds a space's own value. */
export const settingsSchema = z.strictObject({
  capitals: limit.default(20).describe('The most capitals in a message that is mostly capitals, or false.'),
  emoticons: limit.default(8).describe('The most emoticons in a message, or false.'),
  links: limit.default(0).describe('The most links in a message that lead outside `domains`, or false.'),
  repeats: limit.default(3).describe('How often in a row someone may say the same thing, or false.'),
  domains: z
    .array(domain)
    .max(MOST_DOMAINS, `there can be ${MOST_DOMAINS} domains at most`)
    .default([])
    .describe('Domains that may be linked, with their subdomains.'),
  timeout: durationOf('minutes')
    .refine((time) => time <= LONGEST_TIMEOUT, 'a time-out lasts at most 28d')
    .prefault('5m')
    .describe('How long someone who ignores the warning is silenced; 0 for not at all.'),
  mentions: limit.default(5).describe('The most mentions in a message, or false.'),
  length: limit.default(1200).describe('The most characters in a message, without code and links, or false.'),
  lines: limit.default(20).describe('The most lines in a message, without code, or false.'),
  words: z
    .array(word)
    .max(MOST_WORDS, `there can be ${MOST_WORDS} words at most`)
    .default([])
    .describe('Banned words and phrases. A * at either end lets a word go on there.'),
});

export type Settings = z.infer<typeof settingsSchema>;

/** Gives a function that reads a space's settings from memory. */
export async function mirrorSettings(bot: Bot<Settings>): Promise<(space: string) => Settings> {
  const changed = new Map<string | undefined, Settings>();
  const settingsIn = (space: string | undefined): Settings => changed.get(space) ?? bot.config;
  await bot.mirror('setting:', ({ key, space, value }) => {
    const name = key.slice('setting:'.length) as keyof Settings;
    changed.set(space, { ...settingsIn(space), [name]: value ?? bot.config[name] });
  });
  return settingsIn;
}
