import { type IncomingMessage, MessagePacket, type Press, prefixLength } from 'natterd';
import type { Dependencies } from '../connection/dependencies.js';
import { interactionId } from '../outbound/posts.js';
import { ACTION_PREFIX } from '../outbound/render-message.js';
import { senderAndClaims } from './events.js';
import { parseMessage } from './parse-message.js';

export interface BlockActions {
  type: string;
  trigger_id: string;
  user: { id: string };
  channel?: { id: string };
  container?: { message_ts?: string };
  message?: { ts: string; thread_ts?: string };
  actions?: { action_id: string; value?: string }[];
}

export interface SlashCommand {
  command: string;
  text: string;
  trigger_id: string;
  user_id: string;
  channel_id: string;
}

/** A link's button reports its presses too, but has no value. */
export async function readPress({ directory }: Dependencies, body: BlockActions): Promise<Press | undefined> {
  const { type, user, channel, message, actions: [action] = [] } = body;
  if (type !== 'block_actions' || !channel || !action?.value || !action.action_id.startsWith(ACTION_PREFIX))
    return undefined;
  const thread = message?.thread_ts === message?.ts ? undefined : message?.thread_ts;
  return {
    ...(await directory.place(channel.id, thread, user.id)),
    ...(await senderAndClaims(directory, user.id)),
    key: action.value,
    id: interactionId(user.id, body.trigger_id),
    replyTo: body.container?.message_ts,
    raw: body,
  };
}

/**
 * `/natter roll 2d6` runs the rest of its line, and a slash command that is named after a command runs that one. Nobody
 * else sees it, as with a press. It can be typed where the bot cannot speak, and is then answered in private.
 */
export async function readSlashCommand(deps: Dependencies, body: SlashCommand): Promise<IncomingMessage> {
  const { context, directory } = deps;
  const { user_id: user, channel_id: channel } = body;
  const present = !channel.startsWith('D') && (await directory.channel(channel))?.is_member;
  const place = present ? await directory.place(channel) : { target: `@${user}` };
  const name = body.command.slice(1);
  const named = context
    .commands(place.target)
    .some((command) => [command.name, ...command.aliases].some((known) => known.split(' ')[0] === name));
  const typed = body.text.trim();
  const text = named ? `${name} ${typed}`.trim() : typed.slice(prefixLength(typed, context.prefix)) || 'help';
  return {
    kind: 'message',
    ...place,
    ...(await senderAndClaims(directory, user)),
    id: interactionId(user, body.trigger_id),
    packet: new MessagePacket([context.prefix, await parseMessage(directory, { text })]),
    unseen: true,
    raw: body,
  };
}
