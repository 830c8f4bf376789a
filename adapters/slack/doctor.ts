import { type AuthTestResponse, WebAPIRequestError, WebClient } from '@slack/web-api';
import { AdapterError, type DoctorContext, type Finding } from 'natterd';
import { CHANNEL_TARGET, type SlackConfig } from './config.js';
import { explain, ignoreRefusal } from './connection/errors.js';
import { type Call, clientOptions, openWebApi } from './connection/web-api.js';

type Doctor = DoctorContext<SlackConfig>;

/** Without these the bot cannot chat in a public channel. */
const NEEDED_SCOPES = ['channels:history', 'channels:read', 'chat:write', 'users:read'];
/** The scopes of `deploy/slack-manifest.json`. */
export const SCOPES = [
  ...NEEDED_SCOPES,
  ...'channels:join channels:manage chat:write.customize commands files:read files:write groups:history'.split(' '),
  ...'groups:read groups:write im:history im:read im:write mpim:history mpim:read pins:write'.split(' '),
  ...'reactions:read reactions:write usergroups:read'.split(' '),
];
const MOST_NAMED = 10;

function checkScopes({ ok, warn, fail, skip }: Doctor, granted: readonly string[] | undefined): void {
  const missing = SCOPES.filter((scope) => !granted?.includes(scope));
  const mend = 'Add them under OAuth & Permissions, and install the app again';
  if (!granted) skip('scopes', 'the answer does not name them');
  else if (missing.length === 0) ok('scopes', 'the bot has all that it uses');
  else
    (missing.some((scope) => NEEDED_SCOPES.includes(scope)) ? fail : warn)(
      'scopes',
      `the bot lacks ${missing.join(', ')}`,
      mend,
    );
}

/** It asks for a socket's address and leaves that unused, since Slack shares events out among the open sockets. */
async function checkAppToken(context: Doctor, botApp: string | undefined): Promise<void> {
  const { appToken } = context.config;
  try {
    await new WebClient(appToken, clientOptions(context)).apps.connections.open();
  } catch (error) {
    const { code, message } = explain(error, 'appToken');
    if (code === 'fatal') context.fail('appToken', message, 'Then reload the bot');
    else context.fail('appToken', message, 'Check that Socket Mode is on for the app, and try again');
    return;
  }
  const app = /^xapp-\d+-(A[A-Z\d]+)-/.exec(appToken)?.[1];
  if (app && botApp && app !== botApp)
    context.fail('appToken', `it is of the app ${app}, but botToken is of ${botApp}`, 'Take both from one app');
  else context.ok('appToken', 'it may open a socket');
}

async function checkMemberships({ ok, warn }: Doctor, call: Call, invite: string): Promise<void> {
  const query = { types: 'public_channel,private_channel', exclude_archived: true, limit: 999 };
  const answer = await call((web) => web.users.conversations(query)).catch(ignoreRefusal('missing_scope'));
  if (!answer) return;
  const names = (answer.channels ?? []).map(({ name, id }) => `#${name} (${id})`);
  const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : '';
  if (names.length === 0) warn('channels', 'the bot is in none', `${invite} in each that it should hear`);
  else ok('channels', `the bot is in ${names.slice(0, MOST_NAMED).join(', ')}${more}`);
}

async function judgeUser(call: Call, self: AuthTestResponse, id: string): Promise<Finding | undefined> {
  const mend = "In the person's profile menu, pick Copy member ID";
  if (id === self.user_id) return { problem: "this is the bot's own id", mend };
  const answer = await call((web) => web.users.info({ user: id })).catch(ignoreRefusal('user_not_found'));
  if (!answer) return { problem: 'the workspace has no such member', mend };
  return answer.user?.deleted
    ? { problem: 'this account is deactivated', mend: 'Remove it', warning: true }
    : undefined;
}

async function judgeChannel(call: Call, channel: string, invite: string): Promise<Finding | undefined> {
  const answer = await call((web) => web.conversations.info({ channel })).catch(ignoreRefusal('channel_not_found'));
  if (!answer?.channel)
    return {
      problem: 'there is no such channel, or it is private',
      mend: `${invite} there, and check the id at the foot of About`,
    };
  const { name, is_archived, is_member } = answer.channel;
  if (is_archived) return { problem: `#${name} is archived`, mend: 'Unarchive it, or name another' };
  return is_member ? undefined : { problem: `the bot is not in #${name}`, mend: `${invite} there` };
}

async function judgeGroup(call: Call, name: string): Promise<Finding | undefined> {
  const answer = await call((web) => web.usergroups.list()).catch(
    ignoreRefusal('plan_upgrade_required', 'paid_teams_only'),
  );
  const groups = answer?.usergroups ?? [];
  if (groups.some(({ id, handle }) => id === name || handle === name)) return undefined;
  const known = groups.slice(0, MOST_NAMED).map(({ handle }) => `group:${handle}`);
  return { problem: 'the workspace has no such user group', mend: `Write ${[...known, 'user:<id>'].join(' or ')}` };
}

export async function doctor(context: Doctor): Promise<void> {
  const { config, signal } = context;
  const address = new URL(config.api).origin;
  const { web, call } = openWebApi({ config, signal, lost() {} });
  let self: AuthTestResponse;
  try {
    self = await web.auth.test();
  } catch (cause) {
    const error = explain(cause, 'botToken');
    if (error.code !== 'fatal')
      return context.unreachable(address, cause instanceof WebAPIRequestError ? cause.original : error, '"api"');
    context.fail('botToken', error.message, 'Then reload the bot');
    return checkAppToken(context, undefined);
  }
  context.ok(address, 'the Web API answers');
  const { bot_id: bot } = self;
  if (!bot)
    throw new AdapterError('fatal', "botToken is a person's token: paste the Bot User OAuth Token (xoxb-) into .env");
  context.ok('botToken', `@${self.user} in ${self.team}`);
  checkScopes(context, self.response_metadata?.scopes);
  const info = await call((web) => web.bots.info({ bot })).catch(ignoreRefusal());
  await checkAppToken(context, info?.bot?.app_id);
  context.skip('events', "only a socket would show them. Compare the app's Event Subscriptions with the manifest");

  const invite = `Type /invite @${self.user}`;
  await checkMemberships(context, call, invite);
  await context.checkPlaces((target) => {
    const channel = CHANNEL_TARGET.exec(target)?.[1];
    if (channel) return judgeChannel(call, channel, invite);
    return target.startsWith('@') ? judgeUser(call, self, target.slice(1)) : undefined;
  });
  await context.checkRoles((key) => {
    const [, kind, name = ''] = /^(user|group):(.+)$/.exec(key) ?? [];
    if (kind === 'user') return judgeUser(call, self, name);
    return kind === 'group' ? judgeGroup(call, name) : undefined;
  });
}
