import { AsyncResource } from 'node:async_hooks';

/** Runs a task on request, never twice at once. All requests during one run share the next. */
export class SerialTask<Result> {
  readonly #task: () => Promise<Result>;
  #last: Promise<unknown> = Promise.resolve();
  #next: Promise<Result> | undefined;

  constructor(task: () => Promise<Result>) {
    // A run serves many callers, so it must not count as the work of the handler that happened to ask first.
    this.#task = AsyncResource.bind(task);
  }

  /** Gives the result of a run that starts after this call. */
  run(): Promise<Result> {
    this.#next ??= this.#last.then(() => {
      this.#next = undefined;
      return this.#task();
    });
    this.#last = this.#next.catch(() => {});
    return this.#next;
  }
}
