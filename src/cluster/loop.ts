import { outsideHandlers } from '../dispatch/run.js';

/** Runs a task whenever it is asked to, never twice at once. All who ask during a run share the next. */
export class Loop {
  #last: Promise<unknown> = Promise.resolve();
  #next: Promise<boolean> | undefined;

  /** `task` tells whether it worked, and never rejects. */
  constructor(private readonly task: () => Promise<boolean>) {}

  /** Gives the result of a run that starts after this call. */
  run(): Promise<boolean> {
    this.#next ??= outsideHandlers(() =>
      this.#last.then(() => {
        this.#next = undefined;
        return this.task();
      }),
    );
    this.#last = this.#next;
    return this.#next;
  }
}
