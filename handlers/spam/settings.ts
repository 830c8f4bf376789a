import { domainToASCII } from 'node:url';
import { type Bot, durationOf, formatDuration, type Json, paginate, UsageError, z } from 'natterd';

const LONGEST_TIMEOUT = 28 * 86_400_000;
const MOST_DOMAINS = 100;

const limit = z.union([z.number().int().min(0), z.literal(false)], {
  error: 'write a whole number, or false for no limit',
});

const domain = z
  .string()
  .transform((text) => text.replace(/^https?:\/\/|^\*\.|\.?\/?$/gi, ''))
  // With its path dropped, an address would allow more than was meant.
  .transform((text) => (/[/\\?#]/.test(text) ? text : domainToASCII(text)))
  .refine((host) => /^[\w-]+(?:\.[\w-]+)+$/.test(host) && host.length < 254, 'write a domain such as example.org');

/** The config gives each setting's default, and `setting:<name>` holds a space's own value. */
export const settingsSchema = z.strictObject({
  capitals: limit.default(20).describe('The most capitals in a message that is mostly capitals, or false.'),
  emoticons: limit.default(8).describe('The most emoticons in a message, or false.'),
  links: limit.default(0).describe('The most links in a message that lead outside `domains`, or false.'),
  repeats: limit.default(3).describe('How often in a row someone may say the same thing, or false.'),
  domains: z.array(domain).max(MOST_DOMAINS).default([]).describe('Domains that may be linked, with their subdomains.'),
  timeout: durationOf('minutes')
    .refine((time) => time <= LONGEST_TIMEOUT, 'a time-out lasts at most 28d')
    .prefault('5m')
    .describe('How long someone who ignores the warning is silenced; 0 for not at all.'),
});

export type Settings = z.infer<typeof settingsSchema>;
type Name = keyof Settings;

const NAMES = settingsSchema.keyof().options;

/** Turns what a moderator typed into what the config would hold. */
function read(name: Name, text: string): Json {
  const off = text === 'off' || text === 'false';
  let value: Json = text;
  if (name === 'domains') value = off || text === 'none' ? [] : [...new Set(text.match(/[^\s,]+/g))];
  else if (name === 'timeout') value = off ? 0 : /^0*[1-9]\d*$/.test(text) ? `${text}s` : text;
  else if (off || /^\d{1,6}$/.test(text)) value = !off && Number(text);
  else throw new UsageError(`Set ${name} to a whole number, to off for no limit, or to default`);
  const { data, error } = settingsSchema.shape[name].safeParse(value);
  if (error) throw new UsageError(`That does not fit: ${error.issues[0]?.message}`);
  return data;
}

function show(settings: Settings, name: Name): string {
  if (name === 'domains') return `domains: ${paginate(settings.domains, { separator: ' ' }).text || 'none'}`;
  if (name === 'timeout') return `timeout: ${settings.timeout > 0 ? formatDuration(settings.timeout) : 'off'}`;
  return `${name}: ${settings[name] === false ? 'no limit' : `at most ${settings[name]}`}`;
}

/** Registers `!spam`, and gives a function that reads a space's settings from memory. */
export async function keepSettings(bot: Bot<Settings>): Promise<(space: string) => Settings> {
  const changed = new Map<string | undefined, Settings>();
  const settingsIn = (space: string | undefined): Settings => changed.get(space) ?? bot.config;
  await bot.mirror('setting:', ({ key, space, value }) => {
    const name = key.slice('setting:'.length) as Name;
    changed.set(space, { ...settingsIn(space), [name]: value ?? bot.config[name] });
  });

  bot.command(
    'spam [setting] [value...]',
    {
      description: `Show the spam settings, or change one: ${NAMES.join(', ')}`,
      role: 'moderator',
      examples: [
        { input: 'spam emoticons 4', reply: 'emoticons: at most 4' },
        'spam domains example.org github.com',
        'spam',
      ],
    },
    async ({ args: { setting, value }, space, store }) => {
      if (setting === undefined) return NAMES.map((name) => show(settingsIn(space), name)).join(', ');
      const name = NAMES.find((known) => known === setting.toLowerCase());
      if (!name) throw new UsageError(`The settings are ${NAMES.join(', ')}`);
      const text = value?.text.toLowerCase();
      if (text === 'default') await store.delete(`setting:${name}`);
      else if (text !== undefined) await store.set(`setting:${name}`, read(name, text));
      return show(settingsIn(space), name);
    },
  );
  return settingsIn;
}
