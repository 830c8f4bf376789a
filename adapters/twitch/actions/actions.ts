import { AdapterError, type AdapterErrorCode, type Connection, HttpError } from 'natterd';
import { LOGIN, USER_ID } from '../config.js';
import type { Helix, User } from '../connection/helix.js';
import { reasonOf } from '../connection/oauth.js';
import type { Session } from '../connection/session.js';
import { senderOf } from '../inbound/events.js';

const LONGEST_TIMEOUT = 14 * 86_400_000;
const LONGEST_REASON = 500;
const CODES: Record<number, AdapterErrorCode> = { 0: 'timeout', 401: 'forbidden', 403: 'forbidden', 404: 'not-found' };

type Actions = Pick<Connection, 'whois' | 'ban' | 'unban' | 'timeout' | 'delete'>;

export function actions({ helix, self, channels, state }: Session): Actions {
  const call: Helix = <Item>(...request: Parameters<Helix>) =>
    helix<Item>(...request).catch((error: unknown) => {
      if (!(error instanceof HttpError)) throw error;
      throw new AdapterError(CODES[error.status ?? 0] ?? 'invalid', reasonOf(error));
    });

  /** A login may be all digits too, so an id comes first. */
  async function findUser(user: string): Promise<User | undefined> {
    const login = user.replace(/^@/, '').toLowerCase();
    if (!LOGIN.test(login)) return undefined;
    const [byId] = USER_ID.test(user) ? await call<User>('GET', 'users', { query: { id: user } }) : [];
    return byId ?? (await call<User>('GET', 'users', { query: { login } }))[0];
  }

  async function idOf(user: string): Promise<string> {
    const id = USER_ID.test(user) ? user : (await findUser(user))?.id;
    if (!id) throw new AdapterError('not-found', `Twitch has no user ${user}`);
    return id;
  }

  function moderating(target: string): Record<string, string> {
    const channel = channels.get(target);
    if (!channel) throw new AdapterError('not-found', `${target} is not among the adapter's channels on Twitch`);
    return { broadcaster_id: channel, moderator_id: self.id };
  }

  async function ban(target: string, user: string, reason?: string, duration?: number): Promise<void> {
    const query = moderating(target);
    const data = { user_id: await idOf(user), duration, reason: reason?.slice(0, LONGEST_REASON) };
    await call('POST', 'moderation/bans', { query, json: { data } });
  }

  return {
    async whois(user, target) {
      const found = await findUser(user);
      if (!found) return null;
      const { id, login, display_name: name, profile_image_url: avatar } = found;
      const known = [`user:${id}`, ...(target && channels.get(target) === id ? ['badge:broadcaster'] : [])];
      const claims = state.claims.get(`${target} ${id}`) ?? known;
      return {
        ...senderOf(id, login, name),
        avatar,
        // Nearly every word is somebody's login, so handlers need to know where this person has been heard.
        channels: [...channels].flatMap(([name, owner]) =>
          owner === id || state.claims.get(`${name} ${id}`) ? name : [],
        ),
        claims,
        bot: id === self.id || claims.includes('badge:bot-badge'),
      };
    },
    ban: (target, user, reason) => ban(target, user, reason),
    async unban(target, user) {
      await call('DELETE', 'moderation/bans', { query: { ...moderating(target), user_id: await idOf(user) } });
    },
    async timeout(target, user, milliseconds, reason) {
      if (milliseconds > LONGEST_TIMEOUT)
        throw new AdapterError('invalid', 'a timeout on Twitch lasts 14 days at most');
      // One second ends a timeout. Unlike `unban`, it cannot lift a ban.
      await ban(target, user, reason, Math.max(1, Math.ceil(milliseconds / 1000)));
    },
    async delete(target, id) {
      // Without an id, Twitch clears the whole chat.
      if (!id?.trim()) throw new AdapterError('invalid', 'name the message to delete');
      await call('DELETE', 'moderation/chat', { query: { ...moderating(target), message_id: id } });
    },
  };
}
