import type { Registration } from '../../api/common-types.js';
import type { OutboxMessage } from './message.js';

/** The messages that wait for one place, in the order in which they go out. */
export class PlaceQueue {
  readonly messages: OutboxMessage[] = [];
  /** How many pieces await confirmation. */
  inFlight = 0;
  /** Rises when the pieces in flight are counted as lost, so that their late results are ignored. */
  generation = 0;
  /** The sends that have failed in a row, and the timer for the next try. */
  failures = 0;
  retry: Registration | undefined;

  constructor(readonly target: string) {}

  /** Adds a message at the end, but an ordinary one goes before the background messages that have not begun. */
  add(message: OutboxMessage): void {
    const before = this.messages.findLastIndex(
      ({ options, inFlight, confirmed }) =>
        message.options.background || !options.background || inFlight + confirmed > 0,
    );
    this.messages.splice(before + 1, 0, message);
  }

  remove(message: OutboxMessage): void {
    // `shift` is much faster than `splice` on a long array.
    if (this.messages[0] === message) this.messages.shift();
    else this.messages.splice(this.messages.indexOf(message), 1);
  }
}
