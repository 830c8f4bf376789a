/** The buckets' upper bounds, in milliseconds. */
export const BOUNDS: readonly number[] = [0.1, 0.5, 1, 5, 10, 50, 100, 500, 1000, 5000, 30_000, 600_000];

/** A histogram of durations in milliseconds, which allocates nothing as it counts. */
export class Histogram {
  /** Not cumulative. The last is for all that is past the bounds. */
  readonly buckets = new Float64Array(BOUNDS.length + 1);
  count = 0;
  sum = 0;
  longest = 0;

  add(milliseconds: number): void {
    let index = 0;
    while (index < BOUNDS.length && milliseconds > (BOUNDS[index] as number)) index++;
    (this.buckets[index] as number)++;
    this.count++;
    this.sum += milliseconds;
    if (milliseconds > this.longest) this.longest = milliseconds;
  }
}
