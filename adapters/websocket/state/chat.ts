import { randomBytes } from 'node:crypto';
import { type AdapterContext, type Presence, ROLES } from 'natterd';
import { FIRST_RUN, GUEST_CLAIMS, userClaim } from '../claims.js';
import { type Config, channelsOf, guestsAllowed } from '../config.js';
import { renderChange, renderHistory, renderMember, renderPost } from '../outbound/render-frames.js';
import type { WireMember } from '../page/frames.js';
import { ChannelRules } from './channel-rules.js';
import { Files } from './files.js';
import { History } from './history.js';
import { OnlinePeople } from './online-people.js';
import {
  type Author,
  applyChange,
  authorOf,
  deserializePost,
  type Post,
  type PostChange,
  postId,
  type SerializedPost,
  serializePost,
  visibleTo,
} from './post.js';
import { PrivateCommands } from './private-commands.js';
import { conversationName, type PersonInfo, Room, type Session } from './room.js';

/** Names a room to other nodes. */
export type RoomAddress = { channel: string } | { owner: string; target: string };

/** Something that someone does in a room, other than posting. */
export type RoomAction = PostChange | { kind: 'typing' };

/** What a node needs in order to pass on a change to a post that has left its memory. */
type PostFacts = Pick<Post, 'as' | 'hiddenFrom'>;

export type RoomChange =
  | { type: 'post'; room: RoomAddress; post: SerializedPost }
  | { type: 'act'; room: RoomAddress; act: RoomAction; by: Author; role: number; about?: PostFacts | undefined };

function addressOf({ channel, owner = '', target }: Room): RoomAddress {
  return channel === undefined ? { owner, target } : { channel };
}

/** The rooms and what is said in them. It checks no rights: its callers do. */
export class Chat {
  readonly channels = new Map<string, Room>();
  readonly roster = new OnlinePeople();
  readonly rules: ChannelRules;
  readonly files: Files;
  readonly history: History;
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
  /** For each channel, the claims that may not enter it now. */
  readonly #keptOut = new Map<string, { claims: readonly string[] | undefined }>();

  constructor(
    readonly context: AdapterContext<Config>,
    public config: Config,
  ) {
    this.rules = new ChannelRules(context.store);
    this.files = new Files(context, () => this.config);
    this.history = new History(context, this.node, () => this.config);
    this.privateCommands = new PrivateCommands(context);
    this.bot = { key: 'bot', sender: { id: context.name, name: context.name, bot: true } };
    this.configure(config);
  }

  /** Opens the config's channels. Those that it no longer lists must be empty by now. */
  configure(config: Config): void {
    this.config = config;
    this.rolesChanged();
    const before = new Map(this.channels);
    this.channels.clear();
    for (const name of channelsOf(config)) {
      this.channels.set(name, before.get(name) ?? new Room(name, undefined, name, config.history));
    }
    for (const room of [...this.channels.values(), ...this.#conversations.values()]) room.resize(config.history);
  }

  nextId(time: number): string {
    return postId(this.node, ++this.serial, time);
  }

  rolesChanged(): void {
    this.#keptOut.clear();
  }

  /** The claims that may not enter a channel now, if there are any. */
  keptOutOf(target: string): readonly string[] | undefined {
    let entry = this.#keptOut.get(target);
    if (!entry) {
      const banned = (claim: string): boolean => this.context.roleOf([claim], { target }) === ROLES.banned;
      const guests = GUEST_CLAIMS.filter((claim) => !guestsAllowed(this.config) || banned(claim));
      const claims = [...guests, ...this.#userClaims().filter(banned)];
      entry = { claims: claims.length > 0 ? claims : undefined };
      this.#keptOut.set(target, entry);
    }
    return entry.claims;
  }

  #userClaims(): string[] {
    return Object.keys(this.config.users ?? {}).map(userClaim);
  }

  maySee(person: PersonInfo, post: Pick<Post, 'hiddenFrom'>): boolean {
    return visibleTo(post, this.claimsOf(person));
  }

  /** Sends a connection the latest posts of a room. */
  sendHistory({ person, writer }: Session, room: Room): void {
    const { horizon } = this.history;
    const count = this.config.history;
    const posts = room.posts().filter((post) => count === 0 || post.time > horizon);
    const more = count > 0 && room.hasOlder;
    const page = renderHistory({ posts, more }, room.channel, count, (post) => this.maySee(person, post));
    // With nothing in memory to count back from, any new id marks the present.
    page.older ??= more ? this.nextId(room.now()) : undefined;
    writer.send({ type: 'history', channel: room.channel, ...page });
  }

  /** Takes in another copy of a room's latest posts, and shows those who are there what was new in it. */
  catchUp(room: Room, posts: readonly Post[]): void {
    if (room.merge(posts)) for (const session of room.sessions) this.sendHistory(session, room);
  }

  /** Reads a room's latest posts from the store, unless that is done. It never rejects. */
  async restore(room: Room): Promise<void> {
    if (room.stored !== 'unread' || this.config.history === 0) return;
    try {
      const { posts = [], more } = (await this.history.read(room, undefined, room.size)) ?? {};
      room.stored = more ? 'more' : 'no-more';
      this.catchUp(room, posts);
    } catch (err) {
      this.context.log.warn({ err }, 'could not read the history');
    }
  }

  /** It never rejects. */
  expireHistory(): Promise<void> {
    const channels = [...this.channels.values()].flatMap((room) => room.storedAs ?? []);
    return this.history
      .expire([...channels, ...this.#userClaims().map(conversationName)])
      .catch((err: unknown) => this.context.log.debug({ err }, 'could not remove expired history'));
  }

  /** The sign-in link's claim ends as soon as the config names an owner. */
  claimsOf({ claims }: PersonInfo): readonly string[] {
    return claims[0] === FIRST_RUN && this.context.hasOwner() ? GUEST_CLAIMS : claims;
  }

  roleOf(person: PersonInfo, room?: Room): number {
    return this.context.roleOf(this.claimsOf(person), room?.channel === undefined ? undefined : room);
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

  /** Adds the post that has the latest id, and shows it to everyone but `except`. */
  post(room: Room, post: Post, except?: Session): void {
    if (room.channel !== undefined) post.hiddenFrom = this.keptOutOf(room.channel);
    room.add(post);
    const name = this.#storedAs(room, post);
    if (name !== undefined) this.history.writer.add(name, post, this.serial);
    this.#show(room, post, except);
    this.publish?.({ type: 'post', room: addressOf(room), post: serializePost(post) });
  }

  /** `post` is the one that the action changes, from memory or from the store. */
  act(room: Room, act: RoomAction, by: Author, role: number, post?: Post): void {
    const author = authorOf(by);
    if (post && act.kind === 'delete') {
      this.files.discard(post.author.key === this.bot.key ? 'sent' : 'uploaded', post.packet);
    }
    const about = post && { as: post.as, hiddenFrom: post.hiddenFrom };
    this.#apply(room, act, author, role, about, true);
    this.publish?.({ type: 'act', room: addressOf(room), act, by: author, role, about });
  }

  /** Whether anyone, on any node, gets what is posted in a room now. */
  isAttended({ owner, people }: Room): boolean {
    return owner === undefined ? people.size > 0 : this.roster.get(owner) !== undefined;
  }

  /** Resolves when a crash can no longer undo what was done in a room, or when the store proves to be down. */
  async saved(room: Room): Promise<void> {
    if (this.history.nameOf(room) !== undefined) await this.history.writer.flush();
  }

  /** Applies a change that was made on another node. */
  follow(change: RoomChange): void {
    const address = change.room;
    const room =
      'channel' in address
        ? this.channels.get(address.channel)
        : this.conversation({ key: address.owner, target: address.target });
    if (!room) return;
    if (change.type === 'act') this.#apply(room, change.act, change.by, change.role, change.about, false);
    // A third node's copy of the history can arrive before the post itself.
    else if (!room.find((post) => post.id === change.post.id)) {
      const post = deserializePost(change.post);
      room.insert(post);
      this.#show(room, post, undefined);
    }
  }

  /** The call of a private command may hold a secret, so it and its answers stay out of the store. */
  #storedAs(room: Room, post: Post | undefined): string | undefined {
    return post?.from === undefined ? this.history.nameOf(room) : undefined;
  }

  #show(room: Room, post: Post, except: Session | undefined): void {
    if (room.sessions.size > (except ? 1 : 0)) room.broadcast(renderPost(post, room.channel), except);
  }

  #apply(room: Room, act: RoomAction, by: Author, role: number, about: PostFacts | undefined, here: boolean): void {
    const { channel } = room;
    if (act.kind === 'typing') {
      room.broadcastExtra({ type: 'typing', channel, user: by.sender.name }, ({ person }) => person.key !== by.key);
      return;
    }
    const post = room.find((each) => each.id === act.id);
    const facts = post ?? about;
    if (!facts || post?.deleted) return;
    if (post) applyChange(post, act, by);
    if (act.kind === 'edit') room.trim();
    const name = this.#storedAs(room, post);
    // The node that took the post stores the change too, as it may not have written the post when the other one tried.
    if (name !== undefined) this.history.writer.change(name, act, by, here || act.id.startsWith(this.node));
    const frame = renderChange(act, channel, renderMember(by.sender, role), facts.as);
    if (facts.hiddenFrom === undefined) room.broadcast(frame);
    else for (const { person, writer } of room.sessions) if (this.maySee(person, facts)) writer.send(frame);
  }
}
