import { randomUUID } from 'node:crypto';
import { defineHandler, durationOf, foldName, foldText, UsageError, z } from 'natterd';
import { deliver } from './delivery.js';
import { watchNames } from './known-names.js';
import { MAILBOX, type Memo, revise, watchMailboxes } from './mailboxes.js';
import { readRecipient } from './recipients.js';
import { watchRelays } from './relays.js';

const LONGEST = 1000;
/** All waiting memos are mirrored in memory. */
const MOST_PER_SPACE = 5000;

export default defineHandler({
  name: 'memo',
  config: z.strictObject({
    keep: durationOf('days').prefault('90d').describe('How long a memo waits.'),
    perSender: z.number().int().min(1).default(20).describe('How many memos one person may have waiting in a space.'),
    perRecipient: z.number().int().min(1).default(30).describe('How many memos may wait for one person in a space.'),
  }),
  async setup(bot) {
    const { keep, perSender, perRecipient } = bot.config;
    const names = watchNames(bot);
    const expectRelay = watchRelays(bot);
    const mailboxes = await watchMailboxes(bot);

    bot.observe('message', (event) => {
      if (event.blocked || event.sender.bot) return;
      names.note(event);
      const due = mailboxes.due(event);
      return due.length > 0 && deliver(bot, event, due);
    });
    bot.observe('join', names.note);

    bot.command(
      'tell <who:user> <text...>',
      {
        description: 'Leave a memo for when someone next speaks',
        examples: [{ input: 'tell bob the build is green', reply: 'I will tell bob when they next speak.' }],
      },
      async (event) => {
        if (foldText(event.args.who.data) === foldText(bot.name)) return 'I am listening already.';
        const recipient = await readRecipient(bot, names, event, event.args.who, event.args.text);
        const { address, name, adapter, known, doubts, text } = recipient;
        if (foldText(text.text) === '') throw new UsageError(`Say what I should tell ${name}`);
        if (text.length > LONGEST) throw new UsageError(`A memo has at most ${LONGEST} characters`);
        const mine = bot.people.linked(event.person);
        const ownName = `@${foldName(event.sender.name)}`;
        if ([...mine, ownName, `${event.adapter}/${ownName}`].includes(address)) {
          return ['That is you.', ...doubts].join(' ');
        }

        const now = bot.now();
        const waiting = mailboxes.count(event.space, mine);
        if (waiting.all >= MOST_PER_SPACE) return 'Too many memos are waiting here. Try again later.';
        if (waiting.own >= perSender) {
          return `You have ${perSender} memos waiting already. ${bot.prefix}untell <who> takes some back.`;
        }
        const memo: Memo = {
          id: randomUUID(),
          from: event.person,
          fromName: event.sender.name,
          adapter: event.adapter,
          place: event.place,
          // What only a few of a channel could see is not repeated in public.
          private: event.private || event.blocked,
          time: now,
          expires: now + keep,
          packet: text.toJSON(),
        };
        const memos = await event.store.update<Memo[]>(
          MAILBOX + address,
          (before = []) => [...before.filter(({ expires }) => expires > now), memo].slice(0, perRecipient),
          { ttl: keep },
        );
        if (!memos.some(({ id }) => id === memo.id)) return `${name} has too many memos waiting.`;
        if (!memo.private) expectRelay(event, { key: MAILBOX + address, space: event.space }, memo.id);
        const where = adapter && (adapter !== event.adapter || doubts.length > 0) ? ` on ${adapter}` : '';
        const promise = `I will tell ${name}${where}${memo.private ? ' in private' : ''} when they next speak`;
        if (known) return [`${promise}.`, ...doubts].join(' ');
        return `${promise}, but I have never seen that name here. If it is wrong, say ${bot.prefix}untell ${name}`;
      },
    );

    bot.command(
      'untell <who:user> [surname...]',
      {
        description: 'Take back your memos for someone',
        examples: [{ input: 'untell eve', reply: 'No memo of yours is waiting for eve.' }],
      },
      async (event) => {
        const { args, space, adapter } = event;
        const { address, name, doubts, text } = await readRecipient(bot, names, event, args.who, args.surname);
        if (text.length > 0) throw new UsageError(`I know nobody called ${name} ${text.text.slice(0, 40)}`);
        const mine = bot.people.linked(event.person);
        const isMine = ({ from }: Memo): boolean => mine.includes(from);
        const addresses = [...bot.people.linked(address), `${adapter}/@${foldName(name)}`];
        let count = 0;
        for (const key of new Set([...addresses.map((to) => MAILBOX + to), ...mailboxes.forName(space, name)])) {
          const found = mailboxes.get({ key, space }).filter(isMine).length;
          if (found > 0) await revise(bot, { key, space }, (all) => all.filter((one) => !isMine(one)));
          count += found;
        }
        if (count === 0) return [`No memo of yours is waiting for ${name}.`, ...doubts].join(' ');
        return `I will not pass on your ${count === 1 ? 'memo' : `${count} memos`} for ${name}.`;
      },
    );
  },
});
