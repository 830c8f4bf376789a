import type { Api } from 'grammy';
import type { UserFromGetMe } from 'grammy/types';
import type { Connection } from 'natterd';
import { createActions } from '../actions/actions.js';
import { download } from '../actions/download.js';
import type { Context, TelegramConfig } from '../config.js';
import { UpdateReader } from '../inbound/updates.js';
import { createOutbound } from '../outbound/messages.js';
import { Chats } from '../state/chats.js';
import { People } from '../state/people.js';
import { createApi } from './client.js';
import { syncCommandMenu } from './command-menu.js';
import { linkError } from './errors.js';
import { startPolling } from './poll.js';

/** Privacy mode hides nothing from an administrator. */
async function warnOfPrivacyMode(context: Context, api: Api, me: UserFromGetMe, chats: Chats): Promise<void> {
  if (me.can_read_all_group_messages) return;
  const affected: string[] = [];
  for (const chat of context.config.chats) {
    const member = await api.getChatMember(chats.address(chat).chat_id, me.id).catch(() => undefined);
    if (member?.status !== 'administrator') affected.push(chat);
  }
  if (context.signal.aborted || (context.config.chats.length > 0 && affected.length === 0)) return;
  context.log.warn(
    `privacy mode hides ordinary messages, ${context.prefix}commands among them, in ${affected.join(', ') || 'groups'}: ` +
      'make the bot an administrator there, or turn it off with /setprivacy at @BotFather and add the bot again',
  );
}

export async function connect(context: Context): Promise<Connection<TelegramConfig>> {
  const api = createApi(context);
  try {
    const me = await api.getMe();
    context.identify({ id: String(me.id), name: me.username, aliases: [me.first_name, context.name] });
    const chats = context.remember(() => new Chats());
    await chats.open(context);
    const people = new People(context, api, chats.usernames);
    await startPolling(context, api, me.id, new UpdateReader(context, api, me, chats, people));
    void warnOfPrivacyMode(context, api, me, chats);
    return {
      client: api,
      ...createOutbound(context, api, chats),
      ...createActions(api, chats, people),
      download: (_target, chunk, signal) => download(context.config, api, chunk, signal),
      locate: (target) => chats.locate(target),
      commandsChanged: syncCommandMenu(context, api),
      // The context's signal ends the requests.
      close() {},
    };
  } catch (error) {
    throw linkError(error);
  }
}
