import {
  type AnyEvent,
  type Bot,
  foldText,
  formatDuration,
  NEXT,
  paginate,
  type Registration,
  type Result,
  UsageError,
} from 'natterd';
import type { AdminCommand } from './admin-command.js';
import { findUser, outranks } from './find-user.js';

const PREFIX = 'ignore:';
const MOST_IGNORED = 5000;

interface Ignored {
  readonly name: string;
  /** The role of whoever gave the order. It does not hold where the person turns out to reach that role. */
  readonly below: number;
  readonly until: number | undefined;
}

/** `!ignore`, and the listener that keeps ignored people from all other handlers. */
export async function ignoreCommands(bot: Bot, command: AdminCommand): Promise<void> {
  const ignored = new Map<string, Ignored>();
  const blockIgnored = (event: AnyEvent): Result => {
    if (event.kind === 'connected' || event.kind === 'disconnected') return NEXT;
    if (event.role >= (ignored.get(event.person.toLowerCase())?.below ?? 0)) return NEXT;
    event.block();
    return null;
  };

  // While nobody is ignored there is no listener, and chat costs nothing.
  let listener: Registration | undefined;
  await bot.mirror<Ignored>(PREFIX, ({ key, value }) => {
    if (value) ignored.set(key.slice(PREFIX.length), value);
    else ignored.delete(key.slice(PREFIX.length));
    if (ignored.size > 0) listener ??= bot.on('any', { bots: true, priority: -1000 }, blockIgnored);
    else {
      listener?.cancel();
      listener = undefined;
    }
  });

  command(
    'ignore <who:user> [time:duration]',
    {
      description: 'Stop answering, relaying and logging someone, for good or for a time',
      examples: [{ input: 'ignore bob 1h', reply: 'I will ignore bob for 1h.' }],
    },
    async (event) => {
      const { who, time } = event.args;
      if (time === 0) throw new UsageError('The time must be more than 0');
      const user = await findUser(bot, event, who);
      const refusal = outranks(user, event);
      if (refusal) return refusal;
      if (ignored.size >= MOST_IGNORED && !ignored.has(user.person)) {
        return `I can ignore at most ${MOST_IGNORED} people.`;
      }
      const entry: Ignored = { name: user.name, below: event.role, until: time && bot.now() + time };
      await bot.store.set(PREFIX + user.person, entry, { ttl: time });
      return `I will ignore ${user.name}${time ? ` for ${formatDuration(time)}` : ''}.`;
    },
  );

  command(
    'unignore <who:user>',
    { description: 'Stop ignoring someone', aliases: ['ignore remove'], examples: ['unignore bob'] },
    async (event) => {
      const { who } = event.args;
      const here = `${event.adapter}/`;
      const isCalled = (typed: string, [person, { name }]: [string, Ignored]): boolean =>
        [typed, here + typed].includes(person) || (person.startsWith(here) && foldText(name) === typed);
      const [listed] = [who.typed ?? who.data, who.data]
        .map(foldText)
        .flatMap((typed) => [...ignored].find((entry) => isCalled(typed, entry))?.[0] ?? []);
      const person = listed ?? (await findUser(bot, event, who)).person;
      return (await bot.store.delete(PREFIX + person))
        ? `I no longer ignore ${who.data}.`
        : `I am not ignoring ${who.data}.`;
    },
  );

  command(
    'ignore list [page:int]',
    { description: 'List who is ignored', examples: ['ignore list'] },
    ({ args: { page } }) => {
      const lines = [...ignored].map(
        ([person, { name, until }]) =>
          `${name} (${person}${until ? `, ${formatDuration(until - bot.now())} left` : ''})`,
      );
      if (lines.length === 0) return 'I am ignoring nobody.';
      return paginate(lines, { page, separator: ' | ', command: `${bot.prefix}ignore list` });
    },
  );
}
