import { randomBytes } from 'node:crypto';
import { type AdapterContext, MessagePacket, type PacketJSON, type Presence, ROLES } from 'natterd';
import { FIRST_RUN, GUEST_CLAIMS } from '../claims.js';
import { type Config, channelsOf } from '../config.js';
import { renderBody, renderMember, renderPost } from '../outbound/render-frames.js';
import type { WireMember } from '../page/frames.js';
import { ChannelRules } from './channel-rules.js';
import { Files } from './files.js';
import { OnlinePeople } from './online-people.js';
import { type Author, authorOf, deserializePost, type Post, type SerializedPost, serializePost } from './post.js';
import { PrivateCommands } from './private-commands.js';
import { type PersonInfo, Room, type Session } from './room.js';

/** Names a room to other nodes. */
export type RoomAddress = { channel: string } | { owner: string; target: string };

/** Something that someone does in a room, other than posting. */
export type RoomAction =
  | { kind: 'edit'; id: string; packet: PacketJSON; time: number }
  | { kind: 'delete'; id: string }
  | { kind: 'reaction'; id: string; emoji: string; removed: boolean }
  /** A node of an earlier version reads this as a reaction, for which it needs the emoji. */
  | { kind: 'pin'; id: string; emoji: '📌' }
  | { kind: 'typing' };

export type RoomChange =
  | { type: 'post'; room: RoomAddress; post: SerializedPost }
  | { type: 'act'; room: RoomAddress; act: RoomAction; by: Author; role: number };

const NOTHING = new MessagePacket([]);

function addressOf({ channel, owner = '', target }: Room): RoomAddress {
  return channel === undefined ? { owner, target } : { channel };
}

/** The rooms and what is said in them. It checks no rights: its callers do. */
export class Chat {
  readonly channels = new Map<string, Room>();
  readonly roster = new OnlinePeople();
  readonly rules: ChannelRules;
  readonly files: Files;
  readonly privateCommands: PrivateCommands;
  readonly bot: Author;
  botPresence: Presence | undefined;
  /** New for each start, and the first part of every message id. */
  readonly node = randomBytes(9).toString('base64url');
  /** How many posts this node has numbered. */
  serial = 0;
  /** Set in a cluster. */
  publish: ((change: RoomChange) => void) | undefined;
  /** By the person's key, the least recently opened first. */
  readonly #conversations = new Map<string, Room>();

  constructor(
    readonly context: AdapterContext<Config>,
    public config: Config,
  ) {
    this.rules = new ChannelRules(context.store);
    this.files = new Files(context, () => this.config);
    this.privateCommands = new PrivateCommands(context);
    this.bot = { key: 'bot', sender: { id: context.name, name: context.name, bot: true } };
    this.configure(config);
  }

  /** Opens the config's channels. Those that it no longer lists must be empty by now. */
  configure(config: Config): void {
    this.config = config;
    const before = new Map(this.channels);
    this.channels.clear();
    for (const name of channelsOf(config)) {
      this.channels.set(name, before.get(name) ?? new Room(name, undefined, name, config.history));
    }
    for (const room of [...this.channels.values(), ...this.#conversations.values()]) room.resize(config.history);
  }

  nextId(): string {
    return `${this.node}.${++this.serial}`;
  }

  /** The sign-in link's claim ends as soon as the config names an owner. */
  claimsOf({ claims }: PersonInfo): readonly string[] {
    return claims[0] === FIRST_RUN && this.context.hasOwner() ? GUEST_CLAIMS : claims;
  }

  roleOf(person: PersonInfo, room?: Room): number {
    return this.context.roleOf(
      this.claimsOf(person),
      room?.channel === undefined ? undefined : { target: room.target },
    );
  }

  members(room: Room): WireMember[] {
    const people = [...room.people].map((person) => renderMember(person.sender, this.roleOf(person, room)));
    return [{ ...renderMember(this.bot.sender, ROLES.owner), presence: this.botPresence }, ...people];
  }

  existingConversation(key: string): Room | undefined {
    return this.#conversations.get(key);
  }

  /** A person's private room. It belongs to their key, so the next guest with that name starts a new one. */
  conversation({ key, target }: { key: string; target: string }): Room {
    let room = this.#conversations.get(key);
    if (room) return room;
    room = new Room(undefined, key, target, this.config.history);
    for (const session of this.roster.get(key)?.sessions ?? []) room.sessions.add(session);
    this.#conversations.set(key, room);
    for (const oldest of this.#conversations.keys()) {
      if (this.#conversations.size <= this.config.limits.privateHistories) break;
      this.#conversations.delete(oldest);
    }
    return room;
  }

  /** Adds a post, and shows it to everyone but `except`. */
  post(room: Room, post: Post, except?: Session): void {
    this.#show(room, post, except);
    this.publish?.({ type: 'post', room: addressOf(room), post: serializePost(post) });
  }

  act(room: Room, act: RoomAction, by: Author, role: number): void {
    const author = authorOf(by);
    const gone = act.kind === 'delete' ? room.get(act.id) : undefined;
    if (gone) this.files.discard(gone.author.key === this.bot.key ? 'sent' : 'uploaded', gone.packet);
    this.#apply(room, act, author, role);
    this.publish?.({ type: 'act', room: addressOf(room), act, by: author, role });
  }

  /** Applies a change that was made on another node. */
  follow(change: RoomChange): void {
    const address = change.room;
    const room =
      'channel' in address
        ? this.channels.get(address.channel)
        : this.conversation({ key: address.owner, target: address.target });
    if (!room) return;
    if (change.type === 'act') this.#apply(room, change.act, change.by, change.role);
    // A third node's copy of the history can arrive before the post itself.
    else if (!room.find((post) => post.id === change.post.id))
      this.#show(room, deserializePost(change.post), undefined);
  }

  #show(room: Room, post: Post, except: Session | undefined): void {
    room.add(post);
    if (room.sessions.size > (except ? 1 : 0)) room.broadcast(renderPost(post, room.channel), except);
  }

  #apply(room: Room, act: RoomAction, by: Author, role: number): void {
    const { channel } = room;
    if (act.kind === 'typing') {
      room.broadcastExtra({ type: 'typing', channel, user: by.sender.name }, ({ person }) => person.key !== by.key);
      return;
    }
    const post = room.get(act.id);
    if (!post) return;
    const about = { id: act.id, channel, ...renderMember(by.sender, role) };
    if (act.kind === 'edit') {
      post.packet = MessagePacket.fromJSON(act.packet);
      post.edited = act.time;
      room.trim();
      room.broadcast({ type: 'edit', ...about, ...renderBody(post.packet, post.as), edited: act.time });
    } else if (act.kind === 'delete') {
      Object.assign(post, { deleted: true, packet: NOTHING, reactions: undefined });
      room.broadcast({ type: 'delete', ...about });
    } else if (act.kind === 'pin') {
      post.pinned = true;
      room.broadcast({ type: 'pin', channel, id: act.id });
    } else {
      const { emoji, removed } = act;
      const others = (post.reactions ?? []).filter((each) => each.emoji !== emoji || each.by.key !== by.key);
      post.reactions = removed ? others : [...others, { emoji, by }];
      room.broadcast({ type: 'reaction', ...about, emoji, removed: removed || undefined });
    }
  }
}
