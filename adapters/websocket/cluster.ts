import type { AdapterContext, Json } from 'natterd';
import type { Chat, RoomChange } from './chat.js';
import { type PackedPost, pack, unpack } from './post.js';
import type { Presence, PresenceChange, Whereabouts } from './presence.js';
import { renderHistory } from './render.js';

type Peers = NonNullable<AdapterContext['peers']>;

type Note =
  | RoomChange
  | PresenceChange
  | { type: 'beat' }
  | { type: 'bye' }
  /** Asks one node for its people and its history. With `both`, that node asks back, as its own question may be lost. */
  | { type: 'ask'; whom: string; both: boolean }
  | { type: 'people'; people: Whereabouts[] }
  | { type: 'history'; whom: string; channel: string; posts: PackedPost[] };

/** `count` numbers a node's notes, so that a lost one is noticed at the next beat. */
type Envelope = Note & { node: string; count: number };

const LONGEST_BEAT = 3000;
const BEATS_TO_EXPIRE = 4;

/** Makes one chat of this adapter's instances on all nodes. The result takes this node out again. */
export function joinCluster(peers: Peers, chat: Chat, presence: Presence): () => void {
  const nodes = new Map<string, { count: number; missed: number }>();
  /** The nodes asked since the last beat, and whether to ask again. A link that loses answers gets no storm of them. */
  const asked = new Map<string, boolean>();
  const { log } = chat.context;
  let count = 0;
  let left = false;

  const publish = (note: Note): void => {
    if (!left) peers.publish({ ...note, node: chat.node, count: ++count } as unknown as Json);
  };

  const forget = (node: string): void => {
    nodes.delete(node);
    presence.replace(node, []);
  };

  const ask = (whom: string): void => {
    asked.set(whom, false);
    publish({ type: 'ask', whom, both: true });
    chat.rules.load().catch((err: unknown) => log.warn({ err }, 'could not read bans, timeouts and topics again'));
  };

  const answer = (whom: string): void => {
    publish({ type: 'people', people: presence.local() });
    for (const [channel, room] of chat.channels) {
      const posts = room.posts().map(pack);
      if (posts.length > 0) publish({ type: 'history', whom, channel, posts });
    }
  };

  const catchUp = (channel: string, posts: readonly PackedPost[]): void => {
    const room = chat.channels.get(channel);
    if (room?.merge(posts.map(unpack))) room.broadcast(renderHistory(room.posts(), channel, chat.config.history));
  };

  const follow = (note: Envelope): void => {
    if (note.type === 'post' || note.type === 'act') chat.follow(note);
    else if (note.type === 'whereabouts' || note.type === 'kick' || note.type === 'rule') {
      presence.follow(note.node, note);
    } else if (note.type === 'people') presence.replace(note.node, note.people);
    else if (note.type === 'bye') forget(note.node);
    else if (note.type === 'ask' && note.whom === chat.node) {
      answer(note.node);
      if (note.both) publish({ type: 'ask', whom: note.node, both: false });
    } else if (note.type === 'history' && note.whom === chat.node) catchUp(note.channel, note.posts);
  };

  peers.subscribe((message) => {
    const note = message as unknown as Envelope;
    if (left || note.node === chat.node) return;
    const inStep = nodes.get(note.node)?.count === note.count - 1;
    nodes.set(note.node, { count: note.count, missed: 0 });
    try {
      follow(note);
    } catch (err) {
      log.error({ err }, 'could not follow a change on another node');
    }
    if (inStep || note.type === 'bye') return;
    if (asked.has(note.node)) asked.set(note.node, true);
    else ask(note.node);
  });

  // Beats are counted, not timed: a node that was itself frozen does not take the others for dead.
  const timer = setInterval(
    () => {
      publish({ type: 'beat' });
      for (const [node, state] of nodes) if (++state.missed > BEATS_TO_EXPIRE) forget(node);
      for (const [node, again] of [...asked]) {
        if (again && nodes.has(node)) ask(node);
        else asked.delete(node);
      }
    },
    Math.min(chat.config.pingEvery, LONGEST_BEAT),
  );
  chat.publish = publish;
  presence.publish = publish;
  publish({ type: 'beat' });

  return () => {
    clearInterval(timer);
    publish({ type: 'bye' });
    left = true;
  };
}
