import type { Clock } from '../time/clock.js';
import type { ChatEvent } from './chat-event.js';
import type { EventTest, EventView } from './event-view.js';
import { type HandlerCall, isThenable } from './handler-call.js';

interface Wait {
  offer(event: ChatEvent): void;
  close(): void;
}

/** The calls of `event.waitFor`, each of which waits for a message in one place that passes its test. */
export class OpenWaits {
  readonly #byPlace = new Map<string, Set<Wait>>();

  constructor(
    private readonly clock: Clock,
    private readonly viewOf: (event: ChatEvent, call: HandlerCall) => EventView,
  ) {}

  /** Gives `null` at the time-out, and rejects if the test throws. */
  expect(place: string, call: HandlerCall, test: EventTest, timeout: number): Promise<EventView | null> {
    const waits = this.#byPlace.get(place) ?? new Set();
    return new Promise((resolve, reject) => {
      const close = (found: EventView | null = null): void => {
        if (waits.delete(wait) && waits.size === 0) this.#byPlace.delete(place);
        timer.cancel();
        resolve(found);
      };
      const fail = (error: unknown): void => {
        reject(error);
        close();
      };
      const offer = (event: ChatEvent): void => {
        if (!waits.has(wait)) return;
        const view = this.viewOf(event, call);
        try {
          const verdict = call.invoke(test, view);
          if (isThenable(verdict)) verdict.then((passed) => passed && close(view), fail);
          else if (verdict) close(view);
        } catch (error) {
          fail(error);
        }
      };
      const wait = { offer, close };
      const timer = this.clock.after(timeout, close);
      this.#byPlace.set(place, waits.add(wait));
    });
  }

  /** Notes who waits as a message begins, so that it never answers a wait that it has itself started. */
  mark(event: ChatEvent): void {
    if (this.#byPlace.size === 0 || event.kind !== 'message') return;
    const waits = [...(this.#byPlace.get(event.place.id) ?? [])];
    event.offerToWaiters = () => {
      for (const wait of waits) wait.offer(event);
    };
  }

  endAll(): void {
    for (const waits of this.#byPlace.values()) for (const wait of waits) wait.close();
  }
}
