/** Counts work in progress, so that a clean stop can wait for it. */
export class PendingWork {
  count = 0;
  #waiters: (() => void)[] = [];

  get busy(): boolean {
    return this.count > 0;
  }

  begin(): void {
    this.count++;
  }

  end(): void {
    if (--this.count === 0 && this.#waiters.length > 0) for (const resolve of this.#waiters.splice(0)) resolve();
  }

  track<T>(work: Promise<T>): Promise<T> {
    this.begin();
    return work.finally(() => this.end());
  }

  idle(): Promise<void> {
    return this.busy ? new Promise((resolve) => this.#waiters.push(resolve)) : Promise.resolve();
  }
}
