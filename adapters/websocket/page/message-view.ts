import { avatar, roleBadge, tint, verifiedMark } from './badges.js';
import { button, el, icon, sentence } from './dom.js';
import { folded } from './fold.js';
import type { WireMessage } from './frames.js';
import { chunksOf, renderContent, summary } from './message-content.js';
import type { Conversation, State } from './model.js';
import type { Pending } from './outbox.js';
import { roleIn } from './state.js';
import { mentionsMe } from './unread.js';

const MODERATOR = 50;

/** What a person can do with a message. */
export interface MessageActions {
  reply(message: WireMessage): void;
  edit(message: WireMessage): void;
  remove(message: WireMessage): void;
  react(message: WireMessage, emoji: string, removed: boolean): void;
  pickReaction(message: WireMessage, near: HTMLElement): void;
  press(message: WireMessage, line: string): Promise<void>;
  reveal(id: string): void;
  retry(nonce: string): void;
  discard(nonce: string): void;
}

export interface ViewContext {
  readonly state: State;
  readonly room: Conversation;
  readonly actions: MessageActions;
  /** It follows a message by the same person, so it needs no heading. */
  readonly continues: boolean;
  readonly parent: WireMessage | undefined;
}

export function speaker(message: WireMessage): string {
  return message.as?.name ?? message.user;
}

/** Making a formatter costs far more than using it. */
const SHORT_TIME = new Intl.DateTimeFormat([], { hour: 'numeric', minute: '2-digit' });
const FULL_TIME = new Intl.DateTimeFormat([], { dateStyle: 'medium', timeStyle: 'medium' });

function heading(state: State, message: WireMessage): HTMLElement {
  const date = new Date(message.time);
  const time = el('time', { datetime: date.toISOString(), title: FULL_TIME.format(date) }, SHORT_TIME.format(date));
  const isBot = message.user === state.me?.bot && !message.as;
  const name = el('bdi', { class: isBot ? 'name bot' : 'name' }, speaker(message));
  // Anyone can choose a relayed name, so it gets none of the marks of a real user.
  const marks = message.as
    ? [el('span', { class: 'badge relayed' }, `via ${message.user}`)]
    : [verifiedMark(message), roleBadge(state, message)];
  const mark = (picture: string, text: string): HTMLElement => el('small', { class: 'mark' }, icon(picture), text);
  return el(
    'header',
    {},
    tint(name, speaker(message)),
    ...marks,
    time,
    message.from !== undefined && mark('lock', `Only you can see this${message.question ? '. Answer with Reply' : ''}`),
    message.pinned && mark('pin', 'Pinned'),
  );
}

function quote(parent: WireMessage | undefined, actions: MessageActions): HTMLElement {
  if (!parent) return el('div', { class: 'quote' }, icon('reply'), el('span', {}, 'An earlier message'));
  return button(
    { class: 'quote', tabindex: '-1', title: 'Show this message' },
    () => actions.reveal(parent.id),
    icon('reply'),
    el('span', { class: 'unseen' }, 'In reply to '),
    el('bdi', {}, speaker(parent)),
    el('span', {}, summary(parent)),
  );
}

function reactions(message: WireMessage, { state, actions }: ViewContext): HTMLElement | undefined {
  if (!message.reactions?.length) return undefined;
  const chips = message.reactions.map(({ emoji, users }) => {
    const mine = users.includes(state.me?.user ?? '');
    const who = users.slice(0, 20).join(', ');
    return button(
      { class: 'chip', 'aria-pressed': String(mine), 'aria-label': `${emoji} by ${who}`, title: who },
      () => actions.react(message, emoji, mine),
      el('span', { class: 'emoticon' }, emoji),
      String(users.length),
    );
  });
  return el('div', { class: 'reactions' }, ...chips);
}

function tools(message: WireMessage, { state, room, actions }: ViewContext): HTMLElement {
  const tool = (name: string, label: string, run: (button: HTMLElement) => void): HTMLElement =>
    button({ class: 'tool', 'aria-label': label, title: label }, run, icon(name));
  const own = message.user === state.me?.user;
  const role = roleIn(state, room);
  const moderates = role >= MODERATOR && (role >= message.role || message.user === state.me?.bot);
  return el(
    'div',
    { class: 'tools' },
    tool('react', 'React', (near) => actions.pickReaction(message, near)),
    tool('reply', 'Reply', () => actions.reply(message)),
    own && tool('edit', 'Edit', () => actions.edit(message)),
    (own || moderates) && tool('delete', 'Delete', () => actions.remove(message)),
  );
}

export function messageView(message: WireMessage, context: ViewContext): HTMLElement {
  const { state, continues, parent, actions } = context;
  const kinds = {
    message: true,
    continues,
    mentioned: mentionsMe(state, message),
    notice: message.notice,
    unshared: message.from !== undefined,
  };
  const classes = Object.entries(kinds).flatMap(([name, on]) => (on ? [name] : []));
  const kind = message.user === state.me?.bot ? 'bot' : 'person';
  const view = el(
    'article',
    {
      class: classes.join(' '),
      tabindex: '-1',
      'data-id': message.id,
      'data-time': continues && SHORT_TIME.format(message.time),
    },
    message.replyTo !== undefined && quote(parent, actions),
    !continues && avatar(speaker(message), message.as ? 'relayed' : kind),
    heading(state, message),
    folded(message.id, chunksOf(message), (chunks) =>
      el(
        'div',
        { class: message.action ? 'text action' : 'text', dir: 'auto' },
        message.action && el('bdi', {}, `${speaker(message)} `),
        ...renderContent(chunks, message.emoji, state.me?.user ?? '', (line) => actions.press(message, line)),
        // The bot's own messages grow and count by edits, which is not worth a remark.
        message.edited !== undefined &&
          (kind !== 'bot' || message.as !== undefined) &&
          el('small', { class: 'edited' }, ' (edited)'),
      ),
    ),
    reactions(message, context),
  );
  // The tools are most of a row's elements, and few rows are ever pointed at.
  const addTools = (): void => {
    if (!view.lastElementChild?.matches('.tools')) view.append(tools(message, context));
  };
  for (const type of ['pointerover', 'pointermove', 'focusin']) view.addEventListener(type, addTools, { once: true });
  return view;
}

export function pendingView({ nonce, text, failure }: Pending, me: string, actions: MessageActions): HTMLElement {
  const standing =
    failure === undefined
      ? el('small', {}, 'Waiting to be sent')
      : el(
          'small',
          { class: 'error', role: 'alert' },
          `Not sent. ${sentence(failure)} `,
          button({ class: 'link' }, () => actions.retry(nonce), 'Try again'),
          button({ class: 'link' }, () => actions.discard(nonce), 'Discard'),
        );
  return el(
    'article',
    { class: failure === undefined ? 'message pending' : 'message failed', tabindex: '-1' },
    avatar(me, 'person'),
    el('header', {}, tint(el('bdi', { class: 'name' }, me), me), standing),
    folded(nonce, [{ type: 'text', data: text, text }], ([chunk]) =>
      el('div', { class: 'text', dir: 'auto' }, chunk?.text),
    ),
  );
}
