import type { AdapterStatus } from '../api/control.js';
import type { HandlerStatus } from '../api/services.js';
import type { JobEntry } from '../store/index.js';
import { within } from '../time/deadline.js';
import type { Meter } from './meter.js';
import type { AdapterRow, HandlerRow, LetterRow, Overview } from './page/shapes.js';
import type { Sampler } from './sampler.js';
import { type Subject, unreadiness } from './subject.js';
import { clip, LEFT_OUT } from './wording.js';

const MOST_ROWS = 50;
/** The dashboard matters most while the store is failing, so it does not wait long for it. */
const STORE_PATIENCE = 1000;
/** Code that handles messages. Its error is shown only if the meter has seen that the message was public. */
const ABOUT_A_MESSAGE = /^(?:filter|command|hear|on|observe|a stray promise)\b/;

/** Gathers what the dashboard shows. It holds no text of a message, and neither a job's id nor its payload. */
export class Overseer {
  /** Shared, so that queries do not pile up on a store that hangs. */
  #listing: Promise<JobEntry[] | undefined> | undefined;

  constructor(
    private readonly subject: Subject,
    private readonly meter: Meter,
    private readonly sampler: Sampler,
  ) {}

  async overview(): Promise<Overview> {
    const jobs = await this.#jobs();
    const { subject } = this;
    const { environment, daemon, handlers } = subject;
    const { adapters, store } = subject.status();
    return {
      name: environment.settings.name,
      version: daemon.version,
      startedAt: daemon.startedAt,
      now: environment.clock.now(),
      unready: unreadiness(subject),
      storeError: store.error,
      adapters: adapters.map((adapter) => this.#adapter(adapter)),
      handlers: handlers.status().map((handler) => this.#handler(handler)),
      samples: this.sampler.samples,
      outbox: this.#oldestLetters(),
      jobs,
    };
  }

  #adapter(status: AdapterStatus): AdapterRow {
    const { links, fates } = this.subject.switchboard;
    const { received = 0, reconnects = 0 } = links.get(status.label)?.counts ?? {};
    const { delivered = 0, stopped: _, ...drops } = fates.get(status.label) ?? {};
    const dropped = Object.values(drops).reduce((sum, count) => sum + count, 0);
    return {
      ...status,
      lastError: status.lastError && clip(status.lastError),
      received,
      reconnects,
      delivered,
      dropped,
    };
  }

  #handler(status: HandlerStatus): HandlerRow {
    const { timing, failure } = this.meter.handlers.get(status.name) ?? {};
    const { lastError = '' } = status;
    const hidden =
      failure?.error === lastError ? failure.confidential && failure.title : ABOUT_A_MESSAGE.exec(lastError)?.[0];
    const error = hidden ? `${hidden}: ${LEFT_OUT}` : status.lastError;
    return {
      ...status,
      lastError: error && clip(this.subject.secrets.mask(error)),
      mean: timing?.count ? timing.sum / timing.count : undefined,
      longest: timing?.count ? timing.longest : undefined,
    };
  }

  #oldestLetters(): LetterRow[] {
    const rows: LetterRow[] = [];
    for (const [label, { outbox }] of this.subject.switchboard.links) {
      for (const { target, handler, created, expires } of outbox.letters()) {
        if (created >= (rows[MOST_ROWS - 1]?.created ?? Number.POSITIVE_INFINITY)) continue;
        const after = rows.findLastIndex((row) => row.created <= created);
        rows.splice(after + 1, 0, { place: `${label}/${target}`, handler, created, expires });
        rows.length = Math.min(rows.length, MOST_ROWS);
      }
    }
    return rows.map((row) => ({ ...row, place: clip(this.subject.secrets.mask(row.place)) }));
  }

  async #jobs(): Promise<Overview['jobs']> {
    const { jobs, secrets } = this.subject;
    // The store logs its own failures.
    this.#listing ??= jobs
      .list(MOST_ROWS + 1)
      .catch(() => undefined)
      .finally(() => {
        this.#listing = undefined;
      });
    const listing = this.#listing;
    const entries = (await within(STORE_PATIENCE, listing)) ? await listing : undefined;
    if (entries === undefined) return null;
    const rows = entries
      .slice(0, MOST_ROWS)
      .map(({ owner, name, due, attempt }) => ({ handler: owner, name: secrets.mask(name), due, attempt }));
    return { rows, more: entries.length > MOST_ROWS };
  }
}
