import type { Registration } from '../api/common-types.js';
import type { Limits } from '../config/settings.js';
import type { Clock } from '../time/clock.js';
import type { ChatEvent } from './chat-event.js';

const LONGEST_WAIT = 1000;

interface Queue {
  readonly waiting: ChatEvent[];
  /** The event that the next one waits for, and the timer that ends that wait. */
  current?: { event: ChatEvent; timer: Registration } | undefined;
  overflowed?: boolean;
}

/** Keeps one sender's events in one place in order. A queue exists only while one of them is unfinished. */
export class SenderQueues {
  /** How many events wait in all queues. */
  waiting = 0;
  readonly #queues = new Map<string, Queue>();

  constructor(
    private readonly clock: Clock,
    private readonly start: (event: ChatEvent) => void,
  ) {}

  /** `full` comes once for a queue, and `still-full` after it. */
  offer(event: ChatEvent, limits: Limits): 'taken' | 'full' | 'still-full' {
    const queue = this.#queueOf(event);
    if (queue === undefined) this.#start(event, { waiting: [] });
    else if (queue.waiting.length < limits.waitingEventsPerSender && this.waiting < limits.waitingEvents) {
      queue.waiting.push(event);
      this.waiting++;
    } else {
      const verdict = queue.overflowed ? 'still-full' : 'full';
      queue.overflowed = true;
      return verdict;
    }
    return 'taken';
  }

  /** The chain is through with an event. */
  release(event: ChatEvent): void {
    const queue = this.#queueOf(event);
    if (queue?.current?.event === event) this.#advance(event.key, queue);
  }

  /** Starts all that waits, in order. */
  flush(): void {
    for (const [key, queue] of this.#queues) while (queue.waiting.length > 0) this.#advance(key, queue);
  }

  #queueOf(event: ChatEvent): Queue | undefined {
    return this.#queues.size === 0 ? undefined : this.#queues.get(event.key);
  }

  #start(event: ChatEvent, queue: Queue): void {
    this.start(event);
    if (event.released) return;
    queue.current = { event, timer: this.clock.after(LONGEST_WAIT, () => this.#advance(event.key, queue)) };
    this.#queues.set(event.key, queue);
  }

  #advance(key: string, queue: Queue): void {
    queue.current?.timer.cancel();
    queue.current = undefined;
    while (!queue.current && queue.waiting.length > 0) {
      this.waiting--;
      this.#start(queue.waiting.shift() as ChatEvent, queue);
    }
    if (!queue.current) this.#queues.delete(key);
  }
}
