import type { Call } from './arguments.js';
import type { CompletionSource } from './completion.js';
import { Composer } from './composer.js';
import { byId, sentence } from './dom.js';
import type { ClientFrame, ServerFrame, WireMessage } from './frames.js';
import { isMessage } from './history.js';
import { ownWords, summary } from './message-content.js';
import { MessageList } from './message-list.js';
import type { MessageActions } from './message-view.js';
import { type Conversation, PRIVATE } from './model.js';
import { followNotifications, notify, setUpNotifications } from './notifications.js';
import { Outbox } from './outbox.js';
import { confirmDeletion, followDeletion, pickEmoji, setUpOverlays, showDrawer, toast } from './overlays.js';
import { drawHeader, drawMembers, drawSidebar, membersOf, titleOf } from './panels.js';
import { Requests } from './requests.js';
import { announce } from './screen-reader.js';
import { Session } from './session.js';
import { showChat } from './sign-in.js';
import { isSlashCommand, type Line, readLine } from './slash-commands.js';
import { ChatSocket } from './socket.js';
import { apply, applyPage, channelOf, conversation, emptyState, findMessage, roleName, TYPING_LASTS } from './state.js';
import { load, onSaved, save } from './storage.js';
import { followReading, markRead, mentionsMe } from './unread.js';

const RETRY_AFTER = 3000;

let state = emptyState(load<string>('tab', 'active') ?? '');
let drawing = false;
/** The conversations for which an older page is on its way. */
const loading = new Set<Conversation>();

const socket: ChatSocket = new ChatSocket({
  frame: receive,
  change: socketChanged,
  oversize: () => outbox.rejectInFlight('it is too large'),
  refused: (frame) => session.refused(frame),
});
const session = new Session(socket, {
  user: () => state.me?.user,
  dropConversations() {
    state = emptyState(state.active);
  },
  signedOut,
});
const outbox = new Outbox(socket, redraw);
const requests = new Requests(socket);

const actions: MessageActions = {
  reply: (message) => composer.begin({ kind: 'reply', message }),
  edit: (message) => composer.begin({ kind: 'edit', message }),
  remove: (message) =>
    confirmDeletion(message.id, summary(message), () =>
      sendNow({ type: 'delete', channel: message.channel, id: message.id }),
    ),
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
    edit,
    caption(typed, room) {
      const line = read(typed);
      return line && { text: line.text, room: line.private ? PRIVATE : room };
    },
    lastOwnMessage: (): WireMessage | undefined =>
      conversation(state, state.active)
        .entries.filter(isMessage)
        .findLast((message) => message.user === state.me?.user),
    typing: () => socket.send({ type: 'typing', channel: channelOf(state.active), ref: 'typing' }),
  },
  requests,
);

const messageList: MessageList = new MessageList(actions, {
  say: (line) => say(line, state.active, undefined) && focusUnlessTouch(),
  leave: focusUnlessTouch,
  loadOlder,
  redraw,
});

async function loadOlder(room: Conversation): Promise<void> {
  const before = room.older;
  if (before === undefined || loading.has(room) || !room.joined || socket.state !== 'connected') return;
  loading.add(room);
  const answer = await requests.send({ type: 'history', channel: channelOf(room.key), before });
  // Its place is gone if the conversation was trimmed or joined anew in the meantime.
  if (answer.type === 'ack' && room.older === before) {
    applyPage(state, room, { messages: [], deleted: [], ...answer });
  } else if (answer.type === 'error' && answer.code === 'not-found' && room.older === before) {
    applyPage(state, room, { messages: [], deleted: [] });
  } else if (answer.type === 'error' && socket.state === 'connected') {
    await new Promise((resume) => setTimeout(resume, answer.retryAfter ?? RETRY_AFTER));
  }
  loading.delete(room);
  redraw();
}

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

/** A typed line without its slash command. If it is held back the reader is told why, until the next line goes. */
function read(typed: string): Exclude<Line, { refusal: string }> | undefined {
  const line = readLine(typed, state.me ?? { bot: 'the bot', prefix: '!' });
  toast('refusal' in line ? line.refusal : '');
  return 'refusal' in line ? undefined : line;
}

function say(typed: string, shown: string, replyTo: string | undefined): boolean {
  const line = shown !== '' && fits(typed) && read(typed);
  if (!line) return false;
  const room = line.private ? PRIVATE : shown;
  outbox.add({ room, text: line.text, action: line.action, replyTo: room === shown ? replyTo : undefined });
  // The composer first has to empty the draft of the conversation that it is leaving.
  if (room !== state.active) queueMicrotask(() => open(room));
  else conversation(state, room).marker = undefined;
  messageList.toEnd();
  return true;
}

function edit(message: WireMessage, text: string): boolean {
  const before = ownWords(message);
  toast('');
  if (text === before) return true;
  if (isSlashCommand(text) && text.split(/\s/, 1)[0] !== before.split(/\s/, 1)[0]) {
    toast('Not sent: an edit runs no slash command. Press Escape to write a new message.');
    return false;
  }
  return fits(text) && sendNow({ type: 'edit', channel: message.channel, id: message.id, text, markdown: true });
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
  state.watching = !document.hidden && messageList.follows(room) ? room : undefined;
  if (state.watching) markRead(state, room);
  for (const each of state.conversations.values()) if (each.recheck) void loadOlder(each);
  save('tab', 'active', room.key);
  drawHeader(state, room, socket.state);
  drawSidebar(state, open);
  drawMembers(state, room);
  composer.show(room.key, state.me ? `Message ${titleOf(state, room.key)}` : 'Message');
  composer.follow(room);
  followDeletion((id) => {
    const message = findMessage(room, id);
    return message && summary(message);
  });
  followNotifications(state);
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
  const left = conversation(state, state.active);
  if (key !== state.active && left.unread.size === 0) left.marker = undefined;
  state.active = key;
  showDrawer(undefined);
  draw();
  focusUnlessTouch();
}

/** Notifies of a mention or a private message. */
function alertTo(message: WireMessage): void {
  const key = message.from ?? message.channel ?? PRIVATE;
  if (message.user === state.me?.user || (message.channel !== undefined && !mentionsMe(state, message))) return;
  notify(state, conversation(state, key), message, () => open(key));
}

function receive(frame: ServerFrame): void {
  if (outbox.settle(frame) || requests.settle(frame)) return;
  if (frame.type === 'error' && frame.ref !== 'typing') toast(sentence(frame.detail));
  apply(state, frame);
  if (frame.type === 'message') alertTo(frame);
  if (frame.type === 'welcome') {
    session.welcomed();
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

function signedOut(): void {
  outbox.clear();
  composer.clear();
  // A notification that is still waiting must not show.
  for (const room of state.conversations.values()) room.unread.clear();
  state = emptyState('');
  showDrawer(undefined);
  // The hidden page must not keep the last person's messages.
  draw();
}

function step(by: number): void {
  const keys = [...state.channels, PRIVATE];
  open(keys.at((keys.indexOf(state.active) + by) % keys.length) ?? PRIVATE);
}

setUpOverlays();
setUpNotifications();
onSaved('read', () => {
  followReading(state);
  redraw();
});
byId('retry').addEventListener('click', () => socket.retry());
byId('join').addEventListener('click', () => sendNow({ type: 'join', channel: state.active }));
document.addEventListener('visibilitychange', () => {
  // What arrives while the reader is away gets a marker of its own.
  if (document.hidden && state.watching) state.watching.marker = undefined;
  draw();
});
addEventListener('keydown', (event) => {
  if (!state.me || !event.altKey || (event.key !== 'ArrowUp' && event.key !== 'ArrowDown')) return;
  event.preventDefault();
  step(event.key === 'ArrowUp' ? -1 : 1);
});

if (session.start()) {
  draw();
  focusUnlessTouch();
}
