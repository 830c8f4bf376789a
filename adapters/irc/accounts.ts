import type { Person } from './claims.js';
import { type Line, lastParam } from './line.js';
import type { Link } from './link.js';
import type { Found, Lookup } from './lookup.js';
import type { Roster } from './roster.js';

/** What is at stake if the sender's account is not known: a `command` is always asked about, a `trifle` never. */
export type Stake = 'command' | 'chat' | 'trifle';

type Deliver = (account: string | undefined) => void;

interface Waiting {
  readonly person: Person;
  readonly deliver: Deliver;
  readonly ask: boolean;
  readonly account: string | undefined;
}

/** One sender's events, held until the server has told who that is. */
interface Queue {
  id: string;
  nick: string;
  readonly events: Waiting[];
}

const MOST_WAITING = 1000;
/** While this many senders wait, chat that is no command makes do with a recent answer. */
const BUSY = 3;
const RECENT = 60_000;

/** Finds the account behind each event, from its tag, from what the server announces, or by asking. */
export class Accounts {
  readonly #queues = new Map<string, Queue>();
  #waiting = 0;
  #asking = false;
  #seen = false;

  constructor(
    private readonly link: Link,
    private readonly roster: Roster,
    private readonly lookup: Lookup,
  ) {
    link.onEnd(() => {
      for (const id of [...this.#queues.keys()]) this.release(id);
    });
  }

  get exist(): boolean {
    return this.link.context.config.accounts ?? this.#seen;
  }

  /** Finds out whether the network has accounts, unless the config says. */
  async detect(): Promise<void> {
    const { link } = this;
    const { accounts, sasl, nickserv } = link.context.config;
    this.#seen ||= Boolean(sasl ?? nickserv) || this.lookup.hasWhox;
    this.#seen ||= ['account-tag', 'account-notify', 'extended-join'].some(link.hasCap);
    if (this.#seen || accounts !== undefined) return;
    await link.command('ISON NickServ');
  }

  /** Notices services that were away at first. */
  see(line: Line): void {
    if (this.#seen) return;
    const { command } = line;
    this.#seen =
      ['330', '307', '900'].includes(command) || /^nickserv\b/i.test(command === '303' ? lastParam(line) : line.nick);
  }

  /** The account of someone in the roster, if the server would have told of a change. */
  tracked(id: string): string | undefined {
    return this.link.hasCap('account-notify') ? this.roster.users.get(id)?.account : undefined;
  }

  /** Calls `deliver` with the account, at once if possible, and always in the order of this person's events. */
  resolve(person: Person, tag: string | undefined, stake: Stake, deliver: Deliver): void {
    let account = tag;
    let ask = false;
    if (stake === 'trifle') account ??= this.tracked(person.id);
    else if (!this.link.hasCap('account-tag') && this.exist) {
      const user = this.roster.users.get(person.id);
      const told = user?.accountTold ?? 0;
      const recent = stake === 'chat' && this.#queues.size >= BUSY && Date.now() - told < RECENT;
      ask = !(recent || (told > 0 && this.link.hasCap('account-notify')));
      account = user?.account;
    }
    let queue = this.#queues.get(person.id);
    if (!queue && !ask) {
      deliver(account);
      return;
    }
    queue ??= { id: person.id, nick: person.nick, events: [] };
    queue.events.push({ person, deliver, ask, account });
    this.#queues.set(person.id, queue);
    if (++this.#waiting > MOST_WAITING) {
      this.link.context.log.warn(
        { nick: person.nick },
        'too many events wait for an account; passing these on without',
      );
      this.release(person.id);
    } else if (!this.#asking) this.link.background(this.#askAll());
  }

  /** The question follows the person, and not the nick. */
  renamed(before: string, id: string, nick: string): void {
    const queue = this.#queues.get(before);
    if (!queue || id === before) return;
    this.release(id);
    this.#queues.delete(before);
    this.#queues.set(id, Object.assign(queue, { id, nick }));
  }

  /** Passes on what waits with no account, as when the person has left and cannot be asked about. */
  release(id: string): void {
    const queue = this.#queues.get(id);
    if (queue) this.#answer(queue, queue.events.length, null);
  }

  async #askAll(): Promise<void> {
    this.#asking = true;
    for (const queue of this.#queues.values()) {
      await this.link.turn();
      // An answer holds only for what came before the question.
      const { id, events } = queue;
      const covered = events.length;
      const found = await this.lookup.account(queue.nick).catch((err) => {
        if (!this.link.error) this.link.context.log.warn({ err, nick: queue.nick }, 'could not learn an account');
        return null;
      });
      if (queue.id === id && this.#queues.get(id) === queue) this.#answer(queue, covered, found);
      // Questions go ahead of the outbox, so a stream of them must leave it some turns.
      if (this.link.every > 0) await this.link.pause(this.#queues.size > 0 ? 2 * this.link.every : 0);
    }
    this.#asking = false;
  }

  #answer(queue: Queue, covered: number, found: Found | null): void {
    let count = covered;
    while (queue.events[count]?.ask === false) count++;
    const events = queue.events.splice(0, count);
    this.#waiting -= events.length;
    this.#queues.delete(queue.id);
    if (queue.events.length > 0) this.#queues.set(queue.id, queue);
    for (const { person, deliver, ask, account } of events) {
      // Someone who shares no channel can hand the nick on unseen.
      const same = found?.ident === person.ident && found.host === person.host;
      deliver(ask ? (same ? found.account : undefined) : account);
    }
  }
}
