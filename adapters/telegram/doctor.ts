import { type Api, GrammyError } from 'grammy';
import type { ChatFullInfo, ChatMember, UserFromGetMe } from 'grammy/types';
import { type DoctorContext, type Finding, reportRights } from 'natterd';
import { TARGET, type TelegramConfig } from './config.js';
import { createApi } from './connection/client.js';
import { linkError } from './connection/errors.js';

type Doctor = DoctorContext<TelegramConfig>;
type Standing = { chat: ChatFullInfo; member: ChatMember };

const ADD_BOT = 'Add the bot there, and make it an administrator';
const MUTED = { problem: 'the bot may not send', mend: 'Make it an administrator there, with the right to post' };

/** For `catch`: gives `undefined` where Telegram says that there is no such thing, or hides it. */
function orNothing(error: unknown): undefined {
  if (error instanceof GrammyError && [400, 403].includes(error.error_code)) return undefined;
  throw error;
}

function isPresent(member: ChatMember | undefined): boolean {
  return member?.status === 'restricted' ? member.is_member : !['left', 'kicked', undefined].includes(member?.status);
}

function maySend({ chat, member }: Standing): boolean {
  if (member.status === 'administrator') return chat.type !== 'channel' || member.can_post_messages === true;
  if (member.status === 'restricted' && !member.can_send_messages) return false;
  return chat.type !== 'channel' && chat.permissions?.can_send_messages !== false;
}

/** The bot's standing in a group or channel, or why it is not there. */
async function standingIn(api: Api, me: UserFromGetMe, id: number): Promise<Standing | Finding> {
  try {
    const [chat, member] = await Promise.all([api.getChat(id), api.getChatMember(id, me.id)]);
    if (!isPresent(member)) return { problem: 'the bot is not a member', mend: ADD_BOT };
    return { chat, member };
  } catch (error) {
    orNothing(error);
    const { error_code: status, description, parameters } = error as GrammyError;
    // The bot follows a group that has become a supergroup.
    if (parameters.migrate_to_chat_id) return standingIn(api, me, parameters.migrate_to_chat_id);
    if (status === 403) return { problem: `the bot is not a member (${description})`, mend: ADD_BOT };
    return {
      problem: 'the bot knows no chat with this id',
      mend: `${ADD_BOT}. The running bot's log then names the id`,
    };
  }
}

function reportChat(context: Doctor, me: UserFromGetMe, id: string, { chat, member }: Standing): void {
  const subject = `${id} (${chat.title})`;
  const admin = member.status === 'administrator' ? member : undefined;
  if (!admin && !me.can_read_all_group_messages) {
    const mend = 'Make the bot an administrator there, or send /setprivacy to @BotFather and add the bot again';
    context.fail(subject, 'privacy mode hides ordinary messages from the bot', mend);
  }
  const rights = { delete: admin?.can_delete_messages === true, ban: admin?.can_restrict_members === true };
  if (maySend({ chat, member }))
    reportRights(context, subject, rights, 'Make it an administrator there, with those rights');
  else context.cannotSend(subject, MUTED, (target) => TARGET.exec(target)?.[2] === id);
}

async function checkAccount({ config, ok, warn, fail }: Doctor, api: Api, me: UserFromGetMe): Promise<void> {
  ok('login', `@${me.username}`);
  const { url } = await api.getWebhookInfo();
  // A webhook's path is often its secret.
  const host = url && URL.canParse(url) ? ` at ${new URL(url).host}` : '';
  const remove = "If nothing needs it, call the Bot API's deleteWebhook. Otherwise make another bot";
  if (url) fail('webhook', `a webhook${host} takes this bot's messages`, remove);
  else ok('webhook', 'none is set, so the bot can poll');
  if (me.can_read_all_group_messages) ok('privacy mode', 'off');
  else if (config.chats.length > 0) ok('privacy mode', 'on, which hides nothing where the bot is an administrator');
  else {
    const mend = 'Make it an administrator of your groups, or send /setprivacy to @BotFather';
    warn('privacy mode', 'on, so in a group the bot hears little but replies and /commands', mend);
  }
  if (!me.can_join_groups && config.chats.length === 0)
    warn('groups', 'nobody can add the bot to a group', 'Send /setjoingroups to @BotFather');
}

/** It never calls `getUpdates`, which would end a running daemon's poll. */
export async function doctor(context: Doctor): Promise<void> {
  const api = createApi(context);
  const address = new URL(context.config.api).origin;
  const me = await api.getMe().catch((error: unknown) => {
    if (error instanceof GrammyError) throw linkError(error);
    context.unreachable(address, error, '"api"');
  });
  if (!me) return;
  context.ok(address, 'the Bot API answers');
  await checkAccount(context, api, me);

  const chats: number[] = [];
  const listed = context.config.chats.map(async (id) => [id, await standingIn(api, me, Number(id))] as const);
  for (const [id, standing] of await Promise.all(listed)) {
    if ('problem' in standing) context.fail(id, standing.problem, standing.mend);
    else {
      reportChat(context, me, id, standing);
      chats.push(standing.chat.id);
    }
  }

  const hasStarted = async (user: number): Promise<boolean> => Boolean(await api.getChat(user).catch(orNothing));
  await context.checkPlaces(async (target, { sends }) => {
    const [, user, group, topic] = TARGET.exec(target) ?? [];
    if (user) {
      if (await hasStarted(Number(user))) return undefined;
      return {
        problem: 'the bot cannot write to this person',
        mend: 'Ask them to open a chat with it and press Start',
      };
    }
    const standing = await standingIn(api, me, Number(group));
    if ('problem' in standing) return standing;
    if (sends && !maySend(standing)) return MUTED;
    if (!topic || standing.chat.is_forum) return undefined;
    return { problem: 'this group has no topics', mend: `Write ${group} alone` };
  });
  await context.checkRoles(async (key) => {
    const user = Number(/^user:(\d+)$/.exec(key)?.[1]);
    if (user === me.id)
      return { problem: "this is the bot's own id", mend: 'Send the bot /start, and its log names yours' };
    if (!user || (await hasStarted(user))) return undefined;
    for (const chat of chats) if (isPresent(await api.getChatMember(chat, user).catch(orNothing))) return undefined;
    const mend = "Have them send the bot /start, and compare the id with the one in the bot's log";
    return { problem: 'nobody with this id is in a listed chat or has written to the bot', mend, warning: true };
  });
}
