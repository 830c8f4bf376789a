import { need, type Token } from './auth.js';
import type { Chat, User } from './chat.js';
import type { EventSub } from './event-sub.js';

// biome-ignore lint/suspicious/noExplicitAny: each endpoint checks its own body
type Request = { token: Token; query: URLSearchParams; body: any };
type Endpoint = (request: Request) => [status: number, body?: object];

/** Helix's endpoints, after dev.twitch.tv/docs/api/reference, with the limits of dev.twitch.tv/docs/chat. */
export function helixEndpoints(chat: Chat, events: EventSub, violations: string[]): Record<string, Endpoint> {
  const userOf = (id: unknown, status = 400): User => {
    const user = chat.users.find((known) => known.id === id);
    need(user, status, `The ID ${id} is not valid.`);
    return user;
  };
  const acting = ({ user, scopes }: Token, id: unknown, scope: string): User => {
    need(scopes.includes(scope), 401, `Missing scope: ${scope}`);
    need(id === user.id, 401, 'The ID must match the user ID in the access token.');
    return userOf(id);
  };
  const has = (user: User, channel: User, ...badges: string[]) =>
    chat.badges(user, channel).some((badge) => ['broadcaster', 'moderator', ...badges].includes(badge));
  const moderated = ({ token, query }: Request, scope: string): User => {
    const channel = userOf(query.get('broadcaster_id'));
    const user = acting(token, query.get('moderator_id'), scope);
    need(has(user, channel), 403, "The user in moderator_id is not one of the broadcaster's moderators.");
    return channel;
  };
  const dropped = (code: string, message: string): ReturnType<Endpoint> => [
    200,
    { data: [{ message_id: '', is_sent: false, drop_reason: { code, message } }] },
  ];

  return {
    'GET users'({ query }) {
      const [ids, logins] = [query.getAll('id'), query.getAll('login')];
      need(ids.length + logins.length <= 100, 400, 'Too many id or login parameters.');
      need(/^\d*$/.test(ids.join('')) && /^\w*$/.test(logins.join('')), 400, 'Invalid login names or IDs in request');
      const users = chat.users.filter(({ id, login }) => ids.includes(id) || logins.includes(login));
      return [200, { data: users.map(({ id, login, name }) => ({ id, login, display_name: name })) }];
    },
    'GET moderation/channels'({ token, query }) {
      const user = acting(token, query.get('user_id'), 'user:read:moderated_channels');
      const [from, first] = [Number(query.get('after')), Number(query.get('first') ?? 20)];
      need(first >= 1 && first <= 100, 400, 'The parameter "first" was malformed.');
      const all = chat.users.filter((channel) => channel !== user && has(user, channel));
      const data = all
        .slice(from, from + first)
        .map(({ id, login, name }) => ({ broadcaster_id: id, broadcaster_login: login, broadcaster_name: name }));
      return [200, { data, pagination: from + first < all.length ? { cursor: `${from + first}` } : {} }];
    },
    'GET chat/settings'({ query }) {
      const modes = ['emote_mode', 'follower_mode', 'slow_mode', 'subscriber_mode', 'unique_chat_mode'];
      const settings = Object.fromEntries(modes.map((mode) => [mode, chat.modes.has(mode)]));
      return [200, { data: [{ broadcaster_id: userOf(query.get('broadcaster_id')).id, ...settings }] }];
    },
    'GET chat/badges/global'() {
      const sets = ['broadcaster', 'lead_moderator', 'moderator', 'vip', 'subscriber', 'founder', 'partner'];
      return [200, { data: sets.map((set_id) => ({ set_id, versions: [{ id: '1' }] })) }];
    },
    'POST eventsub/subscriptions'({ token, body }) {
      const channel = body.condition?.broadcaster_user_id;
      if (channel && userOf(channel).id !== token.user.id)
        need(!chat.bans.has(token.user.id), 403, 'subscription missing proper authorization');
      return [202, events.subscribe(body, token)];
    },
    'DELETE eventsub/subscriptions'({ query }) {
      for (const session of events.sessions)
        session.subscriptions = session.subscriptions.filter(({ id }) => id !== query.get('id'));
      return [204];
    },
    'POST chat/messages'({ token, query, body }) {
      const { broadcaster_id, sender_id, message, reply_parent_message_id } = { ...Object.fromEntries(query), ...body };
      const [user, channel] = [acting(token, sender_id, 'user:write:chat'), userOf(broadcaster_id)];
      const replyTo = reply_parent_message_id;
      need(typeof message === 'string' && message.trim(), 400, 'The message is required.');
      need([...message].length <= 500, 422, 'The message is too large.');
      need(!replyTo || chat.posts.some(({ id }) => id === replyTo), 400, 'The reply_parent_message_id is not valid.');
      if (/[\r\n]|^\s*(?!\/me )(?:\/|\.[a-z])/i.test(message)) violations.push(`a command or line break: ${message}`);
      if (chat.bans.has(user.id)) return dropped('user_timed_out', 'You are timed out from talking in the room.');

      const now = performance.now();
      const recent = chat.posts.filter((post) => post.user === user && now - post.time < 30_000);
      const last = recent.findLast((post) => post.channel === channel);
      const privileged = has(user, channel, 'vip');
      if (recent.length >= (privileged ? 100 : 20)) violations.push('over the limit for 30 seconds');
      const quick = !privileged && last && now - last.time < 1000;
      need(!quick, 429, 'Your message was not sent because you are sending messages too quickly.');
      if (!privileged && last?.text === message) return dropped('msg_duplicate', 'Your message is identical.');
      const { id } = chat.say(user, channel, message, { replyTo });
      return [200, { data: [{ message_id: id, is_sent: true, drop_reason: null }] }];
    },
    'POST whispers'({ token, query, body }) {
      const from = acting(token, query.get('from_user_id'), 'user:manage:whispers');
      const to = userOf(query.get('to_user_id'), 404);
      need(from !== to && body.message, 400, 'The users must differ, and the message must not be empty.');
      chat.whispers.push({ to, text: body.message.slice(0, 500) });
      return [204];
    },
    'POST moderation/bans'(request) {
      const channel = moderated(request, 'moderator:manage:banned_users');
      const { user_id, duration, reason = '' } = request.body.data ?? {};
      need(!has(userOf(user_id), channel), 400, 'The user specified in the user_id field may not be banned.');
      const valid = duration === undefined || (Number.isInteger(duration) && duration >= 1 && duration <= 1_209_600);
      need(valid && reason.length <= 500, 400, 'The duration or the reason is not valid.');
      need(!chat.bans.has(user_id) || chat.bans.get(user_id)?.duration, 400, 'The user is already banned.');
      chat.bans.set(user_id, { duration, reason });
      return [200, { data: [{ broadcaster_id: channel.id, user_id }] }];
    },
    'DELETE moderation/bans'(request) {
      moderated(request, 'moderator:manage:banned_users');
      need(chat.bans.delete(request.query.get('user_id') ?? ''), 400, 'The user is not banned.');
      return [204];
    },
    'DELETE moderation/chat'(request) {
      const channel = moderated(request, 'moderator:manage:chat_messages');
      const id = request.query.get('message_id');
      if (!id) violations.push('the whole chat was cleared');
      const post = chat.posts.find((known) => known.id === id && known.channel === channel);
      need(post, 404, 'The ID in message_id was not found.');
      const own = post.user.id === request.token.user.id && post.user !== channel;
      need(own || !has(post.user, channel), 400, "You may not delete another moderator's messages.");
      chat.remove(post);
      return [204];
    },
  };
}
