import { type BaseEvent, type Bot, foldText, type Job, type PacketJSON, ROLES, type Sender } from 'natterd';
import type { Recurrence } from './time/recurrence.js';

/** Someone else whom a reminder is for. A name that was not in the channel has no id. */
export interface Recipient {
  readonly name: string;
  readonly id?: string | undefined;
}

/** The payload of a job. */
export interface Reminder {
  readonly number: number;
  /** Who set it. */
  readonly person: string;
  readonly sender: Pick<Sender, 'id' | 'name' | 'identity'>;
  readonly adapter: string;
  readonly place: string;
  readonly space: string;
  readonly private: boolean;
  readonly due: number;
  readonly packet: PacketJSON;
  /** Absent when it is for the person who set it. */
  readonly to?: Recipient | 'channel' | undefined;
  readonly every?: Recurrence | undefined;
  /** It is part of its space's total. Those from before there was a total are not. */
  readonly counted?: boolean | undefined;
  /** How often it was refused, and by which places since it last waited. */
  readonly refusals?: number | undefined;
  readonly refusedBy?: readonly string[] | undefined;
  /** It is one occurrence of a recurring reminder, which could not be delivered at its time. */
  readonly occurrence?: boolean | undefined;
  /** No occurrence has been delivered since this time. */
  readonly failingSince?: number | undefined;
}

/** A channel's note of a reminder that recurs there or is for others, by which those others can cancel it. */
type Listing = Pick<Reminder, 'number' | 'person' | 'to'>;

export interface Limits {
  readonly perPerson: number;
  readonly perChannel: number;
  readonly perSpace: number;
}

/** How many of a channel's listed reminders may come from one person, and may be for one person. */
const MOST_LISTED = 5;

/** The id of a reminder's job. Without the number, the start of all ids of a person. */
export function jobId(person: string, number?: number, occurrence = false): string {
  return `${person} ${number === undefined ? '' : `${number}.`}${occurrence ? 'late' : ''}`;
}

const listingsKey = (place: string): string => `channel:${place}`;
const isListed = ({ to, every, private: hidden }: Reminder): boolean =>
  !hidden && (to !== undefined || every !== undefined);

function isFor({ to }: Listing, { id, name }: Recipient): boolean {
  return typeof to === 'object' && ((id !== undefined && to.id === id) || foldText(to.name) === foldText(name));
}

/** Takes a reminder that has ended out of its channel's listings and its space's total. */
export async function release(bot: Bot, reminder: Reminder): Promise<void> {
  if (!reminder.counted) return;
  const store = bot.storeIn(reminder.space);
  const without = (all: Listing[] = []): Listing[] => all.filter(({ number }) => number !== reminder.number);
  await Promise.all([
    store.update('total', (total = 0) => Math.max(0, total - 1)),
    isListed(reminder) &&
      store.update<Listing[]>(listingsKey(reminder.place), (all) =>
        without(all).length > 0 ? without(all) : undefined,
      ),
  ]);
}

/** The reminders that are waiting, and the limits on them. */
export class Reminders {
  constructor(
    private readonly bot: Bot<Limits>,
    private readonly job: Job<Reminder>,
  ) {}

  /** Those that someone has set, under any linked identity, soonest first. */
  async of(person: string): Promise<Reminder[]> {
    const people = this.bot.people.linked(person);
    const lists = await Promise.all(people.map((key) => this.job.list(jobId(key))));
    const all = lists.flat().map(({ payload }) => payload);
    // An id may hold a space, so one person's prefix can cover another's.
    return all.filter((one) => people.includes(one.person) && !one.occurrence).sort((a, b) => a.due - b.due);
  }

  /** Stores a reminder and gives its number, or else says which limit is reached. */
  async add(draft: Omit<Reminder, 'number'>, role: number): Promise<number | string> {
    const { bot } = this;
    const { perPerson, perSpace } = bot.config;
    const store = bot.storeIn(draft.space);
    if ((await this.of(draft.person)).length >= perPerson) {
      return `You have ${perPerson} reminders already. ${bot.prefix}remind cancel <number> drops one.`;
    }
    if (((await store.get<number>('total')) ?? 0) >= perSpace) return `${perSpace} reminders are waiting here already.`;
    const reminder = { ...draft, number: await bot.store.update('count', (count = 0) => count + 1), counted: true };
    const { number, person, to } = reminder;
    let refusal: string | undefined;
    if (isListed(reminder)) {
      await store.update<Listing[]>(listingsKey(reminder.place), (all = []) => {
        refusal = this.#refusal(all, reminder, role);
        return refusal ? all : [...all, { number, person, to }];
      });
    }
    if (refusal) return refusal;
    await this.job.schedule(new Date(reminder.due), reminder, { id: jobId(person, number) });
    await store.update('total', (total = 0) => total + 1);
    return number;
  }

  /** Drops one's own reminder. In a channel, so can the person whom it is for, and a moderator. */
  async cancel(event: BaseEvent, number: number): Promise<boolean> {
    const listings = (await event.store.get<Listing[]>(listingsKey(event.place))) ?? [];
    const listed = listings.find(
      (one) => one.number === number && (event.role >= ROLES.moderator || isFor(one, event.sender)),
    );
    const found = (await this.of(listed?.person ?? event.person)).find((one) => one.number === number);
    if (!found || !(await this.job.unschedule(jobId(found.person, number)))) return false;
    await Promise.all([this.job.unschedule(jobId(found.person, number, true)), release(this.bot, found)]);
    return true;
  }

  #refusal(all: readonly Listing[], { person, to }: Reminder, role: number): string | undefined {
    const { perChannel } = this.bot.config;
    if (all.length >= perChannel)
      return `This channel has ${perChannel} reminders that recur or are for others already.`;
    if (role >= ROLES.moderator) return undefined;
    const mine = this.bot.people.linked(person);
    if (all.filter((one) => mine.includes(one.person)).length >= MOST_LISTED) {
      return `You have ${MOST_LISTED} reminders here that recur or are for others already.`;
    }
    const full = typeof to === 'object' && all.filter((one) => isFor(one, to)).length >= MOST_LISTED;
    return full ? `${to.name} has ${MOST_LISTED} reminders from others already.` : undefined;
  }
}
