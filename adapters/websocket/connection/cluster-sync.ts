import type { AdapterContext, Json } from 'natterd';
import type { ChannelMembers, JoinedChannels, PresenceChange } from '../state/channel-members.js';
import type { Chat, RoomChange } from '../state/chat.js';
import { deserializePost, type SerializedPost, serializePost } from '../state/post.js';

type Peers = NonNullable<AdapterContext['peers']>;

type PeerMessage =
  | RoomChange
  | PresenceChange
  | { type: 'beat' }
  | { type: 'bye' }
  /** Asks one node for its people and its history. With `both`, that node asks back, as its own question may be lost. */
  | { type: 'ask'; whom: string; both: boolean }
  | { type: 'people'; people: JoinedChannels[] }
  | { type: 'history'; whom: string; channel: string; posts: SerializedPost[] };

/** `count` numbers a node's messages, so that a lost one is noticed at the next heartbeat. */
type Envelope = PeerMessage & { node: string; count: number };

const LONGEST_HEARTBEAT = 3000;
const HEARTBEATS_TO_EXPIRE = 4;

/** Joins this adapter's instances on all nodes into one chat. Gives the function that leaves again. */
export function joinCluster(peers: Peers, chat: Chat, presence: ChannelMembers): () => void {
  const nodes = new Map<string, { count: number; missed: number }>();
  /** The nodes asked since the last beat, and whether to ask again. This limits requests while messages are being lost. */
  const asked = new Map<string, boolean>();
  const { log } = chat.context;
  let count = 0;
  let left = false;

  const publish = (message: PeerMessage): void => {
    if (!left) peers.publish({ ...message, node: chat.node, count: ++count } as unknown as Json);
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
    if (chat.botPresence) publish({ type: 'presence', presence: chat.botPresence });
    for (const [channel, room] of chat.channels) {
      const posts = room.posts().map(serializePost);
      if (posts.length > 0) publish({ type: 'history', whom, channel, posts });
    }
  };

  const catchUp = (channel: string, posts: readonly SerializedPost[]): void => {
    const room = chat.channels.get(channel);
    if (room) chat.catchUp(room, posts.map(deserializePost));
  };

  const follow = (message: Envelope): void => {
    if (message.type === 'post' || message.type === 'act') chat.follow(message);
    else if (
      message.type === 'whereabouts' ||
      message.type === 'kick' ||
      message.type === 'rule' ||
      message.type === 'presence'
    ) {
      presence.follow(message.node, message);
    } else if (message.type === 'people') presence.replace(message.node, message.people);
    else if (message.type === 'bye') forget(message.node);
    else if (message.type === 'ask' && message.whom === chat.node) {
      answer(message.node);
      if (message.both) publish({ type: 'ask', whom: message.node, both: false });
    } else if (message.type === 'history' && message.whom === chat.node) catchUp(message.channel, message.posts);
  };

  peers.subscribe((json) => {
    const message = json as unknown as Envelope;
    if (left || message.node === chat.node) return;
    const inSequence = nodes.get(message.node)?.count === message.count - 1;
    nodes.set(message.node, { count: message.count, missed: 0 });
    try {
      follow(message);
    } catch (err) {
      log.error({ err }, 'could not follow a change on another node');
    }
    if (inSequence || message.type === 'bye') return;
    if (asked.has(message.node)) asked.set(message.node, true);
    else ask(message.node);
  });

  // Heartbeats are counted, not timed: a node that was itself frozen does not take the others for dead.
  const timer = setInterval(
    () => {
      publish({ type: 'beat' });
      for (const [node, state] of nodes) if (++state.missed > HEARTBEATS_TO_EXPIRE) forget(node);
      for (const [node, again] of [...asked]) {
        if (again && nodes.has(node)) ask(node);
        else asked.delete(node);
      }
    },
    Math.min(chat.config.pingEvery, LONGEST_HEARTBEAT),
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
