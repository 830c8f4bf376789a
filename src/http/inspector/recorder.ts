import type { Probe } from '../../daemon/assembly.js';
import type { Letter } from '../../delivery/letter.js';
import type { Environment, Outcome } from '../../dispatch/environment.js';
import { type Entry, offered } from '../../dispatch/registry.js';
import { currentRun, type Run } from '../../dispatch/run.js';
import type { Turn } from '../../dispatch/turn.js';
import type { Ending } from '../metrics/collector.js';
import type { Reply, Step, Trace } from './trace.js';

/** Messages and other events have separate limits, so that a netsplit's joins do not push them out. */
const KEPT = { messages: 200, others: 50 };
const MOST_STEPS = 100;
const MOST_REPLIES = 25;

/** Whether an event's text may be shown. One without a target, such as a server's notice, is for the bot alone. */
export function isPublic({ place }: Turn): boolean {
  return !place.private && place.target !== undefined;
}

/** Notes what becomes of recent events. It exists only while someone watches. */
export class Recorder implements Probe {
  readonly traces = new Map<number, Trace>();
  /** The ids of the traces that have changed since the inspector last cleared this. */
  readonly changed = new Set<number>();
  readonly #idsByKind = { messages: [] as number[], others: [] as number[] };
  // These hold ids, so that a long wait in the outbox keeps no forgotten trace alive.
  readonly #byTurn = new WeakMap<Turn, number>();
  readonly #byRun = new WeakMap<Run, number>();
  readonly #byLetter = new WeakMap<Letter, { readonly id: number; readonly index: number }>();
  #lastId = 0;

  constructor(private readonly environment: Environment) {}

  received(turn: Turn): void {
    this.#byTurn.set(turn, this.#open(turn).id);
  }

  entered(turn: Turn, entry: Entry, run: Run): void {
    const trace = this.#touch(turn);
    if (trace === undefined) return;
    this.#byRun.set(run, trace.id);
    this.#step(trace, turn, entry, false);
  }

  visited(turn: Turn, entry: Entry, outcome: Outcome, milliseconds: number, reason?: string): void {
    const trace = this.#touch(turn);
    if (trace === undefined) return;
    const running = trace.steps.findLast((step) => step.entry === entry && step.outcome === 'running');
    const step = running ?? this.#step(trace, turn, entry, false);
    Object.assign(step, { outcome, reason, milliseconds: running && milliseconds });
  }

  observing(turn: Turn, run: Run): void {
    const id = this.#byTurn.get(turn);
    if (id !== undefined) this.#byRun.set(run, id);
  }

  observerFailed(turn: Turn, entry: Entry): void {
    const trace = this.#touch(turn);
    const failure = { outcome: 'failed', reason: entry.owner.counts.lastError };
    if (trace) Object.assign(this.#step(trace, turn, entry, true), failure);
  }

  released(turn: Turn): void {
    const trace = this.#touch(turn);
    if (trace && trace.generation !== this.environment.registry.generation) trace.chain = [];
  }

  posted(label: string, letter: Letter): void {
    const { handler, turn, target, packet } = letter;
    const place = `${label}/${target}`;
    const trace = this.#causeOf(handler, turn);
    const shown = turn && trace?.turn && isPublic(turn) && this.environment.locate(place)?.private === false;
    if (trace && this.#reply(trace, handler, place, turn, shown ? packet.text : undefined)) {
      this.#byLetter.set(letter, { id: trace.id, index: trace.replies.length - 1 });
    }
  }

  ended({ place, handler, turn, letter, fate, reason }: Ending): void {
    const known = letter && this.#byLetter.get(letter);
    const trace = letter ? known && this.traces.get(known.id) : this.#causeOf(handler, turn);
    const reply = trace && (known ? trace.replies[known.index] : this.#reply(trace, handler, place, turn, undefined));
    if (!trace || !reply) return;
    Object.assign(reply, { fate, reason, milliseconds: known && performance.now() - reply.since });
    this.changed.add(trace.id);
  }

  #open(turn: Turn | undefined): Trace {
    const { registry, clock } = this.environment;
    const trace: Trace = {
      id: ++this.#lastId,
      time: clock.now(),
      turn,
      chain: turn ? registry.listeners.for(turn.kind) : [],
      generation: registry.generation,
      command: turn && this.#commandIn(turn),
      steps: [],
      replies: [],
      cut: false,
    };
    const kind = turn?.kind === 'message' ? 'messages' : 'others';
    const ids = this.#idsByKind[kind];
    this.traces.set(trace.id, trace);
    this.changed.add(trace.id);
    if (ids.push(trace.id) > KEPT[kind]) {
      const oldest = ids.shift() as number;
      this.traces.delete(oldest);
      this.changed.delete(oldest);
    }
    return trace;
  }

  #commandIn({ kind, content, native, text, addressed, place }: Turn): Trace['command'] {
    const { registry, settings } = this.environment;
    const prefixed = text.startsWith(settings.prefix);
    if (kind !== 'message' || !content || !(native || prefixed || addressed || place.private)) return undefined;
    const match = registry.commands.find(
      native?.name ?? text,
      prefixed && !native ? settings.prefix.length : 0,
      () => true,
    );
    if (!match?.commands.length) return prefixed || native ? null : undefined;
    return { name: match.name, offered: match.commands.some((command) => offered(command, place)) };
  }

  #touch(turn: Turn): Trace | undefined {
    const trace = this.traces.get(this.#byTurn.get(turn.origin ?? turn) ?? 0);
    if (trace) this.changed.add(trace.id);
    return trace;
  }

  /** The trace that an outgoing message belongs to: its event's, the one whose listener sends it, or a new one. */
  #causeOf(handler: string, turn: Turn | undefined): Trace | undefined {
    if (turn?.depth === 0) return this.#touch(turn);
    const run = currentRun();
    const trace = run?.owner.name === handler ? this.traces.get(this.#byRun.get(run) ?? 0) : undefined;
    if (trace) this.changed.add(trace.id);
    return trace ?? this.#open(undefined);
  }

  #step(trace: Trace, { depth }: Turn, entry: Entry, observer: boolean): Step {
    const step: Step = {
      entry,
      nested: depth > 0,
      observer,
      outcome: 'running',
      milliseconds: undefined,
      reason: undefined,
    };
    // The last step decides the verdict, so the one before it is dropped.
    if (trace.steps.push(step) > MOST_STEPS) {
      trace.steps.splice(-2, 1);
      trace.cut = true;
    }
    return step;
  }

  #reply(
    trace: Trace,
    handler: string,
    place: string,
    turn: Turn | undefined,
    text: string | undefined,
  ): Reply | undefined {
    if (trace.replies.length === MOST_REPLIES) {
      trace.cut = true;
      return undefined;
    }
    const direct = trace.turn === undefined || turn !== undefined;
    const since = performance.now();
    const reply: Reply = {
      handler,
      place,
      text,
      direct,
      since,
      fate: 'waiting',
      reason: undefined,
      milliseconds: undefined,
    };
    trace.replies.push(reply);
    return reply;
  }
}
