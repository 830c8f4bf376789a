import { byId } from './dom.js';
import type { WireMessage } from './frames.js';
import { summary } from './message-content.js';
import { toast } from './overlays.js';
import { load, onSaved, save } from './storage.js';

/** Browsers notify only for https and localhost. */
const POSSIBLE = isSecureContext && 'Notification' in window;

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

export function notify(message: WireMessage, open: () => void): void {
  if (!enabled()) return;
  const who = message.as ? `${message.as.name} via ${message.user}` : message.user;
  const title = message.channel === undefined ? `${who}, in private` : `${who} in #${message.channel}`;
  try {
    // With one tag, several tabs show one notification, and a flood replaces itself.
    const tag = `${location.pathname} ${message.channel ?? '@'}`;
    const notification = new Notification(title, { body: summary(message), tag, icon: 'icon.svg' });
    notification.onclick = () => {
      focus();
      open();
      notification.close();
    };
  } catch {
    save('browser', 'notify', false);
    byId('notify').hidden = true;
    toast('This browser shows no notifications for a page.');
  }
}
