import {
  type Bot,
  type CommandEvent,
  foldText,
  formatDuration,
  paginate,
  readDuration,
  readInteger,
  trimName,
  UsageError,
} from 'natterd';
import { type Settings, settingsSchema } from './settings.js';

type Name = keyof Settings;
type ListName = 'domains' | 'words';

const NAMES = settingsSchema.keyof().options;
const OFF = ['off', 'false', 'none'];
const LIST_CHANGE = /^(?:(add(?:\s|$)|\+)|(?:remove|delete|del|rm)(?:\s|$)|\p{Pd})\s*/iu;

function checked<Key extends Name>(name: Key, value: unknown): Settings[Key] {
  const { data, error } = settingsSchema.shape[name].safeParse(value);
  if (!error) return data as Settings[Key];
  const [issue] = error.issues;
  const item = Array.isArray(value) ? value[Number(issue?.path[0])] : undefined;
  const what = item === undefined ? 'That' : `Nothing changed, as "${[...String(item)].slice(0, 60).join('')}"`;
  throw new UsageError(`${what} does not fit: ${issue?.message}`);
}

/** Takes off quotes and a sentence's full stop. Other marks belong to the word, or `(h)` would ban the letter h. */
function trimWord(text: string): string {
  return text
    .replace(/[\p{Bidi_Control}\u200b\ufeff]/gu, '')
    .replace(/^[\s\u2800"“”„«»「『]+|[\s\u2800"“”«»」』]+$/g, '')
    .replace(/(?<=\p{L}{3}|["“”«»」』'’*])\.$|。$/u, '')
    .replace(/^['‘‚](.+)['’‘]$|["“”«»」』]$/, '$1');
}

/** Commas part the items of a list. Spaces part domains too, but make a phrase of words. */
function readList(name: ListName, text: string): string[] {
  const items =
    name === 'domains' ? text.split(/[\s,，、،]+/).map(trimName) : text.split(/[,，、،]|["“”]\s+["“„]/).map(trimWord);
  if (name === 'domains' && items.some((item) => /^[+\p{Pd}]/u.test(item))) {
    throw new UsageError('Add and remove domains in separate commands, with add or remove before them');
  }
  return checked(name, [...new Set(items.filter(Boolean))]);
}

/** Turns what a moderator typed into what the config would hold. */
function readValue(name: Name, text: string): Settings[Name] {
  const off = OFF.includes(foldText(text));
  if (name === 'words' && !off) throw new UsageError('Write add or remove before the words');
  if (name === 'domains' || name === 'words') return off ? [] : readList(name, text);
  const number = readInteger(text);
  if (name === 'timeout') {
    const time = off ? 0 : number === undefined ? readDuration(text) : number * 1000;
    if (time === undefined || (time > 0 && time < 1000))
      throw new UsageError('Set timeout to a time such as 5m, or off');
    return checked(name, time);
  }
  if (off || number !== undefined) return checked(name, !off && number);
  throw new UsageError(`Set ${name} to a whole number, to off for no limit, or to default`);
}

function show(settings: Settings, name: Name): string {
  if (name === 'domains') return `domains: ${paginate(settings.domains, { separator: ' ' }).text || 'none'}`;
  if (name === 'words') return `words: ${settings.words.length || 'none'} banned`;
  if (name === 'timeout') return `timeout: ${settings.timeout > 0 ? formatDuration(settings.timeout) : 'off'}`;
  return `${name}: ${settings[name] === false ? 'no limit' : `at most ${settings[name]}`}`;
}

/** Registers `!spam`. */
export function settingsCommand(bot: Bot<Settings>, settingsIn: (space: string) => Settings): void {
  async function changeList(
    event: CommandEvent<unknown>,
    name: ListName,
    adding: boolean,
    text: string,
  ): Promise<string> {
    const items = readList(name, text);
    if (items.length === 0) throw new UsageError(`Name the ${name} to ${adding ? 'add' : 'remove'}`);
    const without = (list: readonly string[], others: readonly string[]): string[] => {
      const folded = new Set(others.map((other) => other.toLowerCase()));
      return list.filter((item) => !folded.has(item.toLowerCase()));
    };
    const quoted = (list: string[]): string => list.map((item) => `"${item}"`).join(', ');
    const missing = adding ? [] : without(items, settingsIn(event.space)[name]);
    if (missing.length > 0) return `Nothing changed: the ${name} do not include ${quoted(missing)}.`;
    await event.store.update<string[]>(`setting:${name}`, (list = bot.config[name]) =>
      checked(name, [...without(list, items), ...(adding ? items : [])]),
    );
    return `${adding ? 'Added' : 'Removed'} ${quoted(items)}. Now ${show(settingsIn(event.space), name)}`;
  }

  /** The words go to the moderator alone, since the channel is meant not to see them. */
  async function listWords(
    { space, reply, private: inPrivate }: CommandEvent<unknown>,
    page: number,
  ): Promise<string | null> {
    const { words } = settingsIn(space);
    const list = paginate(words, { page, length: 1000, command: `${bot.prefix}spam words` });
    if (inPrivate) return list.text;
    const sent = await reply(list, { private: true }).catch(() => undefined);
    return `${show(settingsIn(space), 'words')}. ${sent ? 'I have sent' : 'I could not send'} you the list in private.`;
  }

  bot.command(
    'spam [setting] [value...]',
    {
      description: `Show the spam settings, or change one: ${NAMES.join(', ')}`,
      role: 'moderator',
      examples: [
        { input: 'spam emoticons 4', reply: 'emoticons: at most 4' },
        'spam domains add example.org',
        'spam words add free nitro, scam*',
        'spam',
      ],
    },
    async (event) => {
      const { args, space, store } = event;
      if (args.setting === undefined) return NAMES.map((name) => show(settingsIn(space), name)).join(', ');
      const typed = foldText(trimName(args.setting));
      const name = NAMES.find((known) => known === typed || known === `${typed}s`);
      if (!name) throw new UsageError(`The settings are ${NAMES.join(', ')}`);
      const text = args.value?.text.normalize('NFKC').replace(/\p{Cc}|\p{Cs}/gu, ' ') ?? '';
      const page = text === '' || foldText(text) === 'list' ? 1 : readInteger(text);
      if (name === 'words' && page && settingsIn(space).words.length > 0) return listWords(event, page);
      const change = LIST_CHANGE.exec(text);
      if (change && (name === 'domains' || name === 'words')) {
        return changeList(event, name, change[1] !== undefined, text.slice(change[0].length));
      }
      if (foldText(text) === 'default') await store.delete(`setting:${name}`);
      else if (text !== '' && foldText(text) !== 'list') await store.set(`setting:${name}`, readValue(name, text));
      return show(settingsIn(space), name);
    },
  );
}
