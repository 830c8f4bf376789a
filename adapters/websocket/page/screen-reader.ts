import { byId, el } from './dom.js';
import type { WireMessage } from './frames.js';
import { summary } from './message-content.js';

const STAYS = 3000;
/** Nobody can listen to a flood, and the list still has all of it. */
const MOST_AT_ONCE = 10;
let recent = 0;

/** Reads a new message to screen readers. The list itself is silent, or each change of channel would be read whole. */
export function announce(message: WireMessage): void {
  if (recent >= MOST_AT_ONCE) return;
  recent++;
  setTimeout(() => recent--, STAYS);
  const line = `${message.as ? `${message.as.name} via ` : ''}${message.user}: ${summary(message)}`;
  const { ariaNotify } = document as { ariaNotify?: (text: string) => void };
  if (ariaNotify) ariaNotify.call(document, line);
  else {
    const paragraph = byId('announcer').appendChild(el('p', {}, line));
    setTimeout(() => paragraph.remove(), STAYS);
  }
}
