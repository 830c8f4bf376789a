import {
  defineHandler,
  durationOf,
  Expiring,
  foldText,
  type MessageEvent,
  type MessagePacket,
  NEXT,
  paginate,
  prefixLength,
  trimName,
  UsageError,
  z,
} from 'natterd';
import { ladder } from './ladder.js';
import { type Score, Scores, type Subject, sum } from './scores.js';
import { identify, isOwn, ONESELF } from './subjects.js';
import { findVotes, LONGEST_NAME, MAY_VOTE, type Named, type Vote } from './votes.js';

const MOST_VOTES = 5;
const LADDER = 500;

const formatScore = ({ name, score }: Score): string => `${name} (${score})`;

function readName(thing: MessagePacket): Named {
  const name = trimName(thing.text);
  const mention = thing.chunks.find(({ type, text }) => type === 'mention' && trimName(text) === name);
  if (name.length > LONGEST_NAME) throw new UsageError(`A name has at most ${LONGEST_NAME} characters`);
  return mention ? { name: mention.data, ref: mention.ref } : { name };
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
    limit: z.number().int().min(1).default(100_000).describe('The most things, and people, with karma in one space.'),
  }),
  setup(bot) {
    const scores = new Scores(bot);
    const recent = new Expiring<{ until: number }>();
    const total = async (space: string, subject: Subject): Promise<string> =>
      `${subject.name} has ${sum(await scores.of(space, subject))} karma.`;

    async function count(event: MessageEvent, votes: readonly Vote[]): Promise<string | typeof NEXT> {
      const remarks = new Map<string, string>();
      for (const vote of votes.slice(0, MOST_VOTES)) {
        const subject = await identify(bot, scores, event, vote);
        const target = subject.person === undefined ? foldText(subject.name) : bot.people.linked(subject.person).join();
        const key = `${event.space}\n${bot.people.linked(event.person)[0]}\n${target}`;
        if (remarks.has(target)) continue;
        if (await isOwn(bot, scores, event, subject)) remarks.set(target, 'You cannot change your own karma.');
        else if (recent.get(key, bot.monotonic())) remarks.set(target, `You have only just voted on ${subject.name}.`);
        else {
          recent.set(key, { until: bot.monotonic() + bot.config.cooldown }, bot.monotonic());
          const refusal = await scores.add(event, subject, vote.change).catch((error: unknown) => {
            recent.delete(key);
            throw error;
          });
          remarks.set(target, refusal ?? (await total(event.space, subject)));
        }
      }
      return bot.config.announce ? [...new Set(remarks.values())].join(' ') : NEXT;
    }

    bot.hear(MAY_VOTE, (event) => {
      if (event.blocked || prefixLength(event.text, bot.prefix) > 0) return NEXT;
      // In `natter: ++` the address is the name.
      const votes = findVotes(/^[+-]{2}(?!\S)/.test(event.text) ? event.packet : event.body);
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
        const { args, space, sender, person } = event;
        const own = { name: sender.name, person };
        if (!args.thing) {
          const top = (await ladder(scores, event, 'top', LADDER)).slice(0, 5).map(formatScore);
          return `You have ${sum(await scores.of(space, own))} karma.${top.length > 0 ? ` Top: ${top.join(', ')}` : ''}`;
        }
        const named = readName(args.thing);
        // What has karma is found as it is written, be it `etc.` or `me`.
        const literal =
          named.ref === undefined && (await scores.named(space, args.thing.text.replace(/^\((.+)\)$/, '$1')));
        const stored = literal && (await scores.of(space, literal)).length > 0;
        if (stored && foldText(literal.name) !== foldText(named.name)) return total(space, literal);
        const word = stored || named.ref !== undefined ? '' : foldText(named.name);
        if (word === 'top' || word === 'bottom') return void (await event.run(`karma ${word}`));
        return total(space, ONESELF.test(word) ? own : await identify(bot, scores, event, named));
      },
    );

    for (const end of ['top', 'bottom'] as const) {
      bot.command(
        `karma ${end} [page:int]`,
        { description: `List the karma scores from the ${end}`, examples: [`karma ${end}`] },
        async (event) => {
          const items = (await ladder(scores, event, end, LADDER)).map(formatScore);
          if (items.length === 0) return 'Nothing has karma yet.';
          return paginate(items, { page: event.args.page, command: `${bot.prefix}karma ${end}` });
        },
      );
    }
  },
});
