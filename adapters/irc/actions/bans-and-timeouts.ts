import { AdapterError, type Registration, z } from 'natterd';
import type { UserSnapshot } from '../claims.js';
import { asciiLower, formatLine, type Line } from '../connection/line.js';
import type { Session } from '../connection/session.js';
import type { Roster } from '../state/roster.js';
import type { CommandQueue } from './command-queue.js';

/** A timeout: an entry that the bot has put on one of a channel's lists, and must take off again. */
const entrySchema = z.object({
  channel: z.string(),
  user: z.string(),
  mode: z.string(),
  mask: z.string(),
  until: z.number(),
  /** The `user@host` that had a voice, which overrides a ban and so was taken. */
  voiced: z.string().optional(),
});
type Entry = z.infer<typeof entrySchema>;
/** `due` is `until` by `performance.now()`, so that a step of the wall clock neither shortens nor lengthens a timeout. */
type Timeout = Entry & { readonly due: number };

const withDue = (entry: Entry): Timeout => ({ ...entry, due: performance.now() + entry.until - Date.now() });

const RETRY = 60_000;
/** How long `unban` finds a ban by the nick of someone who has gone. */
const BAN_MEMORY = '365d';

/** The masks that can stand for someone, widest first. */
export function masksOf({ nick, ident, host }: UserSnapshot): string[] {
  return [`*!*@${host}`, `*!${ident}@${host}`, `${nick}!${ident}@${host}`];
}

/** Bans and timeouts. Timeouts are kept in the store, so that one is lifted also after a restart. */
export class Bans {
  readonly #timeouts = new Map<string, Timeout>();
  #timer: Registration | undefined;
  /** Timeouts that ended before this moment and are still here could not be lifted. */
  #lastChecked = Number.NEGATIVE_INFINITY;
  #last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly session: Session,
    private readonly roster: Roster,
    private readonly commands: CommandQueue,
  ) {}

  /** Reads the timeouts of earlier runs. A failing store is asked again later. */
  start(): void {
    const { session } = this;
    const load = async (): Promise<void> => {
      for await (const { key, value } of session.context.store.entries('timeout:')) {
        const entry = entrySchema.safeParse(value).data;
        if (entry) this.#timeouts.set(key, withDue(entry));
      }
    };
    session.background(
      this.#serialize(load).catch((error) => {
        session.after(RETRY, () => this.start());
        throw error;
      }),
    );
  }

  /** The bot may be able to lift a timeout now: it has joined a channel, or modes have changed. */
  observe({ command, params }: Line): void {
    if (this.#timeouts.size === 0) return;
    if (command === '366' || (command === 'MODE' && params.slice(2).some((nick) => this.session.isSelf(nick)))) {
      this.session.background(this.#serialize(() => this.#liftDue()));
    }
  }

  ban(channel: string, subject: UserSnapshot | string): Promise<void> {
    return this.#serialize(async () => {
      const mask = typeof subject === 'string' ? subject : this.#maskFor(channel, subject);
      await this.#setList(channel, '+b', mask);
      // The end of a timeout must not lift the ban that has replaced it.
      await this.#forget(this.#keyOf({ channel, mode: 'b', mask }));
      if (typeof subject === 'string') return;
      // The ban holds whether or not the store can note it.
      this.session.background(
        this.session.context.store.set(this.#banKey(channel, subject.id), mask, { ttl: BAN_MEMORY }),
      );
    });
  }

  /** Lifts the ban that the bot set for this nick, and any listed ban among `masks`. */
  unban(channel: string, id: string, masks: readonly string[]): Promise<void> {
    return this.#serialize(async () => {
      const { store } = this.session.context;
      const key = this.#banKey(channel, id);
      const candidates = [...masks, (await store.get<string>(key)) ?? ''].map(asciiLower);
      const listed = await this.#listed(channel, 'b', candidates);
      if (listed.length === 0)
        throw new AdapterError('not-found', `${channel} has no ban for ${id}. Give the ban's mask`);
      for (const mask of listed) await this.#setList(channel, '-b', mask);
      await store.delete(key);
    });
  }

  timeout(channel: string, person: UserSnapshot, milliseconds: number): Promise<void> {
    return this.#serialize(async () => {
      const { mode, mask } = this.session.isupport.muteFor(this.#maskFor(channel, person));
      const key = this.#keyOf({ channel, mode, mask });
      const earlier = this.#timeouts.get(key);
      const hasVoice = this.roster.channel(channel)?.members.get(person.id)?.includes('v');
      const voiced = hasVoice ? `${person.ident}@${person.host}` : earlier?.voiced;
      const entry = { channel, user: person.id, mode, mask, until: Date.now() + milliseconds, voiced };
      const timeout = withDue(entry);
      // Stored first: a crash between the two steps must not silence someone for ever.
      await this.session.context.store.set(key, entry);
      this.#timeouts.set(key, timeout);
      try {
        const added = await this.#setList(channel, `+${mode}`, mask);
        // An entry that was there before is someone else's, and stays.
        if (!added && !earlier && (await this.#listed(channel, mode, [asciiLower(mask)])).length > 0)
          await this.#forget(key);
      } catch (error) {
        const unsure = error instanceof AdapterError && ['disconnected', 'timeout'].includes(error.code);
        if (!unsure && !earlier) await this.#forget(key);
        throw error;
      }
      if (hasVoice) await this.#setList(channel, '-v', person.nick);
    });
  }

  /** Ends someone's timeouts now, also those set under an earlier nick. */
  endTimeout(channel: string, id: string, masks: readonly string[]): Promise<void> {
    return this.#serialize(async () => {
      const { isupport } = this.session;
      const keys = masks.map((mask) => this.#keyOf({ channel, ...isupport.muteFor(mask) }));
      for (const [key, entry] of this.#timeouts) {
        const theirs = entry.user === id && isupport.fold(entry.channel) === isupport.fold(channel);
        if (theirs || keys.includes(key)) await this.#lift(key, entry);
      }
    });
  }

  /** The widest mask that covers nobody else in the channel, as people often share a host. */
  #maskFor(channel: string, person: UserSnapshot): string {
    const others = [...(this.roster.channel(channel)?.members.keys() ?? [])].flatMap((id) =>
      id === person.id ? [] : (this.roster.users.get(id) ?? []),
    );
    const masks = masksOf(person);
    const taken = new Set(others.filter(({ host }) => host === person.host).flatMap(masksOf));
    return masks.find((mask) => !taken.has(mask)) ?? `${person.nick}!${person.ident}@${person.host}`;
  }

  #arm(delay: number): void {
    this.#timer?.cancel();
    this.#timer = this.session.after(delay, () => this.session.background(this.#serialize(() => this.#liftDue())));
  }

  async #liftDue(): Promise<void> {
    this.#lastChecked = performance.now();
    for (const [key, entry] of this.#timeouts) {
      if (entry.due > this.#lastChecked || !this.roster.channel(entry.channel)) continue;
      await this.#lift(key, entry).catch((err) => {
        if (this.session.error) throw err;
        this.session.context.log.warn({ err, channel: entry.channel, mask: entry.mask }, 'cannot lift a timeout yet');
      });
    }
  }

  async #lift(key: string, { channel, mode, mask, user: id, voiced }: Entry): Promise<void> {
    await this.#setList(channel, `-${mode}`, mask);
    await this.#forget(key);
    const user = this.roster.channel(channel)?.members.has(id) ? this.roster.users.get(id) : undefined;
    if (user && `${user.ident}@${user.host}` === voiced) await this.#setList(channel, '+v', user.nick);
  }

  async #forget(key: string): Promise<void> {
    if (this.#timeouts.delete(key)) await this.session.context.store.delete(key);
  }

  #setList(channel: string, change: string, parameter: string): Promise<boolean> {
    const { session } = this;
    const echoed = ({ command, nick, params }: Line): boolean =>
      command === 'MODE' &&
      session.isSelf(nick) &&
      params[1] === change &&
      session.isupport.fold(params[0] ?? '') === session.isupport.fold(channel);
    return this.commands.send(formatLine('MODE', [channel, change, parameter]), [channel], echoed);
  }

  async #listed(channel: string, mode: string, candidates: readonly string[]): Promise<string[]> {
    const { isupport } = this.session;
    const listed = new Set<string>();
    await this.commands.send(formatLine('MODE', [channel, `+${mode}`]), [channel], ({ command, params }) => {
      if (isupport.fold(params[1] ?? '') !== isupport.fold(channel)) return false;
      const mask = command === '367' ? params[2] : command === '728' ? params[3] : undefined;
      if (mask && candidates.includes(asciiLower(mask))) listed.add(mask);
      return command === '368' || command === '729';
    });
    return [...listed];
  }

  #keyOf({ channel, mode, mask }: Pick<Entry, 'channel' | 'mode' | 'mask'>): string {
    return `timeout:${this.session.isupport.fold(channel)} ${mode} ${asciiLower(mask)}`;
  }

  #banKey(channel: string, id: string): string {
    return `ban:${this.session.isupport.fold(channel)} ${id}`;
  }

  /** Runs one change at a time, and then sets the timer for the next timeout to end. */
  #serialize(change: () => Promise<void>): Promise<void> {
    const result = this.#last.then(change).finally(() => {
      let next = performance.now() + RETRY;
      for (const { due } of this.#timeouts.values()) if (due > this.#lastChecked) next = Math.min(next, due);
      if (this.#timeouts.size > 0) this.#arm(Math.max(0, Math.ceil(next - performance.now())));
    });
    this.#last = result.catch(() => {});
    return result;
  }
}
