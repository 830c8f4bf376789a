import { starters } from './completion.js';
import { button, byId, el, refill, setText } from './dom.js';
import type { WireMessage } from './frames.js';
import { isMessage } from './history.js';
import { summary } from './message-content.js';
import { type MessageActions, messageView, pendingView } from './message-view.js';
import { type Conversation, type Entry, PRIVATE, type State } from './model.js';
import type { Pending } from './outbox.js';
import { roleIn } from './state.js';
import { firstUnread, unreadBeginsEarlier } from './unread.js';

const GROUP_WITHIN = 5 * 60_000;
/** Within this many pixels of the end, the list follows new messages. */
const NEAR_END = 60;
/** Only so many entries on either side of the reader's place are drawn, so a long history costs no more than a short one. */
const DRAWN_AROUND = 200;
/** This many entries from the edge of those that are drawn or loaded, the next ones are. */
const NEAR_EDGE = 40;

export interface ListHost {
  say(text: string): void;
  /** Gives the focus back to the text box. */
  leave(): void;
  loadOlder(room: Conversation): void;
  redraw(): void;
}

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
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : 'numeric';
  return date.toLocaleDateString([], { weekday: 'long', month: 'long', day: 'numeric', year });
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
  /** The entries that are drawn, and whether the conversation goes on below them. */
  #drawn: readonly Entry[] = [];
  #cutShort = false;
  #markerSeen: string | undefined;
  /** An entry to bring on to the screen at the next draw. */
  #wanted: string | undefined;
  /** The conversation whose pages are being loaded back to its first unread message. */
  #seeking: Conversation | undefined;

  constructor(
    private readonly actions: MessageActions,
    private readonly host: ListHost,
  ) {
    this.#scroller.addEventListener('scroll', () => this.#scrolled());
    byId('to-unread').addEventListener('click', () => {
      this.#seeking = this.#shown;
      this.host.redraw();
    });
    this.#jump.addEventListener('click', () => this.toEnd());
    this.#log.addEventListener('keydown', (event) => this.#navigate(event));
    // The list also grows by itself, when a picture has loaded.
    const resized = new ResizeObserver(() => this.#following && this.#scrollToEnd());
    resized.observe(this.#scroller);
    resized.observe(this.#log);
  }

  toEnd(): void {
    this.#seeking = undefined;
    this.#following = true;
    this.#cutShort = false;
    this.#scrollToEnd();
    this.host.redraw();
  }

  /** Whether the end of this conversation is on the screen, or will be once it is drawn. */
  follows(room: Conversation): boolean {
    return this.#following || room !== this.#shown;
  }

  reveal(id: string): void {
    this.#wanted = id;
    this.host.redraw();
  }

  #scrollToEnd(): void {
    this.#jump.hidden = true;
    this.#scroller.scrollTop = this.#scroller.scrollHeight;
  }

  draw(state: State, room: Conversation, pending: readonly Pending[]): void {
    this.#seek(room);
    const wanted = room.entries.findIndex(({ id }) => id === this.#wanted);
    this.#wanted = undefined;
    this.#following = wanted < 0 && this.follows(room);
    if (this.#shown) this.#shown.reading = false;
    room.reading = !this.#following || this.#seeking === room;
    const anchors = this.#following ? [] : this.#onScreen();
    const anchor = anchors.find(({ id }) => room.entries.some((entry) => entry.id === id));
    const place = wanted >= 0 ? wanted : room.entries.findIndex(({ id }) => id === anchor?.id);
    const [start, end] = this.#range(room.entries, place);
    this.#drawn = room.entries.slice(start, end);
    this.#cutShort = end < room.entries.length;
    const focused = this.#log.contains(document.activeElement) ? document.activeElement : null;
    const focusedId = focused?.closest('article')?.dataset.id;
    this.#shown = room;
    this.#rows = this.#build(state, room, this.#cutShort ? [] : pending, room.entries[start - 1]);
    this.#arrange([...this.#rows.values()].map((row) => row.element));
    if (focused && !focused.isConnected) {
      const successor = this.#rows.get(focusedId ?? '')?.element;
      const sameButton = successor?.querySelector<HTMLElement>(
        `[data-key="${CSS.escape(focused.getAttribute('data-key') ?? '')}"]`,
      );
      if (successor) (sameButton ?? successor).focus({ preventScroll: true });
      else this.host.leave();
    }
    const last = room.entries.findLast(isMessage)?.id;
    const lastDrawn = this.#drawn.findLast(isMessage)?.id;
    // The list is one stop for Tab; the arrow keys move within it.
    for (const [id, { element }] of this.#rows) if (element.dataset.id) element.tabIndex = id === lastDrawn ? 0 : -1;
    this.#drawEmpty(state, room, last === undefined && pending.length === 0 && room.older === undefined);
    this.#drawPinned(room);
    const loading = start === 0 && room.older !== undefined;
    setText(byId('top'), loading ? 'Loading earlier messages…' : start === 0 && last ? 'The history begins here' : '');
    if (this.#following) this.#scrollToEnd();
    else if (wanted >= 0) {
      const element = this.#rows.get(room.entries[wanted]?.id ?? '')?.element;
      element?.scrollIntoView({ block: 'center' });
      element?.focus({ preventScroll: true });
    } else if (anchor) {
      const moved = (this.#rows.get(anchor.id)?.element.getBoundingClientRect().top ?? anchor.top) - anchor.top;
      if (Math.abs(moved) >= 1) this.#scroller.scrollTop += moved;
    }
    if (this.#following) this.#last = last;
    this.#jump.hidden = this.#following;
    setText(this.#jump, last === this.#last ? 'Back to the end ↓' : 'New messages ↓');
    this.#drawUnreadButton(room);
    const nearTop = this.#following ? this.#scroller.scrollTop < this.#scroller.clientHeight : place < NEAR_EDGE;
    if (loading && nearTop) this.host.loadOlder(room);
  }

  #seek(room: Conversation): void {
    if (this.#seeking === room && (room.recheck || unreadBeginsEarlier(room))) this.host.loadOlder(room);
    else {
      if (this.#seeking === room) this.#wanted = firstUnread(room)?.id;
      this.#seeking = undefined;
    }
  }

  /** The entries on the screen, and where the top of each is. */
  #onScreen(): { id: string; top: number }[] {
    const view = this.#scroller.getBoundingClientRect();
    return this.#drawn
      .flatMap(({ id }) => {
        const box = this.#rows.get(id)?.element.getBoundingClientRect();
        // The first row can lose its heading when earlier ones arrive, so one that is cut off at the top makes no anchor.
        return box && box.bottom > view.top && box.top < view.bottom ? [{ id, top: box.top }] : [];
      })
      .filter((_, index, all) => index > 0 || all.length === 1);
  }

  /** Which entries to draw. It stays the same while the reader's `place` is well inside it. */
  #range(entries: readonly Entry[], place: number): [start: number, end: number] {
    const { length } = entries;
    if (this.#following) return [Math.max(0, length - DRAWN_AROUND), length];
    const start = entries.findIndex(({ id }) => id === this.#drawn[0]?.id);
    const end = Math.min(length, start + DRAWN_AROUND * 2);
    const inside = (start === 0 || place - start >= NEAR_EDGE) && (end === length || end - place >= NEAR_EDGE * 2);
    if (start >= 0 && inside && place >= start) return [start, end];
    const from = Math.max(0, place - DRAWN_AROUND);
    return [from, Math.min(length, from + DRAWN_AROUND * 2)];
  }

  #scrolled(): void {
    const { scrollHeight, scrollTop, clientHeight } = this.#scroller;
    const following = !this.#cutShort && scrollHeight - scrollTop - clientHeight < NEAR_END;
    if (!following || !this.#following) this.host.redraw();
    this.#following = following;
  }

  /** Offers the way to a marker that is above the screen, until the reader has been there. */
  #drawUnreadButton({ marker }: Conversation): void {
    const top = this.#rows.get('unread')?.element.getBoundingClientRect().top;
    if (top !== undefined && top >= this.#scroller.getBoundingClientRect().top) this.#markerSeen = marker?.id;
    byId('to-unread').hidden = !marker || marker.id === this.#markerSeen;
    setText(byId('to-unread'), this.#seeking ? 'Loading…' : 'First unread ↑');
  }

  #build(state: State, room: Conversation, pending: readonly Pending[], before: Entry | undefined): Map<string, Row> {
    const { actions } = this;
    const rows = new Map<string, Row>();
    const put = (key: string, inputs: unknown[], make: () => HTMLElement): void => {
      const old = this.#rows.get(key);
      const same = old?.inputs.every((input, index) => input === inputs[index]);
      rows.set(key, old && same ? old : { element: make(), inputs });
    };
    const me = state.me?.user ?? '';
    const standing = JSON.stringify([me, roleIn(state, room), state.roles]);
    const parents = new Set(this.#drawn.filter(isMessage).map(({ replyTo }) => replyTo));
    const messages = new Map(
      room.entries
        .filter(({ id }) => parents.has(id))
        .filter(isMessage)
        .map((each) => [each.id, each]),
    );
    const marked = unreadBeginsEarlier(room) ? undefined : firstUnread(room);
    let previous = before;
    let dayEnds = 0;
    for (const entry of this.#drawn) {
      if (isMessage(entry)) {
        if (entry.time >= dayEnds) {
          dayEnds = new Date(entry.time).setHours(24, 0, 0, 0);
          put(`day ${dayEnds}`, [new Date().getDate()], () => el('p', { class: 'day' }, dayOf(entry.time)));
          previous = undefined;
        }
        if (entry === marked) {
          put('unread', [], () => el('p', { class: 'day unread-marker' }, 'New'));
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
      } else put(entry.id, [entry], () => el('p', { class: entry.gap ? 'day missing' : 'note' }, entry.note));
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
    const pinned = room.entries.findLast((entry): entry is WireMessage => isMessage(entry) && entry.pinned === true);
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
      const run = (): void => this.host.say(line);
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
    if (event.key === 'Escape') this.host.leave();
    const current = (event.target as HTMLElement).closest('article');
    if (!current || event.altKey) return;
    const all = [...this.#log.querySelectorAll('article')];
    const index = all.indexOf(current);
    const target = { ArrowUp: index - 1, ArrowDown: index + 1, Home: 0, End: all.length - 1 }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    if (target === all.length) this.host.leave();
    else all[target]?.focus();
  }
}
