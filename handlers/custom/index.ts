import {
  type CommandEvent,
  defineHandler,
  MessagePacket,
  paginate,
  type Registration,
  ROLES,
  UsageError,
  z,
} from 'natterd';
import { aliasFault, offerAlias } from './aliases.js';
import { type CustomBot, countKey, type Entries, type Entry, PREFIX, readContent, readName, save } from './entries.js';
import { offerResponse } from './responses.js';
import { checkHosts } from './template.js';

const role = 'moderator';

/** Keeps a real command registered for each enabled entry, whichever node of a cluster has changed it. */
async function offerEntries(bot: CustomBot): Promise<Entries> {
  const offered = new Map<string, Registration>();
  const entries: Entries = await bot.mirror<Entry>(PREFIX, ({ key, space, value }) => {
    const id = `${space}\n${key}`;
    offered.get(id)?.cancel();
    offered.delete(id);
    if (!value?.enabled || space === undefined) return;
    const name = key.slice(PREFIX.length);
    offered.set(
      id,
      value.kind === 'alias'
        ? offerAlias(bot, () => entries, name, space, value)
        : offerResponse(bot, name, space, value),
    );
  });
  return entries;
}

function list(
  bot: CustomBot,
  entries: Entries,
  kind: Entry['kind'],
  event: CommandEvent<{ page?: number }>,
): MessagePacket | string {
  const items = entries
    .entries(event.space)
    .filter(({ value }) => value.kind === kind && value.role <= event.role)
    .filter(({ value }) => value.enabled || event.role >= ROLES.moderator)
    .map(({ key, value }) => {
      const notes = [
        kind === 'alias' && bot.prefix + MessagePacket.fromJSON(value.content).text.slice(0, 60),
        value.role > ROLES.user && bot.roles.name(value.role),
        !value.enabled && 'disabled',
      ].filter(Boolean);
      return `${bot.prefix}${key.slice(PREFIX.length)}${notes.length > 0 ? ` (${notes.join(', ')})` : ''}`;
    });
  if (items.length === 0) return `There are no ${kind === 'alias' ? 'aliases' : 'custom commands'} here.`;
  return paginate(items, { page: event.args.page, command: `${bot.prefix}${kind} list` });
}

function recount(change: string, total: number): number {
  const [, sign, digits] = /^([=+-])(\d{1,12})$/.exec(change) ?? [];
  if (!digits) throw new UsageError('Write the change as =5, +1 or -1');
  return sign === '=' ? Number(digits) : total + Number(change);
}

export default defineHandler({
  name: 'custom',
  config: z.strictObject({
    limit: z.number().int().min(1).default(500).describe('The most commands and aliases in one space.'),
  }),
  async setup(bot) {
    const entries = await offerEntries(bot);
    const unknown = (kind: string, name: string): string => `There is no ${kind} ${bot.prefix}${name} here.`;

    bot.command(
      'command add <name> <response...>',
      {
        description: 'Add or replace a command; +name is for moderators, $name for subscribers',
        role,
        examples: [{ input: 'command add hug %USER% hugs %ARGS=everyone%', reply: /^Added .+hug\.$|^Added hug\.$/ }],
      },
      (event) => {
        const { name, role } = readName(bot, event.args.name);
        const response = readContent(event.args.response);
        checkHosts(response);
        return save(bot, entries, event, name, { kind: 'command', content: response.toJSON(), role });
      },
    );

    bot.command(
      'alias add <name> <command...>',
      {
        description: 'Give a command, with any arguments, another name',
        role,
        examples: [{ input: 'alias add cmds command list', reply: /^Added/ }],
      },
      async (event) => {
        const { name, role } = readName(bot, event.args.name);
        const typed = readContent(event.args.command);
        const line = typed.startsWith(bot.prefix) ? typed.slice(bot.prefix.length) : typed;
        const fault = await aliasFault(bot, entries, event, name, line);
        const entry = { kind: 'alias', content: line.toJSON(), role, authorRole: event.role } as const;
        return fault ?? save(bot, entries, event, name, entry);
      },
    );

    for (const [kind, noun, plural, example] of [
      ['command', 'custom command', 'custom commands', 'hug'],
      ['alias', 'alias', 'aliases', 'cmds'],
    ] as const) {
      bot.command(
        `${kind} remove <name>`,
        { description: `Remove one of the ${plural}`, role, examples: [`${kind} remove ${example}`] },
        async ({ args, space, store }) => {
          const { name } = readName(bot, args.name);
          if (entries.get(PREFIX + name, space)?.kind !== kind) return unknown(noun, name);
          await store.batch([{ delete: PREFIX + name }, { delete: countKey(name) }]);
          return `Removed ${bot.prefix}${name}.`;
        },
      );
      bot.command(
        `${kind} list [page:int]`,
        { description: `List the ${plural}`, examples: [`${kind} list`] },
        (event) => list(bot, entries, kind, event),
      );
    }

    for (const [verb, enabled] of [
      ['enable', true],
      ['disable', false],
    ] as const) {
      const description = `Switch a custom command or an alias ${enabled ? 'on' : 'off'}`;
      bot.command(
        `command ${verb} <name>`,
        { description, role, examples: [`command ${verb} hug`] },
        async ({ args, store }) => {
          const { name } = readName(bot, args.name);
          const entry = await store.update<Entry | undefined>(PREFIX + name, (old) => old && { ...old, enabled });
          return entry ? `${bot.prefix}${name} is ${verb}d.` : unknown('custom command', name);
        },
      );
    }

    bot.command(
      'command count <name> [change]',
      {
        description: 'Show how often a command was used, or change that with =N, +N or -N',
        role,
        examples: ['command count hug =10'],
      },
      async ({ args: { name: typed, change }, space, store }) => {
        const { name } = readName(bot, typed);
        if (entries.get(PREFIX + name, space)?.kind !== 'command') return unknown('custom command', name);
        const total = await (change === undefined
          ? store.get<number>(countKey(name))
          : store.update(countKey(name), (old = 0) => recount(change, old)));
        return `The count of ${bot.prefix}${name} is ${total ?? 0}.`;
      },
    );
  },
});
