import type { ServerResponse } from 'node:http';
import type { HttpContext } from '../context.js';
import type { MetricsCollector } from '../metrics/collector.js';
import type { TraceUpdate, TraceView } from '../page/api-types.js';
import { ErrorResponse, SECURITY_HEADERS } from '../responses.js';
import { Recorder } from './recorder.js';
import { traceView } from './trace-view.js';

const MOST_VIEWERS = 16;
const TICK = 250;
/** An update goes out at least this often, so that both ends and any proxy can tell a dead link from a quiet one. */
const HEARTBEAT = 5000;
/** A viewer that takes nothing for this long is no longer watching. */
const STALLED = 30_000;

interface Viewer {
  readonly response: ServerResponse;
  readonly authorized: () => boolean;
  /** The ids of the traces that it was sent, and of those that have not changed since. */
  readonly known: Set<number>;
  readonly current: Set<number>;
  wroteAt: number;
}

/** Writes a line of JSON for each update, until the connection closes or `authorized` no longer holds. */
type Watch = (response: ServerResponse, authorized: () => boolean) => void;

/** Streams traces to whoever watches. Recording starts with the first viewer, and all is forgotten with the last. */
export function inspector({ environment }: HttpContext, collector: MetricsCollector): Watch {
  const viewers = new Set<Viewer>();
  let session: { readonly recorder: Recorder; readonly timer: NodeJS.Timeout } | undefined;

  function watch(response: ServerResponse, authorized: () => boolean): void {
    if (viewers.size >= MOST_VIEWERS) throw new ErrorResponse(503);
    // The last header keeps nginx from holding lines back.
    response.writeHead(200, { ...SECURITY_HEADERS, 'content-type': 'application/x-ndjson', 'x-accel-buffering': 'no' });
    if (response.req.method === 'HEAD' || response.socket?.destroyed !== false) {
      response.end();
      return;
    }
    const viewer: Viewer = { response, authorized, known: new Set(), current: new Set(), wroteAt: -HEARTBEAT };
    viewers.add(viewer);
    response.once('close', () => leave(viewer));
    if (session === undefined) {
      const recorder = new Recorder(environment, collector);
      session = { recorder, timer: setInterval(() => tick(recorder), TICK).unref() };
      collector.recorder = recorder;
      environment.log.info('inspector recording');
    }
    tick(session.recorder);
  }

  function leave(viewer: Viewer): void {
    viewers.delete(viewer);
    if (viewers.size > 0) return;
    clearInterval(session?.timer);
    session = undefined;
    collector.recorder = undefined;
    environment.log.info('inspector stopped');
  }

  function tick({ traces, changed }: Recorder): void {
    const views = new Map<number, TraceView>();
    const now = performance.now();
    for (const viewer of viewers) {
      const { response, known, current } = viewer;
      for (const id of changed) current.delete(id);
      const behind = response.writableNeedDrain;
      if (!viewer.authorized() || (behind && now - viewer.wroteAt > STALLED)) response.destroy();
      if (behind || response.destroyed) continue;

      const forgotten = [...known].filter((id) => !traces.has(id));
      const fresh = [...traces.values()].filter(({ id }) => !current.has(id));
      if (fresh.length === 0 && now - viewer.wroteAt < HEARTBEAT) continue;
      for (const set of [known, current]) {
        for (const id of forgotten) set.delete(id);
        for (const { id } of fresh) set.add(id);
      }
      for (const trace of fresh)
        if (!views.has(trace.id)) views.set(trace.id, traceView(trace, environment, collector));
      const update: TraceUpdate = { changed: fresh.map(({ id }) => views.get(id) as TraceView), forgotten };
      response.write(`${JSON.stringify(update)}\n`);
      viewer.wroteAt = now;
    }
    changed.clear();
  }

  return watch;
}
