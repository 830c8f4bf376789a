import { type Bot, formatDuration, NEXT, UsageError } from 'natterd';
import { type AdminCommand, list } from './command.js';
import { findSubject, outranks } from './subject.js';

const PREFIX = 'ignore:';

interface Ignored {
  readonly name: string;
  /** The role of whoever gave the order. It does not hold where the person turns out to reach that role. */
  readonly below: number;
  readonly until: number | undefined;
}

/** `!ignore`, and the listener that keeps ignored people from all other handlers. */
export async function ignoreCommands(bot: Bot, command: AdminCommand): Promise<void> {
  const ignored = new Map<string, Ignored>();
  await bot.mirror<Ignored>(PREFIX, ({ key, value }) =>
    value ? ignored.set(key.slice(PREFIX.length), value) : ignored.delete(key.slice(PREFIX.length)),
  );

  bot.on('any', { bots: true, priority: -1000 }, (event) => {
    if (ignored.size === 0 || event.kind === 'connected' || event.kind === 'disconnected') return NEXT;
    if (event.role >= (ignored.get(event.person.toLowerCase())?.below ?? 0)) return NEXT;
    event.block();
    return null;
  });

  command(
    'ignore <who:user> [time:duration]',
    {
      description: 'Neither answer, relay nor log someone, for good or for a time',
      examples: [{ input: 'ignore bob 1h', reply: 'I will ignore bob for 1h.' }],
    },
    async (event) => {
      const { who, time } = event.args;
      if (time === 0) throw new UsageError('The time must be more than 0');
      const subject = await findSubject(bot, event, who);
      const refusal = outranks(subject, event);
      if (refusal) return refusal;
      const entry: Ignored = { name: subject.name, below: event.role, until: time && bot.now() + time };
      await bot.store.set(PREFIX + subject.person, entry, { ttl: time });
      return `I will ignore ${subject.name}${time ? ` for ${formatDuration(time)}` : ''}.`;
    },
  );

  command(
    'unignore <who:user>',
    { description: 'Listen to someone again', aliases: ['ignore remove'], examples: ['unignore bob'] },
    async (event) => {
      const { who } = event.args;
      const typed = who.data.toLowerCase();
      const here = `${event.adapter}/`;
      const [listed] =
        [...ignored].find(
          ([person, { name }]) =>
            [typed, here + typed].includes(person) || (person.startsWith(here) && name.toLowerCase() === typed),
        ) ?? [];
      const person = listed ?? (await findSubject(bot, event, who)).person;
      return (await bot.store.delete(PREFIX + person))
        ? `I no longer ignore ${who.data}.`
        : `I am not ignoring ${who.data}.`;
    },
  );

  command('ignore list', { description: 'List who is ignored', examples: ['ignore list'] }, (event) => {
    const lines = [...ignored].map(
      ([person, { name, until }]) => `${name} (${person}${until ? `, ${formatDuration(until - bot.now())} left` : ''})`,
    );
    return lines.length > 0 ? list(event, lines) : 'I am ignoring nobody.';
  });
}
