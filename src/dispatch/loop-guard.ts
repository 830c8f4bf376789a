import { ROLES } from '../roles/scale.js';
import { Expiring } from '../time/expiring.js';
import type { ChatEvent } from './chat-event.js';

/** An answer that comes sooner than this after the bot's reply may be a machine's. */
const QUICK = 3000;
const MOST_REPLIES = { bot: 4, unmarked: 6, repeatedCommand: 20 };
/** Each reply uses its share of this, so that an exchange of mixed kinds is measured fairly. */
const BUDGET = 60;

interface Exchange {
  until: number;
  /** How much of `BUDGET` it has used. */
  used: number;
  /** The sender's last two lines. */
  readonly lines: [string, string];
}

/**
 * Ends an exchange in which someone answers each reply at once, again and again. Many bots are not marked as such, so
 * it goes by pace. People do fire commands quickly, so a command counts only when it repeats, and a moderator's never.
 */
export class LoopGuard {
  readonly #exchanges = new Expiring<Exchange>();

  /** Called before the first reply to an event. `end` comes once, and `ended` for as long as the sender keeps it up. */
  check(event: ChatEvent, now: number): 'allow' | 'end' | 'ended' {
    const { sender, calledCommand, text, key } = event;
    if (calledCommand && !sender.bot && event.role >= ROLES.moderator) return 'allow';
    const before = this.#exchanges.get(key, now);
    const most = sender.bot ? MOST_REPLIES.bot : calledCommand ? MOST_REPLIES.repeatedCommand : MOST_REPLIES.unmarked;
    const goesOn = before !== undefined && (sender.bot || !calledCommand || before.lines.includes(text));
    const used = goesOn ? before.used : 0;
    const total = used + BUDGET / most;
    this.#exchanges.set(key, { until: now + QUICK, used: total, lines: [text, before?.lines[0] ?? text] }, now);
    return total <= BUDGET ? 'allow' : used <= BUDGET ? 'end' : 'ended';
  }

  /** The pause counts from when the reply arrived, which pacing can delay. */
  delivered(event: ChatEvent, now: number): void {
    const exchange = this.#exchanges.get(event.key, now - 10 * QUICK);
    if (exchange) exchange.until = now + QUICK;
  }
}
