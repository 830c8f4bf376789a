import { el, icon } from './dom.js';
import type { WireMember } from './frames.js';
import type { State } from './model.js';
import { roleName } from './state.js';

const PLAIN_USER = 10;

/** Gives an element the hue that belongs to a name. */
export function tint<T extends HTMLElement>(element: T, name: string): T {
  let hash = 0;
  for (const letter of name) hash = (hash * 31 + (letter.codePointAt(0) ?? 0)) % 65_521;
  element.style.setProperty('--hue', String(Math.round(hash * 137.508) % 360));
  return element;
}

export function avatar(name: string, kind: 'person' | 'bot' | 'relayed'): HTMLElement {
  if (kind === 'bot') return el('img', { class: 'avatar', src: 'icon.svg', alt: '' });
  const initial = (/[\p{L}\p{N}]/u.exec(name)?.[0] ?? [...name][0] ?? '?').toUpperCase();
  return tint(el('span', { class: `avatar ${kind}`, 'aria-hidden': 'true' }, initial), name);
}

export function verifiedMark(member: WireMember): HTMLElement | undefined {
  const label = 'Signed in with a token';
  return (
    member.verified && el('span', { class: 'verified', role: 'img', 'aria-label': label, title: label }, icon('check'))
  );
}

/** `bot`, or any role above a plain user's. */
export function roleBadge(state: State, member: WireMember): HTMLElement | undefined {
  if (member.bot) return el('span', { class: 'badge bot' }, 'bot');
  return member.role > PLAIN_USER ? el('span', { class: 'badge' }, roleName(state, member.role)) : undefined;
}
