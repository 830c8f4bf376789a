import type { Registration } from '../api/basics.js';
import type { Limits } from '../config/settings.js';
import type { Clock } from '../time/clock.js';
import type { ChatEvent } from './chat-event.js';

const LONGEST_WAIT = 1000;

interface Queue {
  /** The event that the next one waits for. */
  current: ChatEvent | undefined;
  since: number;
  readonly waiting: ChatEvent[];
  timer: Registration | undefined;
  advancing: boolean;
  refused: boolean;
}

/** Keeps one sender's events in one place in order. A queue exists only while one of them is unfinished. */
export class SenderQueues {
  readonly #queues = new Map<string, Queue>();
  #waiting = 0;

  constructor(
    private readonly clock: Clock,
    private readonly start: (event: ChatEvent) => void,
  ) {}

  get waiting(): number {
    return this.#waiting;
  }

  /** `full` comes once for a queue, and `still-full` after it. */
  offer(event: ChatEvent, limits: Limits): 'taken' | 'full' | 'still-full' {
    const queue = this.#queues.size === 0 ? undefined : this.#queues.get(event.key);
    if (queue === undefined) {
      this.start(event);
      if (!event.released) {
        const since = this.clock.monotonic();
        this.#queues.set(event.key, {
          current: event,
          since,
          waiting: [],
          timer: undefined,
          advancing: false,
          refused: false,
        });
      }
      return 'taken';
    }
    if (queue.waiting.length >= limits.waitingEventsPerSender || this.#waiting >= limits.waitingEvents) {
      const verdict = queue.refused ? 'still-full' : 'full';
      queue.refused = true;
      return verdict;
    }
    queue.waiting.push(event);
    this.#waiting++;
    if (!queue.advancing) this.#limitWait(event.key, queue);
    return 'taken';
  }

  /** The chain is through with an event. */
  release(event: ChatEvent): void {
    const queue = this.#queues.size === 0 ? undefined : this.#queues.get(event.key);
    if (queue?.current === event) this.#advance(event.key, queue);
  }

  /** Starts all that waits, in order. */
  flush(): void {
    for (const [key, queue] of this.#queues) while (queue.waiting.length > 0) this.#advance(key, queue);
  }

  #limitWait(key: string, queue: Queue): void {
    const left = Math.min(LONGEST_WAIT, queue.since + LONGEST_WAIT - this.clock.monotonic());
    if (left <= 0) this.#advance(key, queue);
    else queue.timer ??= this.clock.after(left, () => this.#advance(key, queue));
  }

  #advance(key: string, queue: Queue): void {
    queue.timer?.cancel();
    queue.timer = undefined;
    queue.current = undefined;
    queue.advancing = true;
    while (queue.current === undefined) {
      const event = queue.waiting.shift();
      if (event === undefined) break;
      this.#waiting--;
      this.start(event);
      if (!event.released) queue.current = event;
    }
    queue.advancing = false;
    queue.since = this.clock.monotonic();
    if (queue.current === undefined) this.#queues.delete(key);
    else if (queue.waiting.length > 0) this.#limitWait(key, queue);
  }
}
