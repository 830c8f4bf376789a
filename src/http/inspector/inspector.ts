import type { ServerResponse } from 'node:http';
import { OWN_HEADERS, Rejection } from '../answers.js';
import type { Meter } from '../meter.js';
import type { TraceUpdate, TraceView } from '../page/shapes.js';
import type { Subject } from '../subject.js';
import { Recorder } from './recorder.js';
import { view } from './view.js';

const MOST_WATCHERS = 16;
const TICK = 250;
/** An update goes out at least this often, so that both ends and any proxy can tell a dead link from a quiet one. */
const HEARTBEAT = 5000;
/** A watcher that takes nothing for this long is no longer watching. */
const STALLED = 30_000;

interface Watcher {
  readonly response: ServerResponse;
  readonly entitled: () => boolean;
  /** The traces that it has, and those of them that have not changed since. */
  readonly known: Set<number>;
  readonly current: Set<number>;
  wroteAt: number;
}

/** Streams traces to whoever watches. Recording starts with the first watcher, and all is forgotten with the last. */
export class Inspector {
  readonly #watchers = new Set<Watcher>();
  #session: { readonly recorder: Recorder; readonly timer: NodeJS.Timeout } | undefined;

  constructor(
    private readonly subject: Subject,
    private readonly meter: Meter,
  ) {}

  /** Writes a line of JSON for each update, until the connection closes or `entitled` no longer holds. */
  watch(response: ServerResponse, entitled: () => boolean): void {
    if (this.#watchers.size >= MOST_WATCHERS) throw new Rejection(503);
    // The last header keeps nginx from holding lines back.
    response.writeHead(200, { ...OWN_HEADERS, 'content-type': 'application/x-ndjson', 'x-accel-buffering': 'no' });
    if (response.req.method === 'HEAD' || response.socket?.destroyed !== false) {
      response.end();
      return;
    }
    const watcher: Watcher = { response, entitled, known: new Set(), current: new Set(), wroteAt: -HEARTBEAT };
    this.#watchers.add(watcher);
    response.once('close', () => this.#leave(watcher));
    if (this.#session === undefined) {
      const recorder = new Recorder(this.subject.environment);
      this.#session = { recorder, timer: setInterval(() => this.#tick(recorder), TICK).unref() };
      this.meter.recorder = recorder;
      this.subject.environment.log.info('inspector recording');
    }
    this.#tick(this.#session.recorder);
  }

  #leave(watcher: Watcher): void {
    this.#watchers.delete(watcher);
    if (this.#watchers.size > 0) return;
    clearInterval(this.#session?.timer);
    this.#session = undefined;
    this.meter.recorder = undefined;
    this.subject.environment.log.info('inspector stopped');
  }

  #tick({ traces, changed }: Recorder): void {
    const { environment, secrets } = this.subject;
    const parts = {
      roles: environment.settings.roles,
      mask: secrets.mask.bind(secrets),
      isConfidential: this.meter.isConfidential.bind(this.meter),
    };
    const views = new Map<number, TraceView>();
    const now = performance.now();
    for (const watcher of this.#watchers) {
      const { response, known, current } = watcher;
      for (const id of changed) current.delete(id);
      const behind = response.writableNeedDrain;
      if (!watcher.entitled() || (behind && now - watcher.wroteAt > STALLED)) response.destroy();
      if (behind || response.destroyed) continue;

      const forgotten = [...known].filter((id) => !traces.has(id));
      const fresh = [...traces.values()].filter(({ id }) => !current.has(id));
      if (fresh.length === 0 && now - watcher.wroteAt < HEARTBEAT) continue;
      for (const set of [known, current]) {
        for (const id of forgotten) set.delete(id);
        for (const { id } of fresh) set.add(id);
      }
      for (const trace of fresh) if (!views.has(trace.id)) views.set(trace.id, view(trace, parts));
      const update: TraceUpdate = { changed: fresh.map(({ id }) => views.get(id) as TraceView), forgotten };
      response.write(`${JSON.stringify(update)}\n`);
      watcher.wroteAt = now;
    }
    changed.clear();
  }
}
