/** Whether a function is the `resolve` of some promise. Only those are built in and have no name. */
export function isResolver(value: unknown): boolean {
  return typeof value === 'function' && value.name === '' && String(value).includes('[native code]');
}

/**
 * `await`, `return` in an async function and `Promise.all` all call `then` on a promise of a subclass, and pass it a
 * promise's own `resolve`. That tells them from a `.then(log)` or a `.catch(log)`, which hold up nobody.
 */
class TrackedPromise<T> extends Promise<T> {
  #onAwait = (): void => {};

  static track<T>(promise: Promise<T>, onAwait: () => void): Promise<T> {
    const tracked = new TrackedPromise<T>((resolve, reject) => promise.then(resolve, reject));
    tracked.#onAwait = onAwait;
    return tracked;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A = T, B = never>(
    fulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    rejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    if (isResolver(fulfilled)) this.#onAwait();
    const next = super.then(fulfilled, rejected) as TrackedPromise<A | B>;
    next.#onAwait = this.#onAwait;
    return next;
  }

  /** The built-in `finally` passes `then` functions that look like a `resolve`. */
  override finally(run?: (() => unknown) | null): Promise<T> {
    const thenRun = async (outcome: () => T | Promise<T>): Promise<T> => {
      await run?.();
      return outcome();
    };
    return this.then(
      (value) => thenRun(() => value),
      (error) => thenRun(() => Promise.reject(error)),
    );
  }
}

/** Gives a promise like this one that calls back whenever code awaits it, or a promise that is chained to it. */
export const whenAwaited: <T>(promise: Promise<T>, onAwait: () => void) => Promise<T> = TrackedPromise.track;

/** Marks a promise whose rejection is logged elsewhere, so that ignoring it is harmless. */
export function ignorable<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}
