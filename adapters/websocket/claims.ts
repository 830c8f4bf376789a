import { fold } from './names.js';

export const GUEST = 'guest';

/** The claim of whoever holds the sign-in link of a first run. */
export const FIRST_RUN = 'first-run';

export const GUEST_CLAIMS: readonly string[] = Object.freeze([GUEST]);

export function userClaim(name: string): string {
  return `user:${fold(name)}`;
}
