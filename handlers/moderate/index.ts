import {
  AdapterError,
  type Bot,
  type CommandEvent,
  type CommandOptions,
  defineHandler,
  formatDuration,
  type MessagePacket,
  paginate,
  readInteger,
  UsageError,
  type UserArgument,
} from 'natterd';
import { carryOut } from './actions.js';
import { continuesDuration, findLength } from './lengths.js';
import { describe, readLog, record } from './log.js';
import { isCalled, MOST_MESSAGES, watchSpeakers } from './speakers.js';
import { Refusal } from './target.js';

/** Discord paces deletions, and a command that takes 30 seconds counts as failed. */
const LONGEST_PURGE = 20_000;

function options(description: string, example: string): CommandOptions {
  return { description, role: 'moderator', examples: [example], yields: true };
}

/** Deletes the latest of these messages, and says how many. Those that are gone already do not count. */
async function purge(
  bot: Bot,
  { adapter, place }: CommandEvent<unknown>,
  ids: string[],
  most: number,
): Promise<string> {
  const platform = bot.adapter(adapter);
  if (!(await platform.supports('delete'))) throw new Refusal(`I cannot delete messages on ${adapter}.`);
  const deadline = bot.monotonic() + LONGEST_PURGE;
  let deleted = 0;
  const done = (): string => `of ${deleted} message${deleted === 1 ? '' : 's'}`;
  for (const id of ids.toReversed()) {
    if (deleted === most) break;
    if (bot.monotonic() > deadline) return `${done()}, with more left for another purge`;
    try {
      await platform.delete(place, id);
      deleted++;
    } catch (error) {
      if (!(error instanceof AdapterError) || (error.code !== 'not-found' && deleted === 0)) throw error;
      if (error.code !== 'not-found') return `${done()}, and could not delete the rest (${error.code})`;
    }
    if (ids.includes(id)) ids.splice(ids.indexOf(id), 1);
  }
  if (deleted === 0)
    throw new Refusal('I know of no message of theirs here. I remember only those since my last start.');
  return done();
}

async function showLog(
  bot: Bot,
  event: CommandEvent<{ who?: UserArgument; page?: number }>,
): Promise<MessagePacket | string> {
  const { args, adapter } = event;
  // In `modlog 2` the number is a page. Ids are longer.
  const onlyPage =
    args.who && args.who.data.length < 5 && args.page === undefined ? readInteger(args.who.data) : undefined;
  const who = onlyPage === undefined ? args.who : undefined;
  let entries = await readLog(event);
  if (who) {
    const named = entries.filter(
      (entry) =>
        (entry.adapter === adapter && entry.target.id === who.ref) ||
        [who.data, who.typed ?? who.data].some((name) => isCalled(entry.target, name)),
    );
    // That includes what they did under another name, or as a linked identity.
    const people = new Set(named.flatMap(({ person }) => bot.people.linked(person)));
    entries = entries.filter(({ person }) => people.has(person));
  }
  if (entries.length === 0) return who ? `The mod log has nothing on ${who.data}.` : 'The mod log is empty.';
  const command = `${bot.prefix}modlog${who ? ` ${/\s/.test(who.data) ? `"${who.data}"` : who.data}` : ''}`;
  const lines = entries.map((entry) => describe(entry, bot.now()));
  return paginate(lines, { page: onlyPage ?? args.page, separator: ' | ', length: 700, command });
}

export default defineHandler({
  name: 'moderate',
  setup(bot) {
    const speakersIn = watchSpeakers(bot);

    bot.command(
      'timeout <who:user> <duration:duration> [reason...]',
      options('Silence someone for a while', 'timeout bob 10m flooding'),
      (event) => {
        const { duration } = event.args;
        if (duration < 1000) throw new UsageError(`A timeout lasts 1s or more. ${bot.prefix}untimeout ends one`);
        const typed = event.args.reason?.text ?? '';
        const quoted = /\p{Quotation_Mark}\s*$/u.test(event.text.slice(0, event.text.lastIndexOf(typed)));
        if (!quoted && continuesDuration(typed, duration)) {
          throw new UsageError(
            'It is unclear whether that number belongs to the duration. Write it like 1h30m, or put the reason in double quotes',
          );
        }
        return carryOut(bot, event, speakersIn, {
          verb: 'time out',
          past: 'timed out',
          async run(platform, { id }, reason) {
            await platform.timeout(event.place, id, duration, reason);
            return `for ${formatDuration(duration)}`;
          },
        });
      },
    );

    bot.command('untimeout <who:user>', options("End someone's timeout", 'untimeout bob'), (event) =>
      carryOut(bot, event, speakersIn, {
        verb: 'end the timeout of',
        past: 'ended the timeout of',
        undoes: 'timed out',
        run: (platform, { id }) => platform.timeout(event.place, id, 0),
      }),
    );

    bot.command(
      'kick <who:user> [reason...]',
      options('Remove someone, who can come back', 'kick bob calm down'),
      (event) =>
        carryOut(bot, event, speakersIn, {
          verb: 'kick',
          past: 'kicked',
          run: (platform, { id }, reason) => platform.kick(event.place, id, reason),
        }),
    );

    bot.command('ban <who:user> [reason...]', options('Remove someone, and keep them out', 'ban bob scams'), (event) =>
      carryOut(bot, event, speakersIn, {
        verb: 'ban',
        past: 'banned',
        endless: true,
        takesUnknownNames: true,
        run(platform, { id }, reason, typed) {
          const length = findLength(typed);
          if (length !== undefined) {
            throw new Refusal(
              `I did nothing: a ban has no end, and "${length}" looks like one. For a while, use ${bot.prefix}timeout. If it is part of the reason, put that in double quotes.`,
            );
          }
          return platform.ban(event.place, id, reason);
        },
      }),
    );

    bot.command('unban <who:user> [reason...]', options('Let someone back in', 'unban bob'), (event) =>
      carryOut(bot, event, speakersIn, {
        verb: 'unban',
        past: 'unbanned',
        undoes: 'banned',
        takesMasks: true,
        takesUnknownNames: true,
        run: (platform, { id }) => platform.unban(event.place, id),
      }),
    );

    bot.command(
      'warn <who:user> [reason...]',
      options('Warn someone, on the record', 'warn bob no politics'),
      (event) => carryOut(bot, event, speakersIn, { verb: 'warn', past: 'warned' }),
    );

    bot.command(
      'purge <who:user> [count:int]',
      options("Delete someone's latest messages here", 'purge bob'),
      (event) => {
        const { count = MOST_MESSAGES } = event.args;
        if (count < 1 || count > MOST_MESSAGES) throw new UsageError(`The count is from 1 to ${MOST_MESSAGES}`);
        return carryOut(bot, event, speakersIn, {
          verb: 'purge',
          past: 'purged',
          run: (_, { id }) =>
            purge(bot, event, speakersIn(event.place).find(({ sender }) => sender.id === id)?.messageIds ?? [], count),
        });
      },
    );

    bot.command(
      'modlog [who:user] [page:int]',
      options('Show what moderators and the spam filter have done, newest first', 'modlog bob'),
      (event) => showLog(bot, event),
    );

    bot.observe('any', (event) => {
      const { handler, text } = event.blockReason ?? {};
      if (handler === undefined || event.private) return;
      return record(bot, event, event.sender, { by: handler, action: 'stopped', reason: text?.slice(0, 300) });
    });
  },
});
