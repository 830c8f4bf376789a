import {
  type Bot,
  type CommandInfo,
  DeliveryError,
  defineHandler,
  foldText,
  formatDuration,
  MessagePacket,
  type Mirror,
  msg,
  type PacketJSON,
  paginate,
  prefixLength,
  ROLES,
  UsageError,
  z,
} from 'natterd';

/** What `repeat:<id>` holds. `last-id` only ever rises. */
interface Repeat {
  readonly id: number;
  readonly place: string;
  readonly period: number;
  readonly line: PacketJSON;
  /** The line is said as it is, and not run as a command. */
  readonly text?: boolean;
  readonly role: number;
  /** Somebody has spoken since it last ran. It is stored because, in a cluster, another node may run the job. */
  readonly spoken: boolean;
}

const MINUTE = 60_000;
const YEAR = 365 * 24 * 60 * MINUTE;
const LONGEST_LINE = 1000;
const role = 'moderator';

const keyOf = (id: number): string => `repeat:${id}`;

/** The command that a line calls: the one with the longest name that fits. */
async function commandOf(bot: Bot, place: string, line: MessagePacket): Promise<CommandInfo | undefined> {
  const words = `${foldText(line.text)} `;
  const fit = ({ name, aliases }: CommandInfo): number =>
    Math.max(...[name, ...aliases].map((called) => (words.startsWith(`${foldText(called)} `) ? called.length : 0)));
  return (await bot.commands(place)).filter(fit).sort((one, other) => fit(other) - fit(one))[0];
}

/** Tells a command from a text. Throws where the line can be either, as `help us` can. */
async function readLine(
  bot: Bot,
  place: string,
  typed: MessagePacket,
): Promise<{ line: MessagePacket; command?: CommandInfo }> {
  if (/^"[^"]+"$/.test(foldText(typed.text)) && /^\p{P}.*\p{P}$/su.test(typed.text))
    return { line: new MessagePacket(typed.slice(1, -1)) };
  const prefixed = prefixLength(typed.text, bot.prefix);
  const line = new MessagePacket(typed.slice(prefixed));
  const command = await commandOf(bot, place, line);
  const words = foldText(line.text);
  if (!command) {
    if (!prefixed && !/^[a-z\d]+$/.test(words)) return { line };
    throw new UsageError('There is no such command here. To repeat it as a text, put it in quotes');
  }
  const onlyName = [command.name, ...command.aliases].some(
    (name) => foldText(name) === words.replace(/ [#@]?\d+$/, ''),
  );
  if (prefixed || onlyName || command.name === 'echo' || command.handler === 'repeat') return { line, command };
  if (/^\P{L}*\p{Lu}/u.test(line.text)) return { line };
  throw new UsageError(
    `Is that the command ${command.name}, or a text? Begin it with ${bot.prefix}, or put it in quotes`,
  );
}

/** Mirrors the repeats, and sets `spoken` at the first line after each run. Further lines cost one look-up in memory. */
function watchChannels(bot: Bot): Promise<Mirror<Repeat>> {
  const waiting = new Map<string, Map<string, { key: string; space: string }>>();
  const places = new Map<string, string>();

  bot.observe('message', (event) => {
    const woken = waiting.get(event.place);
    if (!woken || event.sender.bot || event.blocked) return undefined;
    waiting.delete(event.place);
    const marks = [...woken.values()].map(({ key, space }) =>
      bot.storeIn(space).update<Repeat | undefined>(key, (old) => old && { ...old, spoken: true }),
    );
    return Promise.all(marks).catch((err: unknown) => {
      bot.log.warn({ err, place: event.place }, 'could not note that somebody spoke; the next line tries again');
      waiting.set(event.place, new Map([...woken, ...(waiting.get(event.place) ?? [])]));
    });
  });

  return bot.mirror<Repeat>('repeat:', ({ key, space = '', value }) => {
    const id = `${key} ${space}`;
    const place = value?.place ?? places.get(id) ?? '';
    const here = waiting.get(place) ?? new Map();
    if (value) places.set(id, place);
    else places.delete(id);
    if (value && !value.spoken) here.set(id, { key, space });
    else here.delete(id);
    if (here.size > 0) waiting.set(place, here);
    else waiting.delete(place);
  });
}

export default defineHandler({
  name: 'repeat',
  config: z.strictObject({
    limit: z.number().int().min(1).default(20).describe('The most repeats in one channel.'),
  }),
  async setup(bot) {
    const repeats = await watchChannels(bot);
    const repeatsIn = ({ place, space }: { place: string; space: string }): Repeat[] =>
      repeats.entries(space).flatMap(({ value }) => (value.place === place ? value : []));

    // Each repeat has one entry under a fixed id, which no restart or retry can multiply.
    const plan = (space: string, { id, period }: Pick<Repeat, 'id' | 'period'>): Promise<string> =>
      job.schedule(period, { id, space }, { id: `${id} ${space}` });

    const job = bot.job<{ id: number; space: string }>('run', { attempts: 1000 }, async ({ id, space }) => {
      const store = bot.storeIn(space);
      const repeat = await store.get<Repeat>(keyOf(id));
      if (!repeat) return;
      await plan(space, repeat);
      if (!repeat.spoken) return;
      await store.update<Repeat | undefined>(keyOf(id), (old) => old && { ...old, spoken: false });
      const { place, line, role } = repeat;
      try {
        if (repeat.text) return await bot.post(place, MessagePacket.fromJSON(line), { expires: repeat.period });
        const ran = await bot.run(place, MessagePacket.fromJSON(line), { role, space });
        if (!ran) bot.log.warn({ place, id }, 'the command of a repeat is gone or disabled');
      } catch (err) {
        if (!(err instanceof DeliveryError)) throw err;
        bot.log.warn({ err, place, id }, 'a repeat cannot reach its channel');
      }
    });

    bot.command(
      'repeat add <period:duration> <command...>',
      {
        description: 'Say a text or run a command in this channel again and again, as long as people talk',
        role,
        examples: ['repeat add 30m Remember to drink some water'],
      },
      async (event) => {
        const { args, place, space, store } = event;
        if (args.period < MINUTE || args.period > YEAR) throw new UsageError('The period must be from 1m to 365d');
        if (args.command.length > LONGEST_LINE) throw new UsageError(`A repeat has at most ${LONGEST_LINE} characters`);
        if (event.private) return 'Add a repeat in the channel where it should run.';
        const { line, command } = await readLine(bot, place, args.command);
        // The sender is the bot when a repeat comes here through an alias.
        if (command?.handler === 'repeat' || event.sender.bot) return 'A repeat cannot run the repeat commands.';
        if (command && command.role > event.role) return `You may not use ${bot.prefix}${command.name} yourself.`;
        if (repeatsIn(event).length >= bot.config.limit) return `A channel has at most ${bot.config.limit} repeats.`;

        const id = await store.update('last-id', (last = 0) => last + 1);
        // Any moderator can redefine an alias, so an admin's repeat gets no more rights than it needs.
        const needed = Math.max(command?.role ?? 0, ROLES.moderator);
        const repeat: Repeat = {
          id,
          place,
          period: args.period,
          line: line.toJSON(),
          role: needed,
          spoken: true,
          ...(!command && { text: true }),
        };
        // In this order, a crash in between leaves only a job that finds nothing to do.
        await plan(space, repeat);
        await store.set(keyOf(id), repeat);
        return `Added repeat ${id}, every ${formatDuration(args.period)}.${command ? '' : ` I will say: ${line.text}`}`;
      },
    );

    bot.command(
      'repeat remove <id:int>',
      { description: "End one of this channel's repeats", role, examples: ['repeat remove 1'] },
      async ({ args: { id }, place, space, store }) => {
        if (repeats.get(keyOf(id), space)?.place !== place) return `There is no repeat ${id} in this channel.`;
        await store.delete(keyOf(id));
        await job.unschedule(`${id} ${space}`);
        return `Removed repeat ${id}.`;
      },
    );

    bot.command(
      'repeat list [page:int]',
      { description: "List this channel's repeats", role, examples: ['repeat list'] },
      (event) => {
        const items = repeatsIn(event)
          .sort((one, other) => one.id - other.id)
          .map(({ id, period, line, text }) => {
            const said = MessagePacket.fromJSON(line).text;
            return msg`${id}: ${text ? `"${said}"` : bot.prefix + said} every ${formatDuration(period)}`;
          });
        if (items.length === 0) return 'There are no repeats in this channel.';
        return paginate(items, { page: event.args.page, command: `${bot.prefix}repeat list`, separator: ' | ' });
      },
    );
  },
});
