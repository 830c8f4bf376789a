/** A map that keeps only the entries that were set last. */
export class Recent<Key, Value> {
  readonly #entries = new Map<Key, Value>();

  constructor(
    private readonly limit: number,
    private readonly onEvict?: (key: Key, value: Value) => void,
  ) {}

  get(key: Key): Value | undefined {
    return this.#entries.get(key);
  }

  set(key: Key, value: Value): void {
    this.#entries.delete(key);
    this.#entries.set(key, value);
    if (this.#entries.size <= this.limit) return;
    // An iterator has to step over all deleted entries first, so they go a batch at a time.
    for (const [oldKey, oldValue] of this.#entries) {
      if (this.#entries.size <= this.limit - (this.limit >> 4)) break;
      this.#entries.delete(oldKey);
      this.onEvict?.(oldKey, oldValue);
    }
  }

  delete(key: Key): void {
    this.#entries.delete(key);
  }

  values(): Iterable<Value> {
    return this.#entries.values();
  }
}
