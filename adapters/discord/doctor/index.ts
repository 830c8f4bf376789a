import { type APIApplication, type APIGatewayBotInfo, type APIUser, ApplicationFlags as Flag } from 'discord.js';
import { HttpError, type Judgement } from 'natterd';
import { SNOWFLAKE } from '../config.js';
import { inviteLink } from '../connection/invite.js';
import { checkGuild, checkPlaces, neededPermissions } from './permissions.js';
import { type Context, Reader } from './reader.js';

/** How many of the bot's guilds are searched for a role. */
const MOST_GUILDS = 20;

/** An intent has one flag for small bots, which the portal's switch sets, and one for those that Discord approved. */
function checkIntents({ config: { intents }, ok, warn, fail }: Context, { id, flags }: APIApplication): void {
  const privileged: [name: string, wanted: boolean, flags: number, without: string][] = [
    [
      'Message Content Intent',
      intents.messageContent,
      Flag.GatewayMessageContent | Flag.GatewayMessageContentLimited,
      'set intents.messageContent to false',
    ],
    [
      'Server Members Intent',
      intents.members,
      Flag.GatewayGuildMembers | Flag.GatewayGuildMembersLimited,
      'set intents.members to false',
    ],
    [
      'Presence Intent',
      intents.more.includes('GuildPresences'),
      Flag.GatewayPresence | Flag.GatewayPresenceLimited,
      'remove GuildPresences from intents.more',
    ],
  ];
  const page = `https://discord.com/developers/applications/${id}/bot`;
  for (const [name, wanted, granting, without] of privileged) {
    if (wanted && flags & granting) ok(name, 'on');
    else if (wanted) fail(name, 'it is off, so Discord will refuse the bot', `Switch it on at ${page}, or ${without}`);
  }
  if (intents.messageContent) return;
  warn('intents.messageContent', 'the bot reads only messages that mention it', 'For prefix commands, set it to true');
}

function checkApplication({ config, warn, fail }: Context, application: APIApplication): void {
  if (config.slashCommands && application.interactions_endpoint_url) {
    const mend = 'Empty the Interactions Endpoint URL on the General Information page of the developer portal';
    fail('slash commands', 'Discord sends them to a URL, and not to the bot', mend);
  }
  if (application.bot_require_code_grant) {
    warn('invite link', 'it will not add the bot', 'Switch off Requires OAuth2 Code Grant on the Bot page');
  }
}

async function checkGateway({ config, fail }: Context, reader: Reader): Promise<void> {
  const { session_start_limit: limit, shards } = await reader.get<APIGatewayBotInfo>('/gateway/bot');
  if (limit.remaining >= (config.shards === 'auto' ? shards : config.shards)) return;
  const mend = `Wait ${Math.ceil(limit.reset_after / 3_600_000)} h, and stop whatever keeps reconnecting with this token`;
  fail('gateway', `${limit.remaining} of today's ${limit.total} logins are left`, mend);
}

function checkRoles(context: Context, reader: Reader, joined: readonly string[]): Promise<void> {
  const listed = context.config.guilds;
  return context.checkRoles(async (key): Promise<Judgement> => {
    const [, kind, value = ''] = /^(user|role):(.+)$/s.exec(key) ?? [];
    if (kind === 'user' && (await reader.find(`/users/${value}`)) === 404) {
      return { problem: 'Discord knows no such user', mend: 'In Developer Mode, right-click them and copy their id' };
    }
    if (kind !== 'role') return undefined;
    // A name counts only in the listed guilds, and an id in any.
    const byId = SNOWFLAKE.test(value);
    const searched = byId ? [...new Set([...listed, ...joined.slice(0, MOST_GUILDS)])] : listed;
    const names: string[] = [];
    for (const id of searched) {
      const roles = (await reader.membership(id))?.guild.roles ?? [];
      if (roles.some((role) => (byId ? role.id : role.name) === value)) return undefined;
      names.push(...roles.map(({ name }) => name));
    }
    if (byId && joined.length > MOST_GUILDS) return 'skip';
    if (byId)
      return { problem: "none of the bot's guilds has that role", mend: 'Copy its id again, in Developer Mode' };
    const meant = names.find((name) => name.toLowerCase() === value.replace(/^@/, '').toLowerCase());
    const mend = names.length > 0 ? `Write one of ${names.slice(0, 20).join(', ')}` : 'List its guild in "guilds"';
    return { problem: 'no listed guild has a role of that name', mend: meant ? `Write role:${meant}` : mend };
  });
}

export async function doctor(context: Context): Promise<void> {
  const { config, ok, fail } = context;
  context.secret(config.token);
  const reader = new Reader(context);
  const address = new URL(config.api).host;
  /** An outage of one route must not hide what the others tell. */
  const attempt = <T>(subject: string, work: Promise<T>): Promise<T | undefined> =>
    work.catch((error: unknown) => {
      if (!(error instanceof HttpError)) throw error;
      if (error.status === undefined) context.unreachable(address, error, '"api"');
      else if (error.status === 401) {
        const mend =
          'Mend any warning about it above. Otherwise pick Reset Token on the Bot page of the developer portal, and put the new one in .env, as the variable that "token" names';
        fail('login', 'Discord refuses the token', mend);
      } else fail(subject, error.message, 'Try again later, or check "api"');
      return undefined;
    });

  const user = await attempt('login', reader.get<APIUser>('/users/@me'));
  if (user === undefined) return;
  if (!user?.id) return fail(address, "the answer is not Discord's", 'Check "api"');
  ok('login', `${address} knows the token as ${user.username}`);
  const application = await attempt('intents', reader.get<APIApplication>('/applications/@me'));
  if (application) {
    checkIntents(context, application);
    checkApplication(context, application);
  }
  await attempt('gateway', checkGateway(context, reader));

  const joined = await attempt('guilds', reader.get<{ id: string; name: string }[]>('/users/@me/guilds'));
  if (config.guilds.length === 0 && joined?.length === 0) {
    fail('guilds', 'the bot is in none', 'Open the invite link below');
  } else if (config.guilds.length === 0 && joined) {
    const some = joined.slice(0, 5).map(({ id, name }) => `"${id}" for ${name}`);
    context.warn('guilds', 'none is listed, so each has data of its own', `List yours in "guilds": ${some.join(', ')}`);
  }
  for (const id of config.guilds) await attempt(`guild ${id}`, checkGuild(context, reader, id));
  await checkPlaces(context, reader);
  await checkRoles(context, reader, joined?.map(({ id }) => id) ?? []);
  if (application) ok('invite link', inviteLink(application.id, neededPermissions(context)));
}
