import {
  type AdapterControl,
  AdapterError,
  type Bot,
  type CommandEvent,
  type Content,
  type MessagePacket,
  mentionOf,
  msg,
  type Sender,
  StoreError,
  UsageError,
  type UserArgument,
} from 'natterd';
import { readLog, record } from './log.js';
import { isCalled, type Speaker } from './speakers.js';
import { Refusal, TargetFinder } from './target.js';

type Call = CommandEvent<{ who: UserArgument; reason?: MessagePacket }>;

/** One thing that a moderator can do to someone. */
export interface Action {
  /** As in "I could not time out bob". */
  readonly verb: string;
  /** As in "ann timed out bob". */
  readonly past: string;
  /** The `past` of the action that it takes back. The log then tells who had that name, as they may be gone. */
  readonly undoes?: string;
  /** Its answer says that it has no end, in case the moderator meant one. */
  readonly endless?: boolean;
  /** It may be tried on a name that the bot has never seen. */
  readonly takesUnknownNames?: boolean;
  /** It harms nobody, so it may be given one of IRC's masks in place of a person. */
  readonly takesMasks?: boolean;
  /**
   * Acts on the platform, and may give words to follow the name, such as `for 10m`. `reason` names the moderator, and
   * `typed` is the reason as they gave it. A warning has nothing to run.
   */
  run?(platform: AdapterControl, target: Sender, reason: string, typed: string): Promise<unknown>;
}

const LONGEST_REASON = 300;

function explain(error: AdapterError, deed: string, adapter: string): string {
  if (error.code === 'unsupported') return `I cannot ${deed}: ${adapter} has no way to do that.`;
  if (error.code === 'timeout') return `I tried to ${deed}, but ${adapter} did not answer. Please check.`;
  return `I could not ${deed}: ${error.message}`;
}

/** A banned person is no member any more, so only the log may still know their id. */
async function fromLog(event: Call, undone: string): Promise<Pick<UserArgument, 'data' | 'ref'>> {
  const { who } = event.args;
  const entry = (await readLog(event)).find(
    ({ action, adapter, target }) =>
      action === undone &&
      adapter === event.adapter &&
      (who.ref === undefined ? [who.data, who.typed ?? who.data] : [who.ref]).some((name) => isCalled(target, name)),
  );
  return entry ? { data: entry.target.name, ref: entry.target.id } : who;
}

async function act(bot: Bot, event: Call, speakers: readonly Speaker[], action: Action): Promise<Content> {
  const { adapter, sender: moderator, args } = event;
  const text = args.reason?.text.replace(/[\s\p{Cc}]+/gu, ' ').trim() ?? '';
  if (text.length > LONGEST_REASON) throw new UsageError(`A reason has at most ${LONGEST_REASON} characters`);
  const who = action.undoes ? await fromLog(event, action.undoes) : args.who;
  const { target, rest: reason } = await new TargetFinder(bot, event, speakers).find(who, text, action.takesMasks);
  const { sender, state } = target;
  if (state === 'unknown' && !action.takesUnknownNames && who === args.who) {
    return `I see nobody called ${sender.name} on ${adapter}. Someone on a bridged platform must be dealt with there.`;
  }

  let extent: string | undefined;
  try {
    const signed = reason ? `${reason} (by ${moderator.name})` : `By ${moderator.name}`;
    const result = await action.run?.(bot.adapter(adapter), sender, signed, reason);
    if (typeof result === 'string') extent = result;
  } catch (error) {
    if (!(error instanceof AdapterError)) throw error;
    return explain(error, `${action.verb} ${sender.name}`, adapter);
  }

  const remark = await record(bot, event, sender, { by: moderator.name, action: action.past, extent, reason }).then(
    () => (state === 'present' || action.undoes ? '' : ` ${sender.name} is not on ${adapter} now.`),
    (error: unknown) =>
      error instanceof StoreError ? ' It could not be saved in the mod log.' : Promise.reject(error),
  );
  const because = reason ? ` (${reason})` : '';
  if (!action.run) return msg`${mentionOf(sender)}: this is a warning from ${moderator.name}${because}.${remark}`;
  const lasting = action.endless ? 'with no end' : extent;
  return `I ${action.past} ${sender.name}${lasting ? ` ${lasting}` : ''}${because}.${remark}`;
}

/** Checks whom a command names, acts, logs it, and gives the answer. */
export async function carryOut(
  bot: Bot,
  event: Call,
  speakersIn: (place: string) => Speaker[],
  action: Action,
): Promise<Content> {
  // A reason that was given to a few must not show up in a kick or in the log.
  if (event.private || event.blocked) return 'Say that openly in the channel where it should apply.';
  try {
    return await act(bot, event, speakersIn(event.place), action);
  } catch (error) {
    if (error instanceof Refusal) return error.message;
    throw error;
  }
}
