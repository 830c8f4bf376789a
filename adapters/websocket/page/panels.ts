import { avatar, roleBadge, verifiedMark } from './badges.js';
import { button, byId, el, icon, refill, setText } from './dom.js';
import type { WireMember } from './frames.js';
import { renderContent } from './message-content.js';
import { type Conversation, PRIVATE, type State } from './model.js';
import type { SocketState } from './socket.js';
import { conversation, roleName } from './state.js';

const MOST_MEMBERS_SHOWN = 200;
const STATUS = { connecting: 'Connecting…', connected: 'Connected', reconnecting: 'Reconnecting…', closed: 'Offline' };

const PRESENCE: Readonly<Record<string, string>> = { idle: 'Idle', dnd: 'Busy', invisible: 'Away' };

export function titleOf(state: State, key: string): string {
  return key === PRIVATE ? (state.me?.bot ?? 'bot') : `#${key}`;
}

export function membersOf(state: State, room: Conversation): WireMember[] {
  const { me } = state;
  if (room.key !== PRIVATE || !me) return [...room.members.values()];
  return [
    { user: me.bot, role: 100, bot: true },
    { user: me.user, role: me.role },
  ];
}

function roomItem(state: State, key: string, open: (key: string) => void): HTMLElement {
  const { unread: messages, joined } = conversation(state, key);
  const unread = messages.size;
  const mentioned = [...messages.values()].some(({ mention }) => mention);
  const kinds = `room${unread > 0 ? ' unread' : ''}${joined ? '' : ' away'}`;
  const count = el('span', { class: mentioned ? 'count loud' : 'count' }, unread > 99 ? '99+' : String(unread));
  count.append(el('span', { class: 'unseen' }, ' unread'));
  const item = button(
    { class: kinds, 'data-key': key, 'aria-current': key === state.active && 'true' },
    () => open(key),
    icon(key === PRIVATE ? 'lock' : 'hash'),
    el('bdi', {}, key === PRIVATE ? titleOf(state, key) : key),
    unread > 0 && count,
  );
  return el('li', {}, item);
}

export function drawSidebar(state: State, open: (key: string) => void): void {
  const { me } = state;
  refill(
    byId('channels'),
    state.channels.map((key) => roomItem(state, key, open)),
  );
  if (!me) return;
  refill(byId('private'), [roomItem(state, PRIVATE, open)]);
  setText(byId('brand'), me.bot);
  const label = el('div', {}, el('bdi', {}, me.user), el('small', {}, roleName(state, me.role)));
  refill(byId('me'), [avatar(me.user, 'person'), label]);
}

export function drawMembers(state: State, room: Conversation): void {
  const all = membersOf(state, room).sort((one, other) => other.role - one.role || one.user.localeCompare(other.user));
  const rows = all.slice(0, MOST_MEMBERS_SHOWN).map((member) => {
    const picture = avatar(member.user, member.user === state.me?.bot ? 'bot' : 'person');
    const { status = 'online', text } = member.presence ?? {};
    const presence = [PRESENCE[status], text].filter(Boolean).join(' · ');
    const name = el('bdi', {}, member.user);
    const who = presence
      ? el('div', { class: 'who' }, name, el('span', { class: 'presence', title: presence }, presence))
      : name;
    return el('li', {}, picture, who, verifiedMark(member), roleBadge(state, member));
  });
  if (all.length > rows.length) rows.push(el('li', { class: 'more' }, `and ${all.length - rows.length} more`));
  refill(byId('people'), [el('h2', { class: 'label' }, `Online · ${all.length}`), el('ul', {}, ...rows)]);
}

function hintFor(state: State, room: Conversation): string {
  for (const [name, until] of room.typing) if (until <= performance.now()) room.typing.delete(name);
  const names = [...room.typing.keys()];
  if (names.length > 2) return 'Several people are typing…';
  if (names.length > 0) return `${names.join(' and ')} ${names.length > 1 ? 'are' : 'is'} typing…`;
  return state.me ? `Type ${state.me.prefix} for commands, @ for names` : '';
}

let topicShown: Conversation['topic'] | string | undefined;

/** One line of the topic is in the header, and a button opens all of it below. */
function drawTopic({ key, topic }: Conversation): void {
  if (topicShown === (key === PRIVATE ? key : topic)) return;
  topicShown = key === PRIVATE ? key : topic;
  const content = (): Node[] => renderContent(topic, undefined, '', async () => {});
  const [toggle, whole] = [byId('show-topic'), byId('whole-topic')];
  const show = (open: boolean): void => {
    toggle.ariaExpanded = String(open);
    whole.hidden = !open;
    whole.replaceChildren(...(open ? content() : []));
  };
  byId('topic').replaceChildren(...(key === PRIVATE ? ['Only you and the bot'] : content()));
  toggle.hidden = topic.length === 0;
  toggle.onclick = () => show(whole.hidden !== false);
  show(false);
}

/** The header, the tab's title, and the lines around the text box. */
export function drawHeader(state: State, room: Conversation, socket: SocketState): void {
  const title = state.me ? titleOf(state, room.key) : 'Chat';
  const unread = [...state.conversations.values()].reduce((sum, each) => sum + each.unread.size, 0);
  document.title = `${unread > 0 ? `(${unread}) ` : ''}${title}${state.me ? ` · ${state.me.bot}` : ''}`;
  setText(byId('title'), title);
  drawTopic(room);
  setText(byId('status'), STATUS[socket]);
  byId('status').dataset.state = socket;
  byId('offline').hidden = socket !== 'reconnecting';
  byId('show-sidebar').classList.toggle('dotted', unread > 0);
  const outside = state.me !== undefined && !room.joined;
  byId('outside').hidden = !outside;
  byId('composer').hidden = outside;
  setText(byId('hint'), outside ? '' : hintFor(state, room));
}
