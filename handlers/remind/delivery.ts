import {
  AdapterError,
  type Bot,
  DeliveryError,
  forAdapter,
  formatDuration,
  type Job,
  type Json,
  MessagePacket,
  mention,
  mentionOf,
  msg,
} from 'natterd';
import { jobId, type Reminder, release } from './reminders.js';
import { nextOccurrence } from './time/recurrence.js';
import { DAY, HOUR, MINUTE } from './time/zones.js';

const GIVE_UP_AFTER = 30 * DAY;
const MOST_AWAITED = 10_000;

interface Contact {
  readonly adapter: string;
  readonly sender: Reminder['sender'];
}

interface Route extends Contact {
  readonly place: string;
}

/** Travels with the message, which may be refused after a restart, when its job is long gone. */
interface Tag {
  readonly reminder: Reminder;
  readonly place: string;
}

/** Where one of a person's identities can be reached now. A nick may have passed to someone else. */
async function reach(bot: Bot, reminder: Reminder, person: string, ids: string[]): Promise<Contact | undefined> {
  const adapter = person.slice(0, person.indexOf('/'));
  const own = person === reminder.person;
  const { id, identity } = reminder.sender;
  const account = own && identity === undefined ? [] : [person.slice(person.indexOf(':') + 1)];
  for (const guess of new Set([...ids, ...(own ? [id] : []), ...account])) {
    try {
      const sender = await bot.adapter(adapter).whois(guess);
      if (sender && (bot.people.key(adapter, sender) === person || (own && !identity))) return { adapter, sender };
    } catch (error) {
      return own && error instanceof AdapterError && error.code === 'unsupported' ? reminder : undefined;
    }
  }
  return undefined;
}

/**
 * Where a reminder goes: where it was set, unless the person is away from there and online under a linked identity.
 * If that place has refused it, it goes to the person in private. So does one for others, back to who set it.
 */
async function route(bot: Bot, reminder: Reminder, ids: string[]): Promise<Route | 'absent' | 'refused'> {
  const { refusedBy = [], place, to } = reminder;
  const linked = bot.people.linked(reminder.person).filter((person) => person !== reminder.person);
  const open = !reminder.private && !refusedBy.includes(place);
  if (open && (to || linked.length === 0)) return reminder;
  let found = await reach(bot, reminder, reminder.person, ids);
  for (const person of linked) found ??= await reach(bot, reminder, person, ids);
  if (open && (found ?? reminder).adapter === reminder.adapter) return { ...(found ?? reminder), place };
  if (!found) return 'absent';
  const direct = `${found.adapter}/@${found.sender.id}`;
  if (!refusedBy.includes(direct)) return { ...found, place: direct };
  return open ? reminder : 'refused';
}

function wording(bot: Bot, reminder: Reminder, { adapter, sender, place }: Route): MessagePacket {
  const { to, number, every } = reminder;
  const text = forAdapter(MessagePacket.fromJSON(reminder.packet), reminder.adapter, adapter);
  const late = bot.now() - reminder.due;
  const note = late > MINUTE ? ` (${formatDuration(late)} late)` : '';
  const end = every ? ` (${bot.prefix}remind cancel ${number} ends it)` : '';
  if (!to) return msg`${mentionOf(sender)}: reminder${note}: ${text}${end}`;
  if (place !== reminder.place) {
    return msg`${mentionOf(sender)}: I could not post your reminder for ${to === 'channel' ? 'the channel' : to.name}${note}: ${text}`;
  }
  const start = to === 'channel' ? 'Reminder' : msg`${mention(to.name, { text: to.name, ref: to.id })}: reminder`;
  return msg`${start} from ${reminder.sender.name}${note}: ${text}${end}`;
}

/** The job that delivers reminders. One that cannot reach its person waits, and is tried when they show up. */
export function reminderJob(bot: Bot): Job<Reminder> {
  /** By person, the jobs that wait for them. */
  const awaited = new Map<string, Set<string>>();
  /** By job, the id under which its person has just shown up. */
  const met = new Map<string, string>();
  let connects = 0;
  let watching = false;

  const idOf = ({ person, number, occurrence }: Reminder): string => jobId(person, number, occurrence);
  const exists = async (id: string): Promise<boolean> => (await job.list(id)).some((entry) => entry.id === id);

  const job = bot.job<Reminder>('remind', async (reminder, { id }) => {
    const ids = met.has(id) ? [met.get(id) as string] : [];
    met.delete(id);
    if (awaited.get(reminder.person)?.delete(id) && awaited.get(reminder.person)?.size === 0)
      awaited.delete(reminder.person);
    const { every, due, person, number } = reminder;
    // Further tries are copies that count toward no limit.
    const copy = { ...reminder, counted: undefined };
    if (!every || reminder.occurrence) {
      await deliver(copy, ids, id, GIVE_UP_AFTER);
      return release(bot, reminder);
    }

    // An occurrence that is still undelivered gives way to this one, so they never pile up.
    const failing = await job.unschedule(jobId(person, number, true));
    const failingSince = failing ? (reminder.failingSince ?? due) : undefined;
    if (due - (failingSince ?? due) > GIVE_UP_AFTER) {
      bot.log.warn({ person }, `recurring reminder ended, as none arrived for ${formatDuration(GIVE_UP_AFTER)}`);
      return release(bot, reminder);
    }
    const next = nextOccurrence(every, Math.max(bot.now(), due), due);
    await deliver({ ...copy, occurrence: true }, ids, id, Math.min(Math.max(next - bot.now(), MINUTE), GIVE_UP_AFTER));
    if (await exists(id)) await job.schedule(new Date(next), { ...reminder, due: next, failingSince }, { id });
  });

  /** Posts a reminder, or schedules another try. `running` is the id of the job's entry, which a cancel removes. */
  async function deliver(reminder: Reminder, ids: string[], running: string, expires: number): Promise<void> {
    const { person, due } = reminder;
    const before = connects;
    const found = await route(bot, reminder, ids);
    if (typeof found === 'object') {
      const tag = { reminder, place: found.place };
      return bot
        .post(found.place, wording(bot, reminder, found), { expires, tag: tag as unknown as Json })
        .catch((error: unknown) => {
          // After a stop the job runs again, for the same place.
          if (!(error instanceof DeliveryError) || error.code === 'stopped') throw error;
          return refused(tag);
        });
    }
    if (!(await exists(running))) return;
    const late = bot.now() - due;
    if (late > GIVE_UP_AFTER)
      return bot.log.warn({ person }, `reminder given up after ${formatDuration(GIVE_UP_AFTER)}`);
    const pause = connects === before ? Math.min(Math.max(late, MINUTE), HOUR) : 0;
    await job.schedule(pause, { ...reminder, refusedBy: undefined }, { id: idOf(reminder) });
    if (found === 'absent' && awaited.size < MOST_AWAITED) {
      watch();
      awaited.set(person, (awaited.get(person) ?? new Set<string>()).add(idOf(reminder)));
    }
  }

  /** Tries the next place. Both `post` and the `undelivered` event may report one refusal, so the store notes the first. */
  async function refused({ reminder, place }: Tag): Promise<void> {
    const { number, due, refusals = 0, refusedBy = [] } = reminder;
    if (reminder.occurrence && !(await exists(jobId(reminder.person, number)))) return;
    const reports = await bot.store.update(`refused:${number} ${due} ${refusals}`, (count = 0) => count + 1, {
      ttl: '1m',
    });
    if (reports > 1) return;
    await job.schedule(
      0,
      { ...reminder, refusals: refusals + 1, refusedBy: [...refusedBy, place] },
      { id: idOf(reminder) },
    );
  }

  bot.observe('undelivered', ({ handler, options, error }) => {
    const tag = options.tag as unknown as Tag | undefined;
    if (handler !== 'remind' || !tag?.reminder || (tag.reminder.occurrence && error.code === 'expired'))
      return undefined;
    return refused(tag);
  });

  async function wake(person: string, as?: string): Promise<void> {
    const ids = awaited.get(person) ?? [];
    awaited.delete(person);
    for (const id of ids) {
      const entry = (await job.list(id)).find((one) => one.id === id);
      if (entry && as !== undefined) met.set(id, as);
      if (entry) await job.schedule(0, entry.payload, { id });
    }
  }

  /** Chat is watched only from the first time that someone is awaited. */
  function watch(): void {
    if (watching) return;
    watching = true;
    for (const kind of ['message', 'join'] as const) {
      bot.observe(kind, (event) => {
        if (awaited.size === 0) return;
        const people = bot.people.linked(event.person).filter((person) => awaited.has(person));
        return people.length > 0 && Promise.all(people.map((person) => wake(person, event.sender.id)));
      });
    }
  }

  bot.observe('connected', () => {
    connects++;
    return Promise.all([...awaited.keys()].map((person) => wake(person)));
  });
  return job;
}
