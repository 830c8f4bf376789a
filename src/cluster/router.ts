import { type Letter, refuseIfFull } from '../delivery/letter.js';
import type { Surroundings } from '../links/surroundings.js';
import type { Hold } from './hold.js';
import type { Mail } from './mail.js';

/** An adapter's outbox in a cluster: it gives each letter to a link on this node, or else to the mail. */
export class Router {
  constructor(
    private readonly label: string,
    private readonly holds: ReadonlyMap<number, Hold>,
    private readonly mail: Mail,
    private readonly surroundings: Surroundings,
  ) {}

  get size(): number {
    const { holds, mail, label } = this;
    return [...holds.values()].reduce((sum, { link }) => sum + link.outbox.size, mail.awaited.count(label));
  }

  /** Only the holder of the first shard takes free messages, so that those for one place stay in order. */
  get collects(): boolean {
    const first = this.holds.get(0);
    return first?.usable === true && !first.leaving;
  }

  *letters(): Generator<Letter> {
    for (const { link } of this.holds.values()) yield* link.outbox.letters();
    for (const { label, letter } of this.mail.awaited.all()) if (label === this.label) yield letter;
  }

  add(letter: Letter): void {
    const { label, mail, surroundings } = this;
    const ahead = mail.awaited.count(label, letter.target);
    // A job's messages all pass one node, which can tell when a second run repeats them.
    const mustPost = ahead > 0 || (letter.job !== undefined && !this.holds.has(0));
    const hold = mustPost ? undefined : this.#choose(letter);
    if (hold?.caughtUp && (hold.usable || hold.link.outbox.holds(letter.target))) {
      if (mail.isRepeat(label, letter)) surroundings.settled(label, letter);
      else hold.link.outbox.add(letter);
      return;
    }
    const refusal = refuseIfFull(surroundings.environment.settings.limits, this.size, ahead);
    if (refusal) surroundings.settled(label, letter, refusal);
    else mail.post(label, letter);
  }

  /** Takes letters from the mail. Tells whether it could. */
  adopt(letters: readonly Letter[]): boolean {
    if (!this.collects) return false;
    for (const letter of letters) this.#choose(letter)?.link.outbox.adopt([letter]);
    return true;
  }

  close(): Promise<void> {
    return this.mail.abandon(this.label);
  }

  /** Any shard can speak anywhere, but a place's own knows most about it, and only one has the event to answer. */
  #choose({ target, event }: Letter): Hold | undefined {
    if (this.holds.size <= 1) return this.holds.values().next().value;
    const all = [...this.holds.values()];
    const staying = all.filter(({ leaving }) => !leaving);
    return (
      all.find(({ link }) => link.outbox.holds(target)) ??
      staying.find(({ link }) => link === event?.source && event.place.target === target) ??
      staying.find(({ link }) => link.connection?.locate?.(target)) ??
      staying.find(({ link }) => link.connection) ??
      staying[0]
    );
  }
}
