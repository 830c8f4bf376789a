import type { Registration } from 'natterd';
import { identityOf, type UserSnapshot } from '../claims.js';
import { type Line, lastParam } from '../connection/line.js';
import type { Session } from '../connection/session.js';
import type { Channel, Roster, User } from './roster.js';
import { ROWS_PER_LINE, type UserInfo, type WhoQueries } from './who-queries.js';

/** How urgently an event needs its sender's account: a `command` is asked about first, and `none` never. */
export type Priority = 'command' | 'chat' | 'none';

/** Where the account could not be learnt, `former` is the last that the server told. It may be out of date. */
type Deliver = (account: string | undefined, former?: string) => void;

interface WaitingEvent {
  /** Takes the server's answer, or `null` for none. */
  readonly pass: (found: UserInfo | null) => void;
  /** Absent for an event that waits only to keep its sender's order. */
  readonly need?: { readonly urgency: number; readonly deadline: Registration };
}

/** One sender's events, held until the server has told who that is. */
interface Queue {
  id: string;
  /** A WHO for a whole channel has been tried. */
  queried: boolean;
  readonly events: WaitingEvent[];
}

const MOST_WAITING = 1000;
const LONGEST_WAIT = 15_000;
/** While this many senders wait, the chat of someone who has lately had no account passes on without one. */
const BUSY = 3;
const RECENT = 60_000;
/** For this long after a command, its sender's chat may be the answer to a handler's question. */
const CONVERSATION = 300_000;
/** Queries go ahead of the outbox and cost up to two lines, so after a burst of three they are three lines' time apart. */
const PACE = { burst: 3, lines: 3 };

/** Finds the account behind each event, from its tag, from what the server announces, or by asking. */
export class AccountResolver {
  readonly #queues = new Map<string, Queue>();
  readonly #lastCommands = new WeakMap<User, number>();
  #waiting = 0;
  #asking = false;
  /** When the questions so far will have used up their share of the pace. */
  #budgetFreeAt = 0;
  #detected = false;

  constructor(
    private readonly session: Session,
    private readonly roster: Roster,
    private readonly who: WhoQueries,
  ) {
    // A server keeps the order of its lines, so any answer about a person is newer than their waiting events.
    who.onAccount = (found) => this.#answer(found.id, found);
    session.onEnd(() => {
      for (const id of [...this.#queues.keys()]) this.release(id);
    });
  }

  get exist(): boolean {
    return this.session.context.config.accounts ?? this.#detected;
  }

  /** Finds out whether the network has accounts, unless the config says. */
  async detect(): Promise<void> {
    const { session } = this;
    const { accounts, sasl, nickserv } = session.context.config;
    this.#detected ||= Boolean(sasl ?? nickserv) || this.who.hasWhox;
    this.#detected ||= ['account-tag', 'account-notify', 'extended-join'].some(session.hasCap);
    if (this.#detected || accounts !== undefined) return;
    await session.command('ISON NickServ');
  }

  /** Detects accounts later, in case services were down when the bot connected. */
  observe(line: Line): void {
    if (this.#detected) return;
    const { command } = line;
    this.#detected =
      ['330', '307', '900'].includes(command) || /^nickserv\b/i.test(command === '303' ? lastParam(line) : line.nick);
  }

  /** The account of someone in the roster, if the server would have told of a change. */
  tracked(id: string): string | undefined {
    return this.session.hasCap('account-notify') ? this.roster.users.get(id)?.account : undefined;
  }

  /** Calls `deliver` with the account, at once if possible, and always in the order of this person's events. */
  resolve(person: UserSnapshot, tag: string | undefined, priority: Priority, deliver: Deliver): void {
    let account = priority === 'none' ? (tag ?? this.tracked(person.id)) : tag;
    let former: string | undefined;
    if (!this.session.hasCap('account-tag') && this.exist) {
      const user = this.roster.users.get(person.id);
      if (user?.accountKnownAt && this.session.hasCap('account-notify')) account = user.account;
      else if (priority === 'none') former = user?.account;
      else if (priority === 'command' || !this.#canSkipQuery(user)) {
        this.#ask(person, user, priority, deliver);
        return;
      }
    }
    const queue = this.#queues.get(person.id);
    if (queue) this.#hold(queue, { pass: () => deliver(account, former) });
    else deliver(account, former);
  }

  /** Moves what waits for a person to their new nick. */
  renamed(before: string, id: string): void {
    const queue = this.#queues.get(before);
    if (!queue || id === before) return;
    this.release(id);
    this.#queues.delete(before);
    this.#queues.set(id, Object.assign(queue, { id }));
  }

  /** Passes on what waits with no account, as when the person has left and cannot be asked about. */
  release(id: string): void {
    this.#answer(id, null);
  }

  /** While many senders wait, a chat line gets no query of its own if its sender had no account a moment ago. */
  #canSkipQuery(user: User | undefined): boolean {
    if (this.#queues.size < BUSY || !user || user.account) return false;
    return user.accountKnownAt > 0 && performance.now() - user.accountKnownAt < RECENT && !this.#sharedChannel(user.id);
  }

  #ask(person: UserSnapshot, user: User | undefined, priority: Priority, deliver: Deliver): void {
    const queue = this.#queues.get(person.id) ?? { id: person.id, queried: false, events: [] };
    const former = user?.account;
    const pass = (found: UserInfo | null): void => {
      // The bot sees no nick change of someone who shares no channel, so the answer may be about the nick's next holder.
      if (found?.ident === person.ident && found.host === person.host) deliver(found.account);
      else deliver(undefined, former);
    };
    const urgency = (priority === 'command' ? 2 : 0) + (user && this.#needsAccount(user) ? 1 : 0);
    const deadline = this.session.after(LONGEST_WAIT, () => this.#pass(queue, 1, null));
    if (user && priority === 'command') this.#lastCommands.set(user, performance.now());
    this.#queues.set(person.id, queue);
    this.#hold(queue, { pass, need: { urgency, deadline } });
    if (!this.#asking) this.session.background(this.#askAll());
  }

  /** Whether the person's account gives a role, or they may be answering a handler's question. */
  #needsAccount(user: User): boolean {
    if (!user.account) return false;
    const { context } = this.session;
    const talking = performance.now() - (this.#lastCommands.get(user) ?? Number.NEGATIVE_INFINITY) < CONVERSATION;
    return talking || context.roleOf([identityOf(user.account)]) > context.roleOf([]);
  }

  #hold(queue: Queue, event: WaitingEvent): void {
    queue.events.push(event);
    if (++this.#waiting <= MOST_WAITING) return;
    this.session.context.log.warn({ nick: queue.id }, 'too many events wait for an account; passing these on without');
    this.release(queue.id);
  }

  async #askAll(): Promise<void> {
    const { session } = this;
    const period = PACE.lines * session.lineInterval;
    this.#asking = true;
    while (this.#queues.size > 0) {
      // Time spent waiting for a turn does not count towards that share, since the outbox waits meanwhile too.
      const owed = Math.max(0, this.#budgetFreeAt - performance.now());
      await session.turn();
      this.#budgetFreeAt = performance.now() + owed + period;
      const queue = this.#mostUrgent();
      if (queue) await this.#askAbout(queue);
      const wait = this.#budgetFreeAt - (PACE.burst - 1) * period - performance.now();
      if (wait > 0) await session.pause(wait);
    }
    this.#asking = false;
  }

  /** The queue with the highest urgency, and among equals the oldest. */
  #mostUrgent(): Queue | undefined {
    let best: Queue | undefined;
    let highest = -1;
    for (const queue of this.#queues.values()) {
      for (const { need } of queue.events) if (need && need.urgency > highest) [best, highest] = [queue, need.urgency];
    }
    return best;
  }

  async #askAbout(queue: Queue): Promise<void> {
    const { id } = queue;
    const channel = queue.queried ? undefined : this.#sharedChannel(id);
    queue.queried ||= channel !== undefined;
    await (channel ? this.who.queryChannel(channel) : this.who.account(id)).catch((err) => {
      if (!this.session.error) this.session.context.log.warn({ err, nick: id }, 'could not learn an account');
    });
    // An answer has emptied the queue by now. After a rename, the question was about the wrong nick.
    if (!channel && queue.id === id) this.#pass(queue, queue.events.length, null);
  }

  /** A small channel in which others wait too, so that one question can serve them all. */
  #sharedChannel(id: string): Channel | undefined {
    if (!this.who.hasWhox) return undefined;
    const others = [...this.#queues.keys()].filter((other) => other !== id);
    return [...(this.roster.users.get(id)?.channels ?? [])].find(
      ({ members }) => members.size <= ROWS_PER_LINE && others.some((other) => members.has(other)),
    );
  }

  #answer(id: string, found: UserInfo | null): void {
    const queue = this.#queues.get(id);
    if (queue) this.#pass(queue, queue.events.length, found);
  }

  /** Passes on the first events of a queue, and those that waited only for them. */
  #pass(queue: Queue, count: number, found: UserInfo | null): void {
    const next = queue.events.findIndex(({ need }, index) => index >= count && need);
    const events = queue.events.splice(0, next < 0 ? queue.events.length : next);
    this.#waiting -= events.length;
    if (next < 0 && this.#queues.get(queue.id) === queue) this.#queues.delete(queue.id);
    for (const { pass, need } of events) {
      need?.deadline.cancel();
      pass(found);
    }
  }
}
