import {
  type Bot,
  defineHandler,
  durationOf,
  Expiring,
  foldName,
  type MessageEvent,
  type MessagePacket,
  NEXT,
  paginate,
  UsageError,
  z,
} from 'natterd';
import { addScore, identify, isOwn, ladder, type Score, scoreOf } from './scores.js';
import { findVotes, LONGEST_NAME, type Named, type Vote } from './votes.js';

const MOST_VOTES = 5;

const rung = ({ name, score }: Score): string => `${name} (${score})`;

function readName(thing: MessagePacket): Named {
  const [first, second] = thing.chunks;
  const named = first?.type === 'mention' && !second ? { name: first.data, ref: first.ref } : undefined;
  const name = named?.name ?? thing.text.replace(/^[("“](.+)[)"”]$/, '$1');
  if (name.length > LONGEST_NAME) throw new UsageError(`A name has at most ${LONGEST_NAME} characters`);
  return named ?? { name };
}

async function overview(bot: Bot, event: MessageEvent): Promise<string> {
  const { sender, person, store } = event;
  const own = await scoreOf(bot, store, { name: sender.name, person });
  const top = (await ladder(bot, store)).slice(0, 5).map(rung);
  return `You have ${own} karma.${top.length > 0 ? ` Top: ${top.join(', ')}` : ''}`;
}

export default defineHandler({
  name: 'karma',
  // Commands and factoids come first: `natter: tell bob tea++` is a memo.
  priority: 100,
  config: z.strictObject({
    announce: z.boolean().default(true).describe('Answer each vote with the new total.'),
    cooldown: durationOf('seconds')
      .prefault(0)
      .describe('How long someone must wait to vote for the same thing again.'),
  }),
  setup(bot) {
    const recent = new Expiring<{ until: number }>();

    async function count(event: MessageEvent, votes: readonly Vote[]): Promise<string | typeof NEXT> {
      const remarks = new Map<string, string>();
      for (const vote of votes.slice(0, MOST_VOTES)) {
        const subject = await identify(bot, event, vote);
        const target = subject.person === undefined ? foldName(subject.name) : bot.people.linked(subject.person).join();
        const key = `${event.space}\n${bot.people.linked(event.person)[0]}\n${target}`;
        if (remarks.has(target)) continue;
        if (await isOwn(bot, event, subject)) remarks.set(target, 'You cannot change your own karma.');
        else if (recent.get(key, bot.now())) remarks.set(target, `You have only just voted on ${subject.name}.`);
        else {
          recent.set(key, { until: bot.now() + bot.config.cooldown }, bot.now());
          await addScore(event.store, subject, vote.change);
          remarks.set(target, `${subject.name} has ${await scoreOf(bot, event.store, subject)} karma.`);
        }
      }
      return bot.config.announce ? [...remarks.values()].join(' ') : NEXT;
    }

    bot.hear(/\+\+|--/, (event) => {
      const votes = event.text.startsWith(bot.prefix) ? [] : findVotes(event.body);
      if (votes.length === 0) return NEXT;
      return event.private ? 'Karma is given in public.' : count(event, votes);
    });

    bot.command(
      'karma [thing...]',
      {
        description: 'Show the karma that thing++ and thing-- have given, or yours and the top five',
        examples: [{ input: 'karma tea', reply: /^tea has -?\d+ karma\.$/ }, 'karma'],
      },
      async (event) => {
        if (!event.args.thing) return overview(bot, event);
        const subject = await identify(bot, event, readName(event.args.thing));
        return `${subject.name} has ${await scoreOf(bot, event.store, subject)} karma.`;
      },
    );

    for (const end of ['top', 'bottom'] as const) {
      bot.command(
        `karma ${end} [page:int]`,
        { description: `Show the karma ladder from the ${end}`, examples: [`karma ${end}`] },
        async ({ args, store }) => {
          const rungs = (await ladder(bot, store)).map(rung);
          if (rungs.length === 0) return 'Nothing has karma yet.';
          if (end === 'bottom') rungs.reverse();
          return paginate(rungs, { page: args.page, command: `${bot.prefix}karma ${end}` });
        },
      );
    }
  },
});
