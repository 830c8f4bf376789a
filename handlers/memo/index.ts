import { randomUUID } from 'node:crypto';
import { defineHandler, durationOf, foldName, UsageError, z } from 'natterd';
import { deliver, isDue, MAILBOX, type Mailbox, type Memo, mailboxesOf, revise } from './mailboxes.js';
import { watchNames } from './names.js';

const LONGEST = { memo: 1000, name: 100 };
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
    const filled = new Set<string>();
    const mirror = await bot.mirror<Memo[]>(MAILBOX, ({ key, space, value }) =>
      value === undefined ? filled.delete(`${space} ${key}`) : filled.add(`${space} ${key}`),
    );

    bot.observe('message', (event) => {
      if (event.blocked || event.sender.bot) return;
      names.note(event);
      if (filled.size === 0) return;
      const due: [Mailbox, Memo][] = [];
      for (const mailbox of mailboxesOf(bot, event)) {
        for (const memo of mirror.get(mailbox.key, mailbox.space) ?? []) {
          if (mailbox.allows(memo) && isDue(memo, event, bot.now())) due.push([mailbox, memo]);
        }
      }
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
        const { who, text } = event.args;
        if (who.data.length > LONGEST.name) throw new UsageError('That is too long for a name');
        if (text.length > LONGEST.memo) throw new UsageError(`A memo has at most ${LONGEST.memo} characters`);
        if (foldName(who.data) === foldName(bot.name)) return 'I am listening already.';
        const { address, name, proved, adapter } = await names.resolve(event, who);
        const mine = bot.people.linked(event.person);
        if (mine.includes(address) || (!proved && foldName(name) === foldName(event.sender.name))) {
          return 'That is you.';
        }

        const now = bot.now();
        const waiting = mirror.entries(event.space).flatMap(({ value }) => value.filter((one) => one.expires > now));
        if (waiting.length >= MOST_PER_SPACE) return 'Too many memos are waiting here. Try again later.';
        if (waiting.filter(({ from }) => mine.includes(from)).length >= perSender) {
          return `You have ${perSender} memos waiting already. ${bot.prefix}untell <who> takes some back.`;
        }
        const memo: Memo = {
          id: randomUUID(),
          from: event.person,
          fromName: event.sender.name,
          adapter: event.adapter,
          private: event.private,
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
        // Anyone can write in private, so the answer there does not show who is known where.
        if (event.private) return `I will tell ${name} in private when they next speak.`;
        return `I will tell ${name}${adapter && adapter !== event.adapter ? ` on ${adapter}` : ''} when they next speak.`;
      },
    );

    bot.command(
      'untell <who:user>',
      {
        description: 'Take back your memos for someone',
        examples: [{ input: 'untell eve', reply: 'No memo of yours is waiting for eve.' }],
      },
      async (event) => {
        const { address, name } = await names.resolve(event, event.args.who);
        const mine = bot.people.linked(event.person);
        const isMine = ({ from }: Memo): boolean => mine.includes(from);
        const lower = foldName(name);
        let count = 0;
        for (const to of new Set([...bot.people.linked(address), `${event.adapter}/@${lower}`, `@${lower}`])) {
          const key = MAILBOX + to;
          const found = mirror.get(key, event.space)?.filter(isMine).length ?? 0;
          if (found > 0) await revise(bot, { key, space: event.space }, (all) => all.filter((one) => !isMine(one)));
          count += found;
        }
        if (count === 0) return `No memo of yours is waiting for ${name}.`;
        return `I will not pass on your ${count === 1 ? 'memo' : `${count} memos`} for ${name}.`;
      },
    );
  },
});
