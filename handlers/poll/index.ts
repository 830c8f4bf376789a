import {
  button,
  card,
  DeliveryError,
  defineHandler,
  durationOf,
  formatDuration,
  type MessageEvent,
  MessagePacket,
  msg,
  NEXT,
  ROLES,
  readInteger,
  UsageError,
  z,
} from 'natterd';
import { meanings, readQuestion } from './question.js';
import { type Poll, showTally, tally, voteLine } from './tally.js';

const NAME = 'poll';
const MOST_VOTERS = 5000;
const MOST_POSTINGS = 20;
const LONGEST = 30 * 86_400_000;
const TALLY_EVERY = 2000;
const NO_POLL = 'There is no open poll here.';

export default defineHandler({
  name: NAME,
  config: z.strictObject({
    duration: durationOf('minutes').prefault('10m').describe('How long a poll is open, unless it names a time.'),
    role: z.union([z.string(), z.number()]).default('user').describe('The lowest role that may start a poll.'),
    guests: z.boolean().default(true).describe('Whether people who are not logged in may vote.'),
    limit: z.number().int().min(1).default(200).describe('The most open polls in all.'),
  }),
  async setup(bot) {
    const { store, config } = bot;
    const polls = await bot.mirror<Poll>('poll:');
    const amend = (id: number, change: (poll: Poll) => Partial<Poll>): Promise<Poll | undefined> =>
      store.update<Poll | undefined>(`poll:${id}`, (old) => old && { ...old, ...change(old) });

    /** The newest open poll that a place has seen, or the one with this id. */
    const openIn = (place: string, id?: number): Poll | undefined =>
      polls
        .entries()
        .map(({ value }) => value)
        .filter((poll) => poll.closes > bot.now() && poll.id === (id ?? poll.id))
        .filter((poll) => poll.place === place || poll.postings.some((posting) => posting.place === place))
        .sort((one, other) => other.id - one.id)[0];

    const refresh = bot.job<number>('refresh', async (id) => {
      const poll = await store.get<Poll>(`poll:${id}`);
      if (poll) await showTally(bot, poll);
    });

    const close = bot.job<number>('close', async (id) => {
      const poll = await amend(id, ({ closes }) => ({ closes: Math.min(closes, bot.now()) }));
      if (!poll) return;
      await bot.post(poll.place, `Poll closed: ${poll.question} ${tally(bot, poll)}`).catch((err: unknown) => {
        if (!(err instanceof DeliveryError)) throw err;
        bot.log.warn({ err, place: poll.place }, "a poll's result cannot reach its channel");
      });
      await store.delete(`poll:${id}`);
      await showTally(bot, poll);
    });

    /** Gives the answer for the voter, and whether the vote was counted. */
    async function vote(event: MessageEvent, poll: Poll, meant: number[]): Promise<[string, boolean]> {
      const { person, adapter, sender } = event;
      const [at, another] = meant;
      if (at === undefined) return [`Choose a number from 1 to ${poll.choices.length}.`, false];
      if (another !== undefined) {
        const ways = meant.map((one) => `${bot.prefix}${voteLine(poll.id, one)} for ${poll.choices[one]}`);
        return [`That can mean two choices. Type ${ways.join(', or ')}.`, false];
      }
      if (!config.guests && !sender.identity) return ['Log in to vote.', false];
      // They may have voted under this name before they logged in.
      const theirs = [...bot.people.linked(person), bot.people.key(adapter, { id: sender.id })];
      const now = await amend(poll.id, ({ votes, closes }) => {
        const others = votes.filter(([voter]) => !theirs.includes(voter));
        return others.length < MOST_VOTERS && closes > bot.now() ? { votes: [...others, [person, at]] } : {};
      });
      if (!now || now.closes <= bot.now()) return [NO_POLL, false];
      if (!now.votes.some(([voter]) => voter === person)) return [`A poll takes ${MOST_VOTERS} votes at most.`, false];
      // Votes share the next edit, and a steady flow of them does not put it off.
      await refresh.schedule(TALLY_EVERY - (bot.now() % TALLY_EVERY), poll.id, { id: String(poll.id) });
      return [`${sender.name} voted for ${poll.choices[at]}. ${tally(bot, now)}`, true];
    }

    bot.command(
      'poll [question...]',
      {
        description: 'Start a poll, or show the tally of the open one',
        examples: ['poll 30m Lunch? | pizza | ice cream', 'poll'],
        yields: true,
        role: config.role,
      },
      async ({ args, place, person, private: inPrivate, blocked }) => {
        const open = openIn(place);
        if (!args.question) return open ? `Poll: ${open.question} ${tally(bot, open)}` : NO_POLL;
        if (inPrivate || blocked) return 'Start a poll openly, in a channel.';
        if (open) return `A poll is open here already: ${open.question} To close it: ${bot.prefix}endpoll`;
        if (polls.entries().length >= config.limit) return `At most ${config.limit} polls can be open at once.`;
        const { time = config.duration, question, choices } = readQuestion(args.question);
        if (time < 1000 || time > LONGEST) throw new UsageError('A poll is open for 1s to 30d');
        const id = await store.update('last-id', (last = 0) => last + 1);
        const poll: Poll = {
          id,
          place,
          by: person,
          question,
          choices,
          closes: bot.now() + time,
          votes: [],
          postings: [],
        };
        await Promise.all([close.schedule(time, id, { id: String(id) }), store.set(`poll:${id}`, poll)]);
        const footer = `Open for ${formatDuration(time)}. Type a number to vote.`;
        const buttons = choices.map((choice, at) => button(`${at + 1}. ${choice}`, voteLine(id, at)));
        return msg`${card({ title: `Poll: ${question}`, footer })}\n${MessagePacket.join(buttons)}`;
      },
    );

    bot.command(
      'vote <choice> [poll:int]',
      { description: 'Vote in the open poll, by number or text', examples: ['vote 2'], private: true, yields: true },
      async (event) => {
        const { choice, poll: id } = event.args;
        const poll = openIn(event.place, id);
        if (!poll) return id === undefined ? NO_POLL : `Poll ${id} is not open here.`;
        const meant = meanings(poll.choices, choice);
        // A button names its poll, and always means the number.
        const byNumber = id === undefined ? [] : meant.filter((at) => at + 1 === readInteger(choice));
        return (await vote(event, poll, byNumber.length > 0 ? byNumber : meant))[0];
      },
    );

    bot.command(
      'endpoll',
      { description: 'Close a poll of yours now; a moderator of its channel can close any', yields: true },
      async ({ place, person, role }) => {
        const poll = openIn(place);
        if (!poll) return NO_POLL;
        if (!bot.people.linked(person).includes(poll.by) && (role < ROLES.moderator || place !== poll.place))
          return 'Only whoever started the poll, or a moderator of its channel, can close it.';
        await close.schedule(0, poll.id, { id: String(poll.id) });
        return undefined;
      },
    );

    bot.hear(/^\s*[#＃]?\p{Nd}{1,2}[.．]?\s*$/u, (event) => {
      const poll = openIn(event.place);
      const meant = poll ? meanings(poll.choices, event.text.trim()) : [];
      if (!poll || meant.length === 0) return NEXT;
      return vote(event, poll, meant).then(async ([answer, counted]) =>
        counted && (await bot.adapter(event.adapter).supports('edit')) ? undefined : answer,
      );
    });

    // A poll is open wherever its buttons arrive. So a bridged place votes too, and no other place learns of it.
    bot.observe('sent', ({ packet, place, ids, blocked }) => {
      if (!packet.rich || blocked) return;
      const id = packet.chunks.map(({ button }) => /^vote \d+ (\d+)$/.exec(button?.line ?? '')?.[1]).find(Boolean);
      if (id === undefined) return;
      return amend(Number(id), ({ postings }) => ({
        postings: [...postings, { place, ids, content: packet.toJSON() }].slice(0, MOST_POSTINGS),
      }));
    });

    // A guest is known by name alone, so their vote follows them to the new one.
    bot.observe('rename', async ({ adapter, previous, person }) => {
      const before = bot.people.key(adapter, previous);
      if (before === person) return;
      for (const { value } of polls.entries()) {
        if (!value.votes.some(([voter]) => voter === before)) continue;
        await amend(value.id, ({ votes }) => ({
          votes: votes.map(([voter, at]) => [voter === before ? person : voter, at]),
        }));
      }
    });
  },
});
