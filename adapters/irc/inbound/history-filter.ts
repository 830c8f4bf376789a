import { type Line, lastParam } from '../connection/line.js';
import type { Session } from '../connection/session.js';
import type { Confirmations } from '../outbound/confirmations.js';

const REPLAYS = /^(?:draft\/)?chathistory$|^znc\.in\/playback$/;
const MOST_OPEN = 1000;
/** Playback follows a join or a login at once. Later, an old time only shows that a server's clock is off. */
const PLAYBACK_WINDOW = 15_000;
const CLOCK_SKEW = 30_000;

/** Tells history and a bouncer's playback from what is said now. */
export class HistoryFilter {
  /** The type of each open batch. One inside a replay counts as that. */
  readonly #batches = new Map<string, string>();
  /** By folded channel, and under '' for private messages: the time at which the bot arrived. */
  readonly #arrivals = new Map<string, number>();
  /** Channels whose history is coming with no mark on its lines. */
  readonly #unmarked = new Set<string>();

  constructor(
    private readonly session: Session,
    private readonly confirmations: Confirmations,
  ) {}

  /** Follows batches, and tells whether the line is one to pass over. */
  skips(line: Line): boolean {
    const outer = line.tags.batch === undefined ? '' : this.#batches.get(line.tags.batch);
    const replayed = outer !== undefined && outer !== '' && REPLAYS.test(outer);
    if (line.command !== 'BATCH')
      return replayed || (outer === undefined && ['PRIVMSG', 'NOTICE'].includes(line.command));
    const [reference = '', type = ''] = line.params;
    if (!reference.startsWith('+')) this.#batches.delete(reference.slice(1));
    else this.#batches.set(reference.slice(1), replayed ? outer : type);
    if (this.#batches.size > MOST_OPEN) this.#batches.delete(this.#batches.keys().next().value ?? '');
    return true;
  }

  inNetsplit(line: Line): boolean {
    return this.#batches.get(line.tags.batch ?? '') === 'netsplit';
  }

  /** The bot has joined a channel, or with '' has registered. */
  arrived(key: string, line: Line): void {
    const local = Date.now() - CLOCK_SKEW;
    const time = key === '' ? local : Date.parse(line.tags.time ?? '') || local;
    this.#arrivals.set(key, time);
    this.session.after(PLAYBACK_WINDOW, () => {
      if (this.#arrivals.get(key) !== time) return;
      this.#arrivals.delete(key);
      this.#unmarked.delete(key);
    });
  }

  /** For playback outside a batch: whether a message dates from before the bot arrived. */
  predates(key: string, line: Line): boolean {
    const arrival = this.#arrivals.get(key);
    if (arrival === undefined) return false;
    if (line.tags.time !== undefined) return Date.parse(line.tags.time) < arrival;
    if (line.nick === '' && lastParam(line).startsWith('Replaying up to'))
      this.session.background(this.#skipUntilPong(key));
    return this.#unmarked.has(key);
  }

  /** Without tags, InspIRCd tells only where history starts. It is over when a later PING is answered. */
  async #skipUntilPong(key: string): Promise<void> {
    if (this.#unmarked.has(key)) return;
    this.#unmarked.add(key);
    const token = await this.confirmations.ping();
    await this.session.expect('PING', ({ params }) =>
      params.includes(token) ? this.#unmarked.delete(key) : undefined,
    );
  }
}
