import type { Api } from 'grammy';
import type { ChatPermissions, ReactionTypeEmoji } from 'grammy/types';
import { AdapterError, type Connection, emojiOf, type Profile } from 'natterd';
import { claimsOf } from '../claims.js';
import { actionError, isRefusal } from '../connection/errors.js';
import { type Chats, SUPERGROUPS } from '../state/chats.js';
import { type People, senderOf } from '../state/people.js';

/** Telegram takes a restriction of under 30 seconds or over 366 days for one without end. The margins are for the clocks. */
const TIMEOUT = { least: 60_000, most: 365 * 86_400_000 };
/** Granting every permission is what lifts a restriction. */
const ALL_PERMISSIONS: Required<ChatPermissions> = {
  can_send_messages: true,
  can_send_audios: true,
  can_send_documents: true,
  can_send_photos: true,
  can_send_videos: true,
  can_send_video_notes: true,
  can_send_voice_notes: true,
  can_send_polls: true,
  can_send_other_messages: true,
  can_add_web_page_previews: true,
  can_react_to_messages: true,
  can_change_info: true,
  can_invite_users: true,
  can_edit_tag: true,
  can_pin_messages: true,
  can_manage_topics: true,
};

export function messageId(id: string): number {
  if (!/^\d+$/.test(id)) throw new AdapterError('not-found', `Telegram has no message '${id}'`);
  return Number(id);
}

export function createActions(
  api: Api,
  chats: Chats,
  people: People,
): Omit<Connection, 'send' | 'close' | 'reconfigure'> {
  const findUser = (user: string): number | undefined => (/^\d+$/.test(user) ? Number(user) : people.idOf(user));

  function userId(user: string): number {
    const id = findUser(user);
    if (id === undefined)
      throw new AdapterError('not-found', `I have not seen the username '${user}'; give the user's id`);
    return id;
  }

  /** An action in a target's chat. */
  function action<Rest extends unknown[]>(run: (chat: number, ...rest: Rest) => Promise<unknown>) {
    return async (target: string, ...rest: Rest): Promise<void> => {
      try {
        await run(chats.address(target).chat_id, ...rest);
      } catch (error) {
        if (!isRefusal(error, /not modified/)) throw actionError(error);
      }
    };
  }

  return {
    part: action((chat, _reason?: string) => api.leaveChat(chat)),
    setTopic: action((chat, topic: string) => api.setChatDescription(chat, topic)),
    // In a supergroup, unbanning a member removes them. In a basic group, a ban does no more than that.
    kick: action((chat, user: string) =>
      chat < SUPERGROUPS ? api.unbanChatMember(chat, userId(user)) : api.banChatMember(chat, userId(user)),
    ),
    ban: action((chat, user: string) => api.banChatMember(chat, userId(user))),
    unban: action((chat, user: string) => api.unbanChatMember(chat, userId(user), { only_if_banned: true })),
    timeout: action((chat, user: string, time: number) => {
      if (time === 0) return api.restrictChatMember(chat, userId(user), ALL_PERMISSIONS);
      if (time > TIMEOUT.most) throw new AdapterError('invalid', 'A timeout on Telegram lasts 365 days at most');
      const until_date = Math.ceil((Date.now() + Math.max(time, TIMEOUT.least)) / 1000);
      return api.restrictChatMember(chat, userId(user), { can_send_messages: false }, { until_date });
    }),
    delete: action((chat, id: string) => api.deleteMessage(chat, messageId(id))),
    pin: action((chat, id: string) => api.pinChatMessage(chat, messageId(id), { disable_notification: true })),
    react: action((chat, id: string, given: string) => {
      const emoji = (emojiOf(given.replaceAll(':', '')) ?? given).replaceAll(
        '\ufe0f',
        '',
      ) as ReactionTypeEmoji['emoji'];
      return api.setMessageReaction(chat, messageId(id), [{ type: 'emoji', emoji }]);
    }),
    typing: (target) => action(() => api.raw.sendChatAction({ ...chats.address(target), action: 'typing' }))(target),
    async createThread(target, name): Promise<string> {
      const topic = await api.createForumTopic(chats.address(target).chat_id, name).catch((error: unknown) => {
        throw actionError(error);
      });
      return `${target.split(':')[0]}:${topic.message_thread_id}`;
    },
    async whois(user, target): Promise<Profile | null> {
      const id = findUser(user);
      if (id === undefined) return null;
      const chat = target === undefined || target.startsWith('@') ? id : chats.address(target).chat_id;
      try {
        const member = await api.getChatMember(chat, id);
        if (member.status === 'left' || member.status === 'kicked') return null;
        return { ...senderOf(member.user), claims: claimsOf(id, chat < 0 ? member.status : undefined) };
      } catch (cause) {
        const error = actionError(cause);
        if (error instanceof AdapterError && error.code === 'not-found') return null;
        throw error;
      }
    },
  };
}
