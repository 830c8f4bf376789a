import { byId } from './dom.js';
import type { WireMessage } from './frames.js';
import { summary } from './message-content.js';
import { type Conversation, PRIVATE, type State } from './model.js';
import { toast } from './overlays.js';
import { conversation, findMessage } from './state.js';
import { load, onSaved, save } from './storage.js';

/** Browsers notify only for https and localhost. */
const POSSIBLE = isSecureContext && 'Notification' in window;

/** How long another tab has to show a message before this one notifies of it. */
const OTHER_TABS_READ = 1000;

/** The open notification of each tag. */
const shown = new Map<string, { notification: Notification; message: WireMessage; key: string; open: () => void }>();

function enabled(): boolean {
  return POSSIBLE && Notification.permission === 'granted' && load('browser', 'notify') === true;
}

/** The browser is asked for its permission only when the bell is pressed. */
export function setUpNotifications(): void {
  const bell = byId('notify');
  const draw = (): void => bell.setAttribute('aria-pressed', String(enabled()));
  bell.hidden = !POSSIBLE;
  bell.addEventListener('click', async () => {
    const wanted = !enabled();
    const granted = wanted && (await Notification.requestPermission()) === 'granted';
    save('browser', 'notify', granted);
    draw();
    if (granted) toast('You will be notified of mentions and private messages.');
    else
      toast(wanted ? 'The browser blocks notifications. Allow them in its site settings.' : 'Notifications are off.');
  });
  onSaved('notify', draw);
  draw();
}

/** Notifies of a message in a conversation, unless the reader is looking at it in this tab or another. */
export function notify(state: State, room: Conversation, message: WireMessage, open: () => void): void {
  if (!enabled()) return;
  if (room === state.watching) {
    if (!document.hasFocus()) show(message, room.key, open);
    return;
  }
  setTimeout(() => {
    if (room.unread.has(message.id)) show(findMessage(room, message.id) ?? message, room.key, open);
  }, OTHER_TABS_READ);
}

/** Closes the notification of a message that was deleted, and replaces that of one that was edited. */
export function followNotifications(state: State): void {
  for (const [tag, { notification, message, key, open }] of shown) {
    const room = conversation(state, key);
    const current = findMessage(room, message.id);
    if (current && summary(current) !== summary(message)) show(current, key, open);
    else if (!current && !room.unread.has(message.id)) {
      notification.close();
      shown.delete(tag);
    }
  }
}

function show(message: WireMessage, key: string, open: () => void): void {
  const who = message.as ? `${message.as.name} via ${message.user}` : message.user;
  const title = message.channel === undefined ? `${who}, in private` : `${who} in #${message.channel}`;
  try {
    // With one tag, several tabs show one notification, and a flood replaces itself.
    const tag = `${location.pathname} ${message.channel ?? PRIVATE}`;
    const notification = new Notification(title, { body: summary(message), tag, icon: 'icon.svg' });
    shown.set(tag, { notification, message, key, open });
    notification.onclose = () => shown.get(tag)?.notification === notification && shown.delete(tag);
    notification.onclick = () => {
      focus();
      open();
      notification.close();
      shown.delete(tag);
    };
  } catch {
    shown.clear();
    save('browser', 'notify', false);
    byId('notify').hidden = true;
    toast('This browser shows no notifications for a page.');
  }
}
