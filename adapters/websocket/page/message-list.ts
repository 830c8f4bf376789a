import { starters } from './completion.js';
import { button, byId, el, refill, setText } from './dom.js';
import type { WireMessage } from './frames.js';
import { summary } from './message-content.js';
import { type MessageActions, messageView, pendingView } from './message-view.js';
import type { Pending } from './outbox.js';
import { type Conversation, type Entry, isMessage, PRIVATE, roleIn, type State } from './state.js';

const GROUP_WITHIN = 5 * 60_000;
/** Within this many pixels of the end, the list follows new messages. */
const NEAR_END = 60;

/** An element, and all that it was drawn from. */
interface Row {
  readonly element: HTMLElement;
  readonly inputs: readonly unknown[];
}

function continues(previous: Entry | undefined, message: WireMessage): boolean {
  if (!previous || !isMessage(previous) || message.replyTo !== undefined || message.pinned) return false;
  const same = (['user', 'role', 'verified', 'from'] as const).every((key) => previous[key] === message[key]);
  return same && previous.as?.name === message.as?.name && message.time - previous.time < GROUP_WITHIN;
}

function dayOf(time: number): string {
  const date = new Date(time);
  if (date.toDateString() === new Date().toDateString()) return 'Today';
  return date.toLocaleDateString([], { weekday: 'long', month: 'long', day: 'numeric' });
}

/** The list of messages. It redraws only rows that changed, so that selection, focus and scrolling stay put. */
export class MessageList {
  readonly #log = byId('log');
  readonly #scroller = byId('scroller');
  readonly #jump = byId('jump');
  #rows = new Map<string, Row>();
  #shown: Conversation | undefined;
  #last: string | undefined;
  #following = true;

  constructor(
    private readonly actions: MessageActions,
    private readonly say: (text: string) => void,
    private readonly leave: () => void,
  ) {
    this.#scroller.addEventListener('scroll', () => this.#measure());
    this.#jump.addEventListener('click', () => this.toEnd());
    this.#log.addEventListener('keydown', (event) => this.#navigate(event));
    // The list also grows by itself, when a picture has loaded.
    const resized = new ResizeObserver(() => this.#following && this.toEnd());
    resized.observe(this.#scroller);
    resized.observe(this.#log);
  }

  toEnd(): void {
    this.#following = true;
    this.#jump.hidden = true;
    this.#scroller.scrollTop = this.#scroller.scrollHeight;
  }

  reveal(id: string): void {
    this.#rows.get(id)?.element.focus();
  }

  draw(state: State, room: Conversation, pending: readonly Pending[]): void {
    const switched = room !== this.#shown;
    const focused = this.#log.contains(document.activeElement) ? document.activeElement : null;
    const focusedId = focused?.closest('article')?.dataset.id;
    this.#shown = room;
    this.#rows = this.#build(state, room, pending);
    this.#arrange([...this.#rows.values()].map((row) => row.element));
    if (focused && !focused.isConnected) {
      const successor = this.#rows.get(focusedId ?? '')?.element;
      const sameButton = successor?.querySelector<HTMLElement>(
        `[data-key="${CSS.escape(focused.getAttribute('data-key') ?? '')}"]`,
      );
      if (successor) (sameButton ?? successor).focus({ preventScroll: true });
      else this.leave();
    }
    const last = room.entries.findLast(isMessage)?.id;
    // The list is one stop for Tab; the arrow keys move within it.
    for (const [id, { element }] of this.#rows) if (element.dataset.id) element.tabIndex = id === last ? 0 : -1;
    this.#drawEmpty(state, room, last === undefined && pending.length === 0);
    this.#drawPinned(room);
    if (switched || this.#following) this.toEnd();
    else if (last !== this.#last) this.#jump.hidden = false;
    this.#last = last;
  }

  #measure(): void {
    const { scrollHeight, scrollTop, clientHeight } = this.#scroller;
    this.#following = scrollHeight - scrollTop - clientHeight < NEAR_END;
    if (this.#following) this.#jump.hidden = true;
  }

  #build(state: State, room: Conversation, pending: readonly Pending[]): Map<string, Row> {
    const { actions } = this;
    const rows = new Map<string, Row>();
    const put = (key: string, inputs: unknown[], make: () => HTMLElement): void => {
      const old = this.#rows.get(key);
      const same = old?.inputs.every((input, index) => input === inputs[index]);
      rows.set(key, old && same ? old : { element: make(), inputs });
    };
    const me = state.me?.user ?? '';
    const standing = JSON.stringify([me, roleIn(state, room), state.roles]);
    const messages = new Map(room.entries.filter(isMessage).map((message) => [message.id, message]));
    let previous: Entry | undefined;
    for (const entry of room.entries) {
      if (isMessage(entry)) {
        const day = `day ${new Date(entry.time).toDateString()}`;
        if (!rows.has(day)) {
          put(day, [new Date().getDate()], () => el('p', { class: 'day' }, dayOf(entry.time)));
          previous = undefined;
        }
        const context = {
          state,
          room,
          actions,
          continues: continues(previous, entry),
          parent: messages.get(entry.replyTo ?? ''),
        };
        put(entry.id, [entry, context.continues, context.parent, standing], () => messageView(entry, context));
      } else put(entry.id, [entry], () => el('p', { class: 'note' }, entry.note));
      previous = entry;
    }
    for (const each of pending) put(each.nonce, [each, me], () => pendingView(each, me, actions));
    return rows;
  }

  #arrange(elements: HTMLElement[]): void {
    const wanted = new Set<Element>(elements);
    for (const child of [...this.#log.children]) if (!wanted.has(child)) child.remove();
    let cursor = this.#log.firstElementChild;
    for (const element of elements) {
      if (element === cursor) cursor = cursor.nextElementSibling;
      else this.#log.insertBefore(element, cursor);
    }
  }

  #drawPinned(room: Conversation): void {
    const pinned = room.entries.filter(isMessage).findLast((message) => message.pinned);
    const bar = byId('pinned');
    bar.hidden = !pinned;
    bar.onclick = () => this.reveal(pinned?.id ?? '');
    setText(byId('pinned-text'), pinned ? summary(pinned) : '');
  }

  #drawEmpty({ me }: State, room: Conversation, empty: boolean): void {
    const panel = byId('empty');
    panel.hidden = !empty || !me || !room.joined;
    if (panel.hidden || !me) return;
    const cards = starters(room.commands, 4).map(({ name, description = '' }) => {
      const line = `${me.prefix}${name}`;
      const run = (): void => this.say(line);
      return button({ class: 'starter', 'data-key': line }, run, el('code', {}, line), el('span', {}, description));
    });
    const alone = room.key === PRIVATE;
    const lead = alone ? 'Nobody else sees this conversation.' : 'Nothing has been said here yet.';
    refill(panel, [
      el('img', { src: 'icon.svg', alt: '', width: '56', height: '56' }),
      el('h2', {}, alone ? `Talk to ${me.bot}` : `Welcome to #${room.key}`),
      el('p', {}, cards.length > 0 ? `${lead} Say hello, or try one of ${me.bot}’s commands.` : lead),
      el('div', { class: 'starters' }, ...cards),
    ]);
  }

  #navigate(event: KeyboardEvent): void {
    if (event.key === 'Escape') this.leave();
    const current = (event.target as HTMLElement).closest('article');
    if (!current || event.altKey) return;
    const all = [...this.#log.querySelectorAll('article')];
    const index = all.indexOf(current);
    const target = { ArrowUp: index - 1, ArrowDown: index + 1, Home: 0, End: all.length - 1 }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    if (target === all.length) this.leave();
    else all[target]?.focus();
  }
}
