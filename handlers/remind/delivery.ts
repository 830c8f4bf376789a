import {
  AdapterError,
  type Bot,
  DeliveryError,
  formatDuration,
  type Job,
  MessagePacket,
  mention,
  msg,
  type PacketJSON,
  type Sender,
} from 'natterd';

const MINUTE = 60_000;
const PATIENCE = 30 * 24 * 60 * MINUTE;
const MOST_AWAITED = 10_000;

export interface Reminder {
  readonly number: number;
  readonly person: string;
  readonly sender: Pick<Sender, 'id' | 'name' | 'identity'>;
  readonly adapter: string;
  readonly place: string;
  readonly space: string;
  readonly private: boolean;
  readonly due: number;
  readonly packet: PacketJSON;
}

interface Whereabouts {
  readonly adapter: string;
  readonly sender: Reminder['sender'];
}

/** The id of a reminder's job. Without the number, the start of all ids of a person. */
export function jobId(person: string, number?: number): string {
  return `${person} ${number === undefined ? '' : `${number}.`}`;
}

/** Where one of a person's identities can be reached now. A nick may have passed to someone else. */
async function reach(bot: Bot, reminder: Reminder, person: string, ids: string[]): Promise<Whereabouts | undefined> {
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

/** Tells whether the reminder is safe with the platform or in the outbox. */
async function post(bot: Bot, reminder: Reminder, { adapter, sender }: Whereabouts, place: string): Promise<boolean> {
  const { chunks } = MessagePacket.fromJSON(reminder.packet);
  const text = adapter === reminder.adapter ? chunks : chunks.map((chunk) => ({ ...chunk, ref: undefined }));
  const late = bot.now() - reminder.due;
  const note = late > MINUTE ? ` (${formatDuration(late)} late)` : '';
  const to = mention(sender.name, { text: sender.name, ref: sender.id });
  try {
    await bot.post(place, msg`${to}: reminder${note}: ${text}`, { expires: PATIENCE });
    return true;
  } catch (error) {
    if (error instanceof DeliveryError) return false;
    throw error;
  }
}

/** Where it was set, unless the person is away from there and online under a linked identity. */
async function deliver(bot: Bot, reminder: Reminder, ids: string[]): Promise<'done' | 'absent' | 'refused'> {
  const linked = bot.people.linked(reminder.person).filter((person) => person !== reminder.person);
  const find = async (): Promise<Whereabouts | undefined> => {
    let found = await reach(bot, reminder, reminder.person, ids);
    for (const person of linked) found ??= await reach(bot, reminder, person, ids);
    return found;
  };
  let found = reminder.private || linked.length > 0 ? await find() : undefined;
  if (!reminder.private && (found ?? reminder).adapter === reminder.adapter) {
    if (await post(bot, reminder, found ?? reminder, reminder.place)) return 'done';
    found ??= await find();
  }
  if (!found) return 'absent';
  if (await post(bot, reminder, found, `${found.adapter}/@${found.sender.id}`)) return 'done';
  const elsewhere = !reminder.private && found.adapter !== reminder.adapter;
  return elsewhere && (await post(bot, reminder, reminder, reminder.place)) ? 'done' : 'refused';
}

/** The job that delivers reminders. One that cannot reach its person waits, and is tried when they show up. */
export function reminderJob(bot: Bot): Job<Reminder> {
  /** By person, the jobs that wait for them. */
  const awaited = new Map<string, Set<string>>();
  /** By job, the id under which its person has just shown up. */
  const met = new Map<string, string>();
  let connects = 0;
  let watching = false;

  const job = bot.job<Reminder>('remind', async (reminder, { id }) => {
    const { person, due } = reminder;
    const before = connects;
    const ids = met.has(id) ? [met.get(id) as string] : [];
    met.delete(id);
    if (awaited.get(person)?.delete(id) && awaited.get(person)?.size === 0) awaited.delete(person);
    const outcome = await deliver(bot, reminder, ids);
    if (outcome === 'done' || (await job.list(id)).length === 0) return;
    const late = bot.now() - due;
    if (late > PATIENCE) return bot.log.warn({ person }, `reminder given up after ${formatDuration(PATIENCE)}`);
    const pause = connects === before ? Math.min(Math.max(late, MINUTE), 60 * MINUTE) : 0;
    await job.schedule(pause, reminder, { id });
    if (outcome === 'absent' && awaited.size < MOST_AWAITED) {
      watch();
      awaited.set(person, (awaited.get(person) ?? new Set<string>()).add(id));
    }
    return undefined;
  });

  async function wake(person: string, as?: string): Promise<void> {
    const ids = awaited.get(person) ?? [];
    awaited.delete(person);
    for (const id of ids) {
      const [entry] = await job.list(id);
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
