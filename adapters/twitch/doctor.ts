import { type DoctorContext, type Finding, httpClient, reportRights } from 'natterd';
import type { TwitchConfig } from './config.js';
import type { User } from './connection/helix.js';
import { GRANT_KEY, MODERATED_SCOPE, OAuth, SCOPES } from './connection/oauth.js';
import { type Account, accountOf, loginError, loginMend } from './connection/tokens.js';
import type { Grant } from './state/retained-state.js';

type Doctor = DoctorContext<TwitchConfig>;
/** Gives all pages of a Helix list. */
type Get = <Item>(path: string, query?: [string, string][]) => Promise<Item[]>;

/** The chat modes that keep a plain viewer's lines out, by their field in the chat's settings. */
const MODES = { subscriber_mode: 'subscribers-only', follower_mode: 'followers-only', emote_mode: 'emotes-only' };

function reader({ config, signal }: Doctor, token: string): Get {
  const request = httpClient({ service: 'Twitch', signal });
  const headers = { authorization: `Bearer ${token}`, 'client-id': config.clientId };
  return async <Item>(path: string, query: [string, string][] = []) => {
    const [items, search] = [[] as Item[], new URLSearchParams(query)];
    for (;;) {
      const url = `${config.api.helix}/${path}?${search}`;
      const { data, pagination } = await request<{ data: Item[]; pagination?: { cursor?: string } }>(url, { headers });
      items.push(...data);
      if (!pagination?.cursor) return items;
      search.set('after', pagination.cursor);
    }
  };
}

/** A refresh token works once, so renewing here would take the login from the bot. */
async function checkLogin(context: Doctor): Promise<{ self: Account; token: string } | undefined> {
  const { config } = context;
  const grant = await context.store.get<Grant>(GRANT_KEY);
  const token = config.token ?? (grant?.clientId === config.clientId ? grant.accessToken : undefined);
  if (!token) throw loginError(context, 'nobody has logged in with this clientId');
  context.secret(token);
  const address = new URL(config.api.auth).origin;
  const info = await new OAuth(config, context.secret).validate(token).catch((error: Error) => error);
  if (info instanceof Error) return void context.unreachable(address, info, '"api.auth"');
  context.ok(address, 'Twitch answers');
  if (!info && !config.token) {
    const problem = 'the stored token has expired or was revoked, and only the bot may renew it';
    return void context.warn('login', problem, 'Start the bot, and run the doctor again');
  }
  const self = accountOf(context, info);
  context.ok('login', self.login);
  const missing = SCOPES.filter((scope) => !self.scopes.includes(scope));
  if (missing.length > 0) context.warn('scopes', `the token lacks ${missing.join(', ')}`, loginMend(context));
  else context.ok('scopes', 'the token has all that the bot uses');
  return { self, token };
}

/** `moderates` is `undefined` where the token may not ask. */
async function checkChannel(
  context: Doctor,
  get: Get,
  self: Account,
  { id, login }: User,
  moderates?: boolean,
): Promise<void> {
  if (id === self.id) {
    const problem = "the bot is logged in as the broadcaster, and so ignores the broadcaster's lines";
    return context.warn(login, problem, 'Log it in with an account of its own');
  }
  const mend = `Type /mod ${self.login} there`;
  const [settings] = moderates ? [] : await get<Record<string, unknown>>('chat/settings', [['broadcaster_id', id]]);
  const modes = Object.entries(MODES).flatMap(([field, mode]) => (settings?.[field] ? mode : []));
  if (modes.length > 0)
    return context.warn(login, `the chat is ${modes.join(' and ')}, which may keep the bot's lines out`, mend);
  if (moderates === undefined) return context.ok(login, 'found; this token cannot tell whether the bot is a moderator');
  const may = (scope: string): boolean => moderates && self.scopes.includes(`moderator:manage:${scope}`);
  const rights = { delete: may('chat_messages'), ban: may('banned_users') };
  reportRights(context, login, rights, moderates ? loginMend(context) : mend);
  if (!moderates) context.skip(login, 'Twitch does not tell whether the bot is banned there');
}

/** It opens no EventSub socket, of which Twitch allows an account only three. */
export async function doctor(context: Doctor): Promise<void> {
  const login = await checkLogin(context);
  if (!login) return;
  const { self, token } = login;
  const { channels, api } = context.config;
  const get = reader(context, token);
  const users = await get<User>(
    'users',
    channels.map((name) => ['login', name]),
  ).catch((error: Error) => error);
  if (users instanceof Error) return context.unreachable(new URL(api.helix).origin, users, '"api.helix"');
  const moderated = self.scopes.includes(MODERATED_SCOPE)
    ? await get<{ broadcaster_id: string }>('moderation/channels', [
        ['user_id', self.id],
        ['first', '100'],
      ])
    : undefined;
  await Promise.all(
    channels.map((name) => {
      const user = users.find(({ login }) => login === name);
      if (!user)
        return context.fail(name, 'Twitch has no such channel', 'Write the login as it stands in twitch.tv/<login>');
      return checkChannel(
        context,
        get,
        self,
        user,
        moderated?.some(({ broadcaster_id }) => broadcaster_id === user.id),
      );
    }),
  );

  async function judgeUser(id: string): Promise<Finding | undefined> {
    const mend = 'Write the id that the command whoami shows';
    if (id === self.id) return { problem: "this is the bot's own account, which it ignores", mend };
    return (await get('users', [['id', id]])).length > 0 ? undefined : { problem: 'Twitch has no such user', mend };
  }
  await context.checkPlaces((target) => {
    if (target.startsWith('@')) return judgeUser(target.slice(1));
    if (users.some(({ login }) => login === target)) return undefined;
    return { problem: 'the bot does not chat there', mend: 'Write its login both here and in "channels"' };
  });
  let badges: { set_id: string }[] | undefined;
  await context.checkRoles(async (key) => {
    if (key.startsWith('user:')) return judgeUser(key.slice('user:'.length));
    badges ??= await get<{ set_id: string }>('chat/badges/global');
    if (badges.some(({ set_id }) => key === `badge:${set_id.toLowerCase()}`)) return undefined;
    // A channel can have badges of its own.
    const mend = 'Write one such as badge:moderator, badge:vip or badge:subscriber';
    return { problem: "this is none of Twitch's global badges", mend, warning: true };
  });
}
