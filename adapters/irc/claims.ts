import { type ClaimRules, ROLES, type Sender } from 'natterd';
import { asciiLower } from './connection/line.js';

/** A user's nick, ident and host at the time of one line. */
export interface UserSnapshot {
  /** The nick, folded. */
  readonly id: string;
  readonly nick: string;
  readonly ident: string;
  readonly host: string;
  readonly bot: boolean;
}

/** Services always give an account in one spelling, so ASCII folding is enough, and agrees with the config's keys. */
export function identityOf(account: string): string {
  return `account:${asciiLower(account)}`;
}

export function senderOf(person: UserSnapshot, account: string | undefined): Sender {
  const sender: { -readonly [Key in keyof Sender]: Sender[Key] } = { id: person.id, name: person.nick };
  if (account) sender.identity = identityOf(account);
  if (person.bot) sender.bot = true;
  return sender;
}

export function claimsOf(person: UserSnapshot, sender: Sender, modes: string): string[] {
  const claims = sender.identity ? [sender.identity] : [];
  if (person.host) claims.push(asciiLower(`mask:${person.nick}!${person.ident}@${person.host}`));
  for (const mode of modes) claims.push(`mode:${mode}`);
  return claims;
}

/** `*` is any run and `?` one character. It takes at most pattern × text steps, whatever the stars. */
export function matchesWildcards(pattern: string, text: string): boolean {
  let at = 0;
  let star = -1;
  let resume = 0;
  for (let index = 0; index < text.length; ) {
    if (pattern[at] === '*') {
      star = at++;
      resume = index;
    } else if (pattern[at] === '?' || pattern[at] === text[index]) {
      at++;
      index++;
    } else if (star >= 0) {
      at = star + 1;
      index = ++resume;
    } else return false;
  }
  while (pattern[at] === '*') at++;
  return at === pattern.length;
}

function checkMask(mask: string, role: number | undefined): string | undefined {
  const [, nick, user, host] = /^([^!@\s]+)!([^!@\s]+)@([^!@\s]+)$/.exec(mask) ?? [];
  if (!host) return "write a mask in full, as in 'mask:*!*@host.example'";
  const namesHost = /[^*?.:/]/.test(host);
  const namesSomeone = /[^*]/.test(`${nick}${user}`);
  if (namesHost || !namesSomeone || role === 0) return undefined;
  return "anyone can take that nick or username: name a host, as in 'mask:*!*@host.example', or use 'account:NAME'";
}

export const claimRules: ClaimRules = {
  identities: ['account:NAME'],
  defaults: { 'mode:q': 50, 'mode:a': 50, 'mode:o': 50, 'mode:h': 50, 'mode:v': 20 },
  check(key: string, role?: number): string | undefined {
    if (key.startsWith('mask:')) return checkMask(key.slice(5), role);
    if (key.startsWith('mode:')) return /^mode:[A-Za-z]$/.test(key) ? undefined : "write one letter, as in 'mode:o'";
    if (/^account:[^\s*?]+$/.test(key)) return undefined;
    return "IRC reports 'account:NAME', 'mask:NICK!USER@HOST' and 'mode:LETTER'; only a mask takes wildcards";
  },
  warn(key: string, role: number): string | undefined {
    // A host of wildcards, with or without a top-level domain, fits more or less everyone.
    if (role <= ROLES.subscriber || !/^mask:[^@]*@[*?.:/]*(?:(?<=\*\.)[a-z]{2,3})?$/i.test(key)) return undefined;
    return "this mask gives the role to strangers; name a host, as in 'mask:*!*@host.example', or use 'account:NAME'";
  },
  normalize: (key) => (key.startsWith('mode:') ? key : asciiLower(key)),
  pattern: (key) => (key.startsWith('mask:') ? (claim): boolean => matchesWildcards(key, claim) : undefined),
  standing: (key) => key.startsWith('mode:'),
};
