/** The wait before retry number `attempt` (from 0): it doubles up to `longest`, less a random share of up to half. */
export function backoff(attempt: number, first: number, longest: number): number {
  return Math.round(Math.min(longest, first * 2 ** Math.min(attempt, 40)) * (1 - Math.random() / 2));
}
