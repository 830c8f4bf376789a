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

interface Candidate extends Holder {
  readonly adapter: string;
  readonly address: string;
}

function candidate(adapter: string, holder: Holder | undefined): Candidate[] {
  if (holder === undefined) return [];
  return [{ ...holder, adapter, address: holder.person === GUEST ? `${adapter}/@${holder.name}` : holder.person }];
}

/** On IRC and in the web chat, a mention's handle is only the name again. */
const isPermanentId = (ref: string | undefined, name: string): boolean =>
  ref !== undefined && foldText(ref) !== foldText(name);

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

/** Everyone whom a name could mean, the likeliest first. `present` is who has it now on the first of the adapters. */
async function candidates(
  bot: Bot,
  names: KnownNames,
  space: string,
  { labels: [first = '', ...rest], name }: { labels: string[]; name: string },
  present: { claim: Holder; profile: Profile } | undefined,
): Promise<Candidate[]> {
  const held = await names.holder(space, first, name);
  const around = present && (held !== undefined || (await isAround(bot, space, first, present.profile)));
  const own = around ? settle(held?.name === present.claim.name ? held : undefined, present.claim) : held;
  const elsewhere = await Promise.all(
    rest.map(async (label) => candidate(label, await names.holder(space, label, name))),
  );
  const guestsLast = elsewhere
    .flat()
    .sort((one, other) => Number(one.person === GUEST) - Number(other.person === GUEST));
  return own ? [...candidate(first, own), ...guestsLast] : [...guestsLast, ...candidate(first, present?.claim)];
}

async function resolve(
  bot: Bot,
  names: KnownNames,
  event: MessageEvent,
  typed: string,
  ref?: string,
): Promise<Recipient> {
  const wanted = await adaptersFor(bot, event, typed, ref);
  const { name } = wanted;
  const [first = event.adapter] = wanted.labels;
  const profile = await bot
    .adapter(first)
    .whois(ref ?? name, first === event.adapter && !event.private ? event.place : undefined)
    .catch(() => null);
  const person = profile?.identity === undefined ? GUEST : bot.people.key(first, profile);
  // A mention of a permanent id names one person exactly. A name or a nick may have been taken by anyone.
  if (isPermanentId(ref, name) && person.endsWith(`:${ref}`)) {
    return { address: person, name, adapter: first, known: true, doubts: [] };
  }

  const present = profile
    ? { profile, claim: claimOf(foldName(person === GUEST ? profile.name : name), person, profile.username) }
    : undefined;
  const [found, ...others] = await candidates(bot, names, event.space, wanted, present);
  if (!found) {
    const adapter = name === typed ? undefined : first;
    return { address: `${adapter ? `${adapter}/` : ''}@${foldName(name)}`, name, adapter, known: false, doubts: [] };
  }

  const { address, adapter } = found;
  const doubts = others
    .filter((other) => !bot.people.linked(address).includes(other.address))
    .map((other) => `For the ${name} on ${other.adapter}, write ${other.adapter}/${name}.`);
  if (found.shared || (present && adapter === first && found.person !== person)) {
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
  if (!longest || longest[0] === who.data || isPermanentId(who.ref, who.data)) return { ...short, text };
  const long = await resolve(bot, names, event, longest[0]);
  const other =
    short.known && short.address !== long.address ? [`For ${short.name}, write "${short.name}" in quotes.`] : [];
  return { ...long, doubts: [...long.doubts, ...other], text: longest[1] };
}
