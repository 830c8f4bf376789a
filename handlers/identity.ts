import { createHash, randomInt } from 'node:crypto';
import {
  type BaseEvent,
  type Bot,
  defineHandler,
  foldText,
  formatDuration,
  type Observed,
  type Registration,
  trimName,
} from 'natterd';

const LIFETIME = 600_000;
const MOST_GUESSES = 5;
const MOST_LINKED = 10;
/** Without 0, 1, I, L and O, which look alike. Twelve of them make 59 bits. */
const ALPHABET = '23456789ABCDEFGHJKMNPQRSTUVWXYZ';
const CODES = /(?=([a-z\d]{4}[^a-z\d]?[a-z\d]{4}[^a-z\d]?[a-z\d]{4}))/gi;
const UNPROVED = 'Only an account can be linked: log in here first.';

interface Offer {
  readonly person: string;
  readonly adapter: string;
  readonly place: string;
}

function newCode(): string {
  const group = (): string => Array.from({ length: 4 }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');
  return `${group()}-${group()}-${group()}`;
}

/** The store holds hashes, so that neither a backup nor the dashboard shows a code. */
function keyOf(code: string): string {
  return `code:${createHash('sha256')
    .update(
      foldText(code)
        .toUpperCase()
        .replace(/[^A-Z\d]/g, ''),
    )
    .digest('hex')}`;
}

function others(bot: Bot, person: string): string[] {
  return bot.people.linked(person).filter((key) => key !== person);
}

async function offer(bot: Bot, { person, adapter, place }: BaseEvent): Promise<string> {
  const code = newCode();
  const earlier = await bot.store.get<string>(`latest:${person}`);
  await bot.store.batch([
    ...(earlier ? [{ delete: earlier }] : []),
    { set: keyOf(code), value: { person, adapter, place } satisfies Offer, ttl: LIFETIME },
    { set: `latest:${person}`, value: keyOf(code), ttl: LIFETIME },
  ]);
  const linked = others(bot, person).join(', ');
  return (
    `Within ${formatDuration(LIFETIME)}, send me this in private from your other platform: ${bot.prefix}link ${code} ` +
    `(it works once; whoever has it can read your memos).${linked && ` Linked so far: ${linked}.`}`
  );
}

async function redeem(bot: Bot, { person, adapter }: BaseEvent, code: string): Promise<string> {
  const guesses = await bot.store.update(`guesses:${person}`, (count = 0) => count + 1, { ttl: LIFETIME });
  if (guesses > MOST_GUESSES) return `Too many wrong codes. Wait ${formatDuration(LIFETIME)} before the next.`;
  const found = await bot.store.get<Offer>(keyOf(code));
  if (found?.adapter === adapter) return 'Send that code from your other platform.';
  // Of two who send one code at once, only one deletes it.
  if (!found || !(await bot.store.delete(keyOf(code)))) {
    return `That code is wrong, used or too old. ${bot.prefix}link gives a new one.`;
  }
  if (new Set([...bot.people.linked(person), ...bot.people.linked(found.person)]).size > MOST_LINKED) {
    return `At most ${MOST_LINKED} accounts can be linked. Use ${bot.prefix}unlink first.`;
  }
  await bot.people.link(person, found.person);
  await bot.store.update(`guesses:${person}`, (count = 1) => count - 1, { ttl: LIFETIME });
  const undo = `If that was not you, say ${bot.prefix}unlink ${person}`;
  void bot.send(found.place, `Your code has linked you with ${person}. ${undo}`, { expires: LIFETIME });
  return `You are now linked with ${others(bot, person).join(', ')}.`;
}

export default defineHandler({
  name: 'identity',
  async setup(bot) {
    const open = new Set<string>();
    const revokeShownCodes = (event: Observed<'any'>): unknown => {
      if (event.private || !('packet' in event) || !event.packet) return undefined;
      const shown = [...foldText(event.packet.text).matchAll(CODES)].map(([, code = '']) => keyOf(code));
      const exposed = shown.filter((key) => open.has(key));
      return exposed.length > 0 && bot.store.batch(exposed.map((key) => ({ delete: key })));
    };

    // Chat is searched only while a code is open.
    let watcher: Registration | undefined;
    await bot.mirror('code:', ({ key, value }) => {
      if (value === undefined) open.delete(key);
      else open.add(key);
      if (open.size > 0) watcher ??= bot.observe('any', revokeShownCodes);
      else {
        watcher?.cancel();
        watcher = undefined;
      }
    });

    bot.command(
      'link [code]',
      {
        description: 'In private: get a code, then send it from another platform to be one person on both',
        examples: [{ input: 'link', reply: /in private/ }],
      },
      async (event) => {
        const { code } = event.args;
        if (!event.private) {
          const advice = `Send me ${bot.prefix}link in private`;
          if (code === undefined) return `${advice}.`;
          await bot.store.delete(keyOf(code));
          return `A code that others have seen no longer works. ${advice} for a new one.`;
        }
        if (event.sender.identity === undefined) return UNPROVED;
        return code === undefined ? offer(bot, event) : redeem(bot, event, code);
      },
    );

    bot.command(
      'unlink [identity]',
      {
        description: 'Unlink this account, or another of yours, from the rest',
        examples: [{ input: 'unlink', reply: /not linked/ }],
      },
      async ({ person, args: { identity: typed = person } }) => {
        const own = bot.people.linked(person);
        const identity =
          own.find((key) => key === typed) ?? own.find((key) => foldText(key) === foldText(trimName(typed)));
        if (identity === undefined) return `You are not linked with ${typed}.`;
        return (await bot.people.unlink(identity)) ? `${identity} is no longer linked.` : 'You are not linked.';
      },
    );
  },
});
