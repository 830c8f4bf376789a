import { button, byId, el, setText } from './dom.js';
import { load, save } from './storage.js';

const REACTIONS = ['👍', '👎', '❤️', '😂', '🎉', '😮', '😢', '🤔', '👀', '🙏', '🔥', '🚀', '✅', '❌', '👋', '💯'];
const PICKER_COLUMNS = 8;
const TOAST_LASTS = 8000;
const DRAWERS = { sidebar: 'show-sidebar', people: 'show-members' } as const;

let toastTimer: number | undefined;

export function toast(text: string): void {
  clearTimeout(toastTimer);
  byId('toast').textContent = text;
  toastTimer = setTimeout(() => byId('toast').replaceChildren(), TOAST_LASTS);
}

export function pickEmoji(near: HTMLElement, picked: (emoji: string) => void): void {
  const dialog = byId<HTMLDialogElement>('picker');
  const anchor = near.getBoundingClientRect();
  const choose = (emoji: string): void => {
    dialog.close();
    picked(emoji);
  };
  const choices = REACTIONS.map((emoji) => button({ class: 'emoticon' }, () => choose(emoji), emoji));
  dialog.replaceChildren(el('div', { class: 'palette' }, ...choices));
  dialog.onkeydown = ({ key }) => {
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -PICKER_COLUMNS, ArrowDown: PICKER_COLUMNS }[key] ?? 0;
    choices[choices.indexOf(document.activeElement as HTMLElement) + step]?.focus();
  };
  // The button hides when the message loses the focus, so the focus returns to the message.
  near.closest('article')?.focus({ preventScroll: true });
  dialog.showModal();
  const { offsetWidth: width, offsetHeight: height } = dialog;
  dialog.style.left = `${Math.max(8, Math.min(anchor.right + 60, innerWidth - 8) - width)}px`;
  dialog.style.top = `${anchor.top > height + 16 ? anchor.top - height - 8 : anchor.bottom + 8}px`;
}

/** Shows the text of the message that the dialog asks about as it is now, and closes it if there is none. */
export function followDeletion(textOf: (id: string) => string | undefined): void {
  const dialog = byId<HTMLDialogElement>('confirm');
  const text = dialog.open ? textOf(dialog.dataset.message ?? '') : undefined;
  setText(byId('confirm-text'), text ?? '');
  if (text === undefined) dialog.close();
}

export function confirmDeletion(id: string, text: string, confirmed: () => void): void {
  const dialog = byId<HTMLDialogElement>('confirm');
  dialog.dataset.message = id;
  byId('confirm-text').textContent = text;
  byId('keep').onclick = () => dialog.close();
  byId('destroy').onclick = () => {
    dialog.close();
    confirmed();
  };
  document.activeElement?.closest('article')?.focus({ preventScroll: true });
  dialog.showModal();
}

/** On a narrow screen the side panels slide in over the chat. */
export function showDrawer(name: keyof typeof DRAWERS | undefined): void {
  const app = byId('app');
  const before = app.dataset.drawer as keyof typeof DRAWERS | undefined;
  if (name) app.dataset.drawer = name;
  else delete app.dataset.drawer;
  byId('main').inert = name !== undefined;
  for (const [panel, opener] of Object.entries(DRAWERS)) byId(opener).ariaExpanded = String(panel === name);
  if (name) (byId(name).querySelector<HTMLElement>('[aria-current]') ?? byId(name)).focus();
  else if (before) byId(DRAWERS[before]).focus();
}

export function setUpOverlays(): void {
  byId('show-sidebar').addEventListener('click', () => showDrawer('sidebar'));
  byId('show-members').addEventListener('click', () => showDrawer('people'));
  byId('scrim').addEventListener('click', () => showDrawer(undefined));
  addEventListener('keydown', ({ key }) => key === 'Escape' && showDrawer(undefined));
  for (const width of [720, 1000]) matchMedia(`(width > ${width}px)`).onchange = () => showDrawer(undefined);
  for (const dialog of document.querySelectorAll('dialog')) {
    dialog.addEventListener('click', ({ target }) => target === dialog && dialog.close());
  }
  const { dataset } = document.documentElement;
  dataset.theme = load<string>('browser', 'theme') ?? 'system';
  byId('theme').addEventListener('click', () => {
    const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
    const next = (dataset.theme === 'system' ? system : dataset.theme) === 'dark' ? 'light' : 'dark';
    dataset.theme = next === system ? 'system' : next;
    save('browser', 'theme', dataset.theme);
  });
}
