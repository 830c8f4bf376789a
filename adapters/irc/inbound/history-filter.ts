import { BoundedCache } from 'natterd';
import { type Line, lastParam } from '../connection/line.js';
import type { Pings } from '../connection/pings.js';
import type { Session } from '../connection/session.js';

const HISTORY_BATCH = /^(?:draft\/)?chathistory$|^znc\.in\/playback$/;
const MOST_OPEN_BATCHES = 1000;
/** Playback follows a join or a login at once. Later, an old time only shows that a server's clock is off. */
const PLAYBACK_WINDOW = 15_000;
/** How much later than the server the bot may have seen its own JOIN. */
const JOIN_LATENCY = 1000;

/** When the bot came to a channel or to the network. */
interface Arrival {
  /** By the server's clock, if the line had a time. */
  readonly serverTime: number | undefined;
  /** By `performance.now()`. */
  readonly localTime: number;
}

/** Tells history and a bouncer's playback from what is said now. */
export class HistoryFilter {
  /** The type of each open batch. One inside a history batch counts as history. */
  readonly #batches = new BoundedCache<string, string>(MOST_OPEN_BATCHES);
  /** By folded channel, and under '' for private messages. */
  readonly #arrivals = new Map<string, Arrival>();
  /** Channels whose history is coming with no mark on its lines. */
  readonly #unmarked = new Set<string>();
  readonly #connectedAt = performance.now();
  /** The server's clock less `performance.now()`, once a line has shown it. */
  #clockOffset: number | undefined;

  constructor(
    private readonly session: Session,
    private readonly pings: Pings,
  ) {}

  /** Follows batches, and tells whether the line is one to pass over. */
  skips(line: Line): boolean {
    const outer = line.tags.batch === undefined ? '' : this.#batches.get(line.tags.batch);
    const replayed = outer !== undefined && outer !== '' && HISTORY_BATCH.test(outer);
    if (line.command === 'CAP' || line.command === 'PONG') this.#readClock(line);
    if (line.command !== 'BATCH')
      return replayed || (outer === undefined && ['PRIVMSG', 'NOTICE'].includes(line.command));
    const [reference = '', type = ''] = line.params;
    if (!reference.startsWith('+')) this.#batches.delete(reference.slice(1));
    else this.#batches.set(reference.slice(1), replayed ? outer : type);
    return true;
  }

  inNetsplit(line: Line): boolean {
    return this.#batches.get(line.tags.batch ?? '') === 'netsplit';
  }

  /** The time on a welcome is of no use: a bouncer repeats the one that it got long ago. */
  registered(): void {
    this.#arrive('', { serverTime: undefined, localTime: this.#connectedAt });
  }

  joined(key: string, line: Line): void {
    this.#arrive(key, { serverTime: this.#readClock(line), localTime: performance.now() - JOIN_LATENCY });
  }

  /** For playback outside a batch: whether a message dates from before the bot arrived. */
  predates(key: string, line: Line): boolean {
    const arrival = this.#arrivals.get(key);
    if (arrival === undefined) return false;
    if (line.tags.time !== undefined) {
      const offset = this.#clockOffset ?? Date.now() - performance.now();
      return Date.parse(line.tags.time) < (arrival.serverTime ?? arrival.localTime + offset);
    }
    if (line.nick === '' && lastParam(line).startsWith('Replaying up to'))
      this.session.background(this.#skipUntilPong(key));
    return this.#unmarked.has(key);
  }

  /** Takes the time of a line that the server has just made. A delay only lowers the offset, so the highest is best. */
  #readClock(line: Line): number | undefined {
    const time = Date.parse(line.tags.time ?? '');
    if (Number.isNaN(time)) return undefined;
    this.#clockOffset = Math.max(this.#clockOffset ?? Number.NEGATIVE_INFINITY, time - performance.now());
    return time;
  }

  #arrive(key: string, arrival: Arrival): void {
    this.#arrivals.set(key, arrival);
    this.session.after(PLAYBACK_WINDOW, () => {
      if (this.#arrivals.get(key) !== arrival) return;
      this.#arrivals.delete(key);
      this.#unmarked.delete(key);
    });
  }

  /** Without tags, InspIRCd tells only where history starts. It is over when a later PING is answered. */
  async #skipUntilPong(key: string): Promise<void> {
    if (this.#unmarked.has(key)) return;
    this.#unmarked.add(key);
    const token = await this.pings.sendInTurn();
    await this.session.expect('PING', ({ params }) =>
      params.includes(token) ? this.#unmarked.delete(key) : undefined,
    );
  }
}
