import { randomUUID } from 'node:crypto';
import type { EventSub } from './event-sub.js';

export interface User {
  id: string;
  login: string;
  name: string;
  /** In every channel but their own. */
  badges: string[];
}

export interface Post {
  id: string;
  user: User;
  channel: User;
  /** As it was sent, without the name that Twitch puts before a reply. */
  text: string;
  action: boolean;
  replyTo: string | undefined;
  time: number;
  deleted?: boolean;
}

const EMOTES: Record<string, string> = { Kappa: '25', LUL: '425618', ':)': '1' };
const NOT_SHARED = Object.fromEntries(
  ['broadcaster_user_id', 'broadcaster_user_login', 'broadcaster_user_name', 'message_id', 'badges'].map((key) => [
    `source_${key}`,
    null,
  ]),
);

/** The three fields with which an event names a person. */
export const named = (role: string, { id, login, name }: User) => ({
  [`${role}user_id`]: id,
  [`${role}user_login`]: login,
  [`${role}user_name`]: name,
});

/** Twitch's people and channels, with events after dev.twitch.tv/docs/eventsub/eventsub-reference. */
export class Chat {
  readonly users: User[] = [];
  readonly posts: Post[] = [];
  readonly whispers: { to: User; text: string }[] = [];
  /** By user id. A ban has no duration. */
  readonly bans = new Map<string, { duration?: number; reason?: string }>();
  /** The modes that are on in every channel, such as `follower_mode`. */
  readonly modes = new Set<string>();

  constructor(private readonly events: EventSub) {}

  addUser(name: string, ...badges: string[]): User {
    const user = { id: `${1001 + this.users.length}`, login: name.toLowerCase(), name, badges };
    this.users.push(user);
    return user;
  }

  badges(user: User, channel: User): string[] {
    return user === channel ? ['broadcaster'] : user.badges;
  }

  /** `more` has further fields of the event. */
  say(
    user: User,
    channel: User,
    typed: string,
    { replyTo, ...more }: { replyTo?: string } & Record<string, unknown> = {},
  ) {
    const action = typed.startsWith('/me ');
    const text = action ? typed.slice(4) : typed;
    const post: Post = { id: randomUUID(), user, channel, text, action, replyTo, time: performance.now() };
    const parent = this.posts.find(({ id }) => id === replyTo);
    this.posts.push(post);
    const message = this.#message(parent ? `@${parent.user.name} ${text}` : text);
    const reply = parent && {
      parent_message_id: parent.id,
      parent_message_body: parent.text,
      thread_message_id: parent.id,
      ...named('parent_', parent.user),
      ...named('thread_', parent.user),
    };
    this.events.notify('channel.chat.message', channel.id, {
      ...this.#common(user, channel),
      message_id: post.id,
      message: action ? { ...message, text: `\x01ACTION ${message.text}\x01` } : message,
      message_type: 'text',
      cheer: null,
      reply: reply ?? null,
      channel_points_custom_reward_id: null,
      ...more,
    });
    return post;
  }

  /** A subscription, a raid or the like. */
  announce(user: User, channel: User, type: string, details: object, more: object = {}): void {
    this.events.notify('channel.chat.notification', channel.id, {
      ...this.#common(user, channel),
      chatter_is_anonymous: false,
      system_message: '',
      message_id: randomUUID(),
      message: { text: '', fragments: [] },
      notice_type: type,
      ...{ sub: null, resub: null, sub_gift: null, community_sub_gift: null, raid: null, announcement: null },
      [type]: details,
      ...more,
    });
  }

  whisper(from: User, to: User, text: string): void {
    const event = { ...named('from_', from), ...named('to_', to), whisper_id: randomUUID(), whisper: { text } };
    this.events.notify('user.whisper.message', to.id, event);
  }

  remove(post: Post): void {
    post.deleted = true;
    const event = { ...named('broadcaster_', post.channel), ...named('target_', post.user), message_id: post.id };
    this.events.notify('channel.chat.message_delete', post.channel.id, event);
  }

  #common(user: User, channel: User) {
    const badges = this.badges(user, channel).map((set_id) => ({ set_id, id: '1', info: '' }));
    return { ...named('broadcaster_', channel), ...named('chatter_', user), color: '', badges, ...NOT_SHARED };
  }

  #message(text: string) {
    const fragments: { type: string; text: string }[] = [];
    for (const word of text.split(/( )/).filter(Boolean)) {
      const user = this.users.find(({ login }) => `@${login}` === word.toLowerCase());
      const bits = Number(/^Cheer(\d+)$/.exec(word)?.[1]);
      const parts = {
        emote: Object.hasOwn(EMOTES, word) ? { id: EMOTES[word], emote_set_id: '0', owner_id: '0', format: [] } : null,
        cheermote: bits ? { prefix: 'cheer', bits, tier: 1 } : null,
        mention: user ? named('', user) : null,
      };
      const type = Object.entries(parts).find(([, part]) => part)?.[0] ?? 'text';
      const last = fragments.at(-1);
      if (type === 'text' && last?.type === 'text') last.text += word;
      else fragments.push({ type, text: word, ...parts });
    }
    return { text, fragments };
  }
}
