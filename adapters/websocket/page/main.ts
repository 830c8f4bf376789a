import type { Call } from './arguments.js';
import type { CompletionSource } from './completion.js';
import { Composer } from './composer.js';
import { byId, sentence } from './dom.js';
import type { ClientFrame, ErrorFrame, ServerFrame, WireMessage } from './frames.js';
import { ownWords, summary } from './message-content.js';
import { MessageList } from './message-list.js';
import type { MessageActions } from './message-view.js';
import { Outbox } from './outbox.js';
import { confirmDeletion, pickEmoji, setUpOverlays, showDrawer, toast } from './overlays.js';
import { drawHeader, drawMembers, drawSidebar, membersOf, titleOf } from './panels.js';
import { Requests } from './requests.js';
import { announce } from './screen-reader.js';
import {
  guestLogin,
  type Login,
  loginFromLink,
  onSignIn,
  savedLogin,
  saveLogin,
  showChat,
  showSignIn,
} from './sign-in.js';
import { ChatSocket } from './socket.js';
import { apply, channelOf, conversation, emptyState, isMessage, PRIVATE, roleName, TYPING_LASTS } from './state.js';
import { load, save } from './storage.js';

const EXPIRED_LINK = 'That sign-in link has expired. The terminal shows a new one at each start';

let state = emptyState(load<string>('tab', 'active') ?? '');
let login: Login | undefined;
let drawing = false;

const socket = new ChatSocket({
  frame: receive,
  change: socketChanged,
  oversize: () => outbox.rejectInFlight('it is too large'),
  refused,
});
const outbox = new Outbox(socket, redraw);
const requests = new Requests(socket);

const actions: MessageActions = {
  reply: (message) => composer.begin({ kind: 'reply', message }),
  edit: (message) => composer.begin({ kind: 'edit', message }),
  remove: (message) =>
    confirmDeletion(summary(message), () => sendNow({ type: 'delete', channel: message.channel, id: message.id })),
  react: ({ channel, id }, emoji, removed) => sendNow({ type: 'reaction', channel, id, emoji, removed }),
  pickReaction: (message, near) => pickEmoji(near, (emoji) => actions.react(message, emoji, false)),
  async press({ channel, id }, line) {
    const answer = await requests.send({ type: 'press', channel, id, line });
    if (answer.type === 'error') toast(sentence(answer.detail));
  },
  reveal: (id) => messageList.reveal(id),
  retry: (nonce) => outbox.retry(nonce),
  discard: (nonce) => outbox.discard(nonce),
};

const composer: Composer = new Composer(
  {
    completionSource,
    say,
    edit: (message, text) =>
      text === ownWords(message) ||
      (fits(text) && sendNow({ type: 'edit', channel: message.channel, id: message.id, text })),
    lastOwnMessage: (): WireMessage | undefined =>
      conversation(state, state.active)
        .entries.filter(isMessage)
        .findLast((message) => message.user === state.me?.user),
    typing: () => socket.send({ type: 'typing', channel: channelOf(state.active), ref: 'typing' }),
  },
  requests,
);

const messageList: MessageList = new MessageList(
  actions,
  (line) => say(line, state.active, undefined) && focusUnlessTouch(),
  () => focusUnlessTouch(),
);

/** On a touch screen the keyboard would cover half of the chat. */
function focusUnlessTouch(): void {
  if (!matchMedia('(pointer: coarse)').matches) composer.focus();
}

function completionSource(): CompletionSource {
  const room = conversation(state, state.active);
  const people = membersOf(state, room).map(({ user, role, bot }) => ({
    name: user,
    detail: bot ? 'bot' : roleName(state, role),
  }));
  return { prefix: state.me?.prefix ?? '!', commands: room.commands, people, complete };
}

async function complete({ command, parameter, typed, args }: Call): Promise<readonly string[]> {
  const channel = channelOf(state.active);
  const answer = await requests.send({
    type: 'complete',
    channel,
    command: command.name,
    parameter: parameter?.name ?? '',
    typed,
    args,
  });
  return (answer.type === 'ack' && answer.values) || [];
}

function fits(text: string): boolean {
  const excess = text.length - (state.me?.messageLength ?? text.length);
  if (excess > 0) toast(`This message is ${excess} characters too long.`);
  return excess <= 0;
}

function say(line: string, room: string, replyTo: string | undefined): boolean {
  if (room === '' || !fits(line)) return false;
  const action = /^\/me\s/.test(line);
  outbox.add({ room, text: action ? line.slice(4) : line, action, replyTo });
  // The composer first has to empty the draft of the conversation that it is leaving.
  if (room !== state.active) queueMicrotask(() => open(room));
  messageList.toEnd();
  return true;
}

/** Sends a frame that makes no sense later, and says so if it cannot go now. */
function sendNow(frame: ClientFrame): boolean {
  const sent = socket.send(frame);
  if (!sent) toast('The connection is down. Try again when it is back.');
  return sent;
}

function draw(): void {
  drawing = false;
  if (byId('app').hidden) return;
  const room = conversation(state, state.active);
  if (!document.hidden) Object.assign(room, { unread: 0, mentioned: false });
  save('tab', 'active', room.key);
  drawHeader(state, room, socket.state);
  drawSidebar(state, open);
  drawMembers(state, room);
  composer.show(room.key, state.me ? `Message ${titleOf(state, room.key)}` : 'Message');
  const waiting = outbox.pending.filter((each) => each.room === room.key);
  messageList.draw(state, room, waiting);
}

/** A hidden tab gets no animation frames, but its title still counts what is unread. */
function redraw(): void {
  if (drawing) return;
  drawing = true;
  if (document.hidden) setTimeout(draw, 500);
  else requestAnimationFrame(draw);
}

function open(key: string): void {
  state.active = key;
  showDrawer(undefined);
  draw();
  focusUnlessTouch();
}

function receive(frame: ServerFrame): void {
  if (outbox.settle(frame) || requests.settle(frame)) return;
  if (frame.type === 'error' && frame.ref !== 'typing') toast(sentence(frame.detail));
  apply(state, frame);
  if (frame.type === 'welcome') {
    saveLogin(login);
    composer.attachments.setLimits(frame);
    if (showChat()) {
      draw();
      focusUnlessTouch();
    }
  }
  // What is typed next is likely the answer, which the channel must not see.
  if (frame.type === 'message' && frame.question && frame.from === state.active) actions.reply(frame);
  if (frame.type === 'typing') setTimeout(redraw, TYPING_LASTS + 50);
  if (
    frame.type === 'message' &&
    frame.user !== state.me?.user &&
    [frame.channel ?? PRIVATE, frame.from].includes(state.active)
  ) {
    announce(frame);
  }
  redraw();
}

function socketChanged(): void {
  if (socket.state === 'connected') outbox.resume();
  else requests.abandon();
  if (socket.state === 'reconnecting') byId('login-error').textContent = 'The server does not answer. Still trying…';
  redraw();
}

function signIn(next: Login): void {
  // One person's private conversation must not stay on the screen for the next.
  if (login && login.name !== next.name) state = emptyState(state.active);
  login = next;
  socket.open({ type: 'hello', name: next.name, token: next.token, key: next.key, extras: true });
}

function refused({ code, detail }: ErrorFrame): void {
  const { name = '', token, temporary } = login ?? {};
  const expired = code === 'bad-token' && temporary;
  const wasIn = savedLogin()?.token === token;
  save('tab', 'login', undefined);
  if (expired && wasIn) {
    signIn(guestLogin(name));
    toast(`${EXPIRED_LINK}; until you open it, you are a guest.`);
  } else if (expired) showSignIn({ error: `${EXPIRED_LINK}.` });
  else {
    const askToken = code === 'bad-token' || code === 'no-guests';
    showSignIn({ name, token: askToken ? undefined : token, error: sentence(detail), askToken });
  }
}

function signOut(): void {
  socket.close();
  saveLogin(undefined);
  // A new key keeps the private conversation from whoever uses this browser next.
  save('browser', 'key', undefined);
  outbox.clear();
  composer.clear();
  state = emptyState('');
  showDrawer(undefined);
  showSignIn({});
}

function step(by: number): void {
  const keys = [...state.channels, PRIVATE];
  open(keys.at((keys.indexOf(state.active) + by) % keys.length) ?? PRIVATE);
}

setUpOverlays();
onSignIn(signIn);
byId('sign-out').addEventListener('click', signOut);
byId('retry').addEventListener('click', () => socket.retry());
byId('join').addEventListener('click', () => sendNow({ type: 'join', channel: state.active }));
document.addEventListener('visibilitychange', draw);
addEventListener('keydown', (event) => {
  if (!state.me || !event.altKey || (event.key !== 'ArrowUp' && event.key !== 'ArrowDown')) return;
  event.preventDefault();
  step(event.key === 'ArrowUp' ? -1 : 1);
});
addEventListener('hashchange', () => {
  const linked = loginFromLink();
  if (linked) signIn(linked);
});

const first = loginFromLink() ?? savedLogin();
if (first) {
  showChat();
  signIn(first);
  draw();
  focusUnlessTouch();
} else showSignIn({});
