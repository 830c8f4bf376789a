/** Random choices that a seed repeats exactly. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
    // Neighbouring seeds start out alike.
    for (let round = 0; round < 4; round++) this.next();
  }

  /** From 0 up to 1, by a linear congruential generator whose high bits are folded into the low ones. */
  readonly next = (): number => {
    this.#state = (Math.imul(this.#state, 1_664_525) + 1_013_904_223) >>> 0;
    return (Math.imul(this.#state ^ (this.#state >>> 15), 0x2c1b3c6d) >>> 0) / 2 ** 32;
  };

  chance(share: number): boolean {
    return this.next() < share;
  }

  pick<T>(...choices: T[]): T {
    return choices[Math.floor(this.next() * choices.length)];
  }
}
