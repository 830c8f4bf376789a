import {
  type Bot,
  foldName,
  foldText,
  type MessageEvent,
  MessagePacket,
  type Profile,
  trimName,
  UsageError,
  type UserArgument,
} from 'natterd';
import { claimOf, GUEST, type Holder, type KnownNames, settle } from './known-names.js';

const LONGEST_NAME = { characters: 100, words: 4 };
const PRONOUN = /^(?:i|me|myself|us|you|yourself|him|her|them|it|(?:every|some|any)(?:one|body)|all)$/;

export interface Recipient {
  /** Where their memos wait: a proved person's key, `irc/@bob` for a name on one platform, or `@bob` on any. */
  readonly address: string;
  readonly name: string;
  readonly adapter: string | undefined;
  /** The bot has met someone of that name. */
  readonly known: boolean;
  /** Sentences that tell them from others whom the name could mean. */
  readonly doubts: readonly string[];
}

const addressOf = (adapter: string, { person, name }: Holder): string =>
  person === GUEST ? `${adapter}/@${name}` : person;

/** Splits `libera/bob` into the one adapter to look on and the name. Without a label, the sender's own comes first. */
async function adaptersFor(
  bot: Bot,
  event: MessageEvent,
  typed: string,
  ref?: string,
): Promise<{ labels: string[]; name: string }> {
  const all = (await bot.daemon.status()).adapters.map(({ label }) => label);
  const chosen = all.find((label) => typed.toLowerCase().startsWith(`${label.toLowerCase()}/`));
  if (chosen && ref === undefined) return { labels: [chosen], name: typed.slice(chosen.length + 1).replace(/^@/, '') };
  return { labels: [...new Set([event.adapter, ...all])], name: typed };
}

/** A network can have thousands of users, of whom only those in the space's channels are likely to be meant. */
async function isAround(bot: Bot, space: string, adapter: string, { channels }: Profile): Promise<boolean> {
  const places = await Promise.all(channels?.map((channel) => bot.locate(`${adapter}/${channel}`)) ?? []);
  return channels === undefined || places.some((place) => place?.space === space);
}

/** How a person is told from a namesake: by their username, or else their identity. */
async function uniqueName(bot: Bot, adapter: string, person: string): Promise<string> {
  const id = /:(\d+)$/.exec(person)?.[1];
  const found =
    id === undefined
      ? null
      : await bot
          .adapter(adapter)
          .whois(id)
          .catch(() => null);
  return found?.username ?? person.slice(adapter.length + 1);
}

async function resolve(
  bot: Bot,
  names: KnownNames,
  event: MessageEvent,
  typed: string,
  ref?: string,
): Promise<Recipient> {
  const { labels, name } = await adaptersFor(bot, event, typed, ref);
  const [first = event.adapter, ...rest] = labels;
  const where = first === event.adapter && !event.private ? event.place : undefined;
  const present = await bot
    .adapter(first)
    .whois(ref ?? name, where)
    .catch(() => null);
  const person = present?.identity === undefined ? GUEST : bot.people.key(first, present);
  const claim = present && claimOf(foldName(person === GUEST ? present.name : name), person, present.username);
  // A mention of a permanent id names one person exactly. A name or a nick may have been taken by anyone.
  const exact = claim && ref !== undefined && person.endsWith(`:${ref}`) ? claim : undefined;
  if (exact && foldText(ref ?? '') !== foldText(name)) {
    return { address: person, name, adapter: first, known: true, doubts: [] };
  }

  const held = await names.holder(event.space, first, name);
  const counts = claim && present && (held || (await isAround(bot, event.space, first, present)));
  const own = exact ?? (counts ? settle(held?.name === claim.name ? held : undefined, claim) : held);
  const elsewhere = await Promise.all(rest.map((label) => names.holder(event.space, label, name)));
  const [found, ...others] = [
    { adapter: first, holder: own },
    ...rest
      .map((adapter, at) => ({ adapter, holder: elsewhere[at] }))
      .sort((one, other) => Number(!one.holder?.person) - Number(!other.holder?.person)),
    { adapter: first, holder: own ? undefined : claim },
  ].flatMap(({ adapter, holder }) => (holder ? [{ adapter, holder, address: addressOf(adapter, holder) }] : []));
  if (!found) {
    const adapter = name === typed ? undefined : first;
    return { address: `${adapter ? `${adapter}/` : ''}@${foldName(name)}`, name, adapter, known: false, doubts: [] };
  }

  const { address, adapter, holder } = found;
  const doubts = others
    .filter((other) => !bot.people.linked(address).includes(other.address))
    .map((other) => `For the ${name} on ${other.adapter}, write ${other.adapter}/${name}.`);
  if (holder.shared || (claim && adapter === first && holder.person !== claim.person)) {
    doubts.unshift(`Several have used that name, and this is ${await uniqueName(bot, adapter, address)}.`);
  }
  return { address, name, adapter, known: true, doubts };
}

/** The ways in which a line can begin with a name, the longest first, each with the text that is left. */
function readings(event: MessageEvent, who: UserArgument, text: MessagePacket): [name: string, text: MessagePacket][] {
  const typed = who.typed ?? who.data;
  const all: [string, MessagePacket][] = [typed, who.data].map((name) => [name, text]);
  // Quotes and punctuation end a name.
  const open = !/[,:]$/.test(foldText(typed)) && event.text.trimEnd().endsWith(`${typed} ${text.text}`);
  for (const word of open ? text.text.slice(0, LONGEST_NAME.characters).matchAll(/[^\s、，：]+[、，：]?/g) : []) {
    const end = word.index + word[0].length;
    if (all.length <= LONGEST_NAME.words)
      all.unshift([trimName(`${typed} ${text.text.slice(0, end)}`), text.slice(end).trim()]);
  }
  return all.filter(([name], at) => all.findLastIndex(([other]) => foldText(other) === foldText(name)) === at);
}

/** Finds whom a command names. A known name may go on into `text`, as in `Mary Jane hi`; the rest comes back. */
export async function readRecipient(
  bot: Bot,
  names: KnownNames,
  event: MessageEvent,
  who: UserArgument,
  text = new MessagePacket(),
): Promise<Recipient & { text: MessagePacket }> {
  if (who.data.length > LONGEST_NAME.characters) throw new UsageError('That is too long for a name');
  if (PRONOUN.test(foldText(who.text))) {
    throw new UsageError(`"${who.text}" is no name. Write @${who.text} if someone is called that`);
  }
  const known: [string, MessagePacket][] = [];
  for (const reading of readings(event, who, text)) {
    const { labels, name } = await adaptersFor(bot, event, reading[0]);
    const holders = await Promise.all(labels.map((label) => names.holder(event.space, label, name)));
    if (holders.some(Boolean)) known.push(reading);
  }
  const short = await resolve(bot, names, event, who.data, who.ref);
  const [longest] = known;
  const mentioned = who.ref !== undefined && foldText(who.ref) !== foldText(who.data);
  if (!longest || longest[0] === who.data || mentioned) return { ...short, text };
  const long = await resolve(bot, names, event, longest[0]);
  const other =
    short.known && short.address !== long.address ? [`For ${short.name}, write "${short.name}" in quotes.`] : [];
  return { ...long, doubts: [...long.doubts, ...other], text: longest[1] };
}
