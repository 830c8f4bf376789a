import {
  type CommandOptions,
  defineHandler,
  type Example,
  foldText,
  type MessagePacket,
  paginate,
  prefixLength,
  type Registration,
  ROLES,
  readInteger,
  UsageError,
  z,
} from 'natterd';
import { aliasFault, offerAlias } from './aliases.js';
import { Editor } from './editor.js';
import {
  type Caller,
  type CustomBot,
  type Entries,
  type Entry,
  notesOn,
  PREFIX,
  readContent,
  readName,
  save,
  titled,
} from './entries.js';
import { offerResponse } from './responses.js';

/** The options of a command for moderators. */
function forModerators(description: string, example: Example, yields = false): CommandOptions {
  return { description, role: 'moderator', examples: [example], yields };
}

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

function list(bot: CustomBot, entries: Entries, kind: Entry['kind'], caller: Caller, page = 1): MessagePacket | string {
  const lineOf = ({ content }: Entry): string => content.message.map(({ text }) => text).join('');
  const items = entries
    .entries(caller.space)
    .filter(({ value }) => value.kind === kind && value.role <= caller.role)
    .filter(({ value }) => value.enabled || caller.role >= ROLES.moderator)
    .map(({ key, value }) => {
      const line = kind === 'alias' ? [bot.prefix + lineOf(value).slice(0, 60)] : [];
      return titled(bot, key.slice(PREFIX.length), [...line, ...notesOn(bot, value)]);
    });
  if (items.length === 0) return `There are no ${kind === 'alias' ? 'aliases' : 'custom commands'} here.`;
  return paginate(items, { page, command: bot.prefix + caller.command });
}

/** Nightbot's names. Each gives way to a custom command or another handler's that has it. */
function nightbotCommands(bot: CustomBot, entries: Entries, editor: Editor): void {
  bot.command(
    'addcom <name> <response...>',
    forModerators('Add a command, as on Nightbot', 'addcom !hi -ul=mod -cd=10 Hello $(touser)', true),
    (event) => editor.write(event, 'add', event.args.name, event.args.response),
  );
  bot.command(
    'editcom <name> [response...]',
    forModerators('Change a command, as on Nightbot', 'editcom !hi -ul=everyone', true),
    (event) => editor.write(event, 'edit', event.args.name, event.args.response),
  );
  bot.command('delcom <name>', forModerators('Remove a command, as on Nightbot', 'delcom !hi', true), (event) =>
    editor.remove(event, 'command', event.args.name),
  );
  // One command, since sub-commands would take lines from whatever else is called `commands`.
  bot.command(
    'commands [action] [name] [response...]',
    {
      description: 'List the custom commands, by page; moderators can also add, edit or delete one, as on Nightbot',
      examples: ['commands'],
      yields: true,
    },
    (event) => {
      const { name, response } = event.args;
      const action = foldText(event.args.action ?? 'list');
      const page = readInteger(action === 'list' ? (name ?? '1') : action);
      if (page !== undefined) return list(bot, entries, 'command', event, page);
      if (!['add', 'edit', 'delete', 'remove'].includes(action) || name === undefined) {
        throw new UsageError("Write a page's number, or add, edit or delete and a name");
      }
      if (event.role < ROLES.moderator) return `You need the role moderator to use ${bot.prefix}commands ${action}.`;
      if (action === 'add' || action === 'edit') return editor.write(event, action, name, response);
      if (response) throw new UsageError('Delete one command at a time');
      return editor.remove(event, 'command', name);
    },
  );
}

export default defineHandler({
  name: 'custom',
  config: z.strictObject({
    limit: z.number().int().min(1).default(500).describe('The most commands and aliases in one space.'),
  }),
  async setup(bot) {
    const entries = await offerEntries(bot);
    const editor = new Editor(bot, entries);

    bot.command(
      'command add <name> <response...>',
      forModerators('Add or replace a command; +name is for moderators, $name for subscribers', {
        input: 'command add hug %USER% hugs %ARGS=everyone%',
        reply: /^Added .*hug\.$/,
      }),
      (event) => editor.write(event, 'replace', event.args.name, event.args.response),
    );
    bot.command(
      'command edit <name> [response...]',
      forModerators(
        "Change a command's response, its role with -ul=, or its cooldown with -cd=",
        'command edit hug -ul=everyone %USER% hugs %ARGS=all%',
        true,
      ),
      (event) => editor.write(event, 'edit', event.args.name, event.args.response),
    );
    bot.command(
      'command show <name>',
      forModerators('Show a command or an alias as it is stored', 'command show hug', true),
      (event) => editor.show(event, event.args.name),
    );
    bot.command(
      'command cooldown <name> [time...]',
      forModerators('Show or set the least time between two uses of a command', 'command cooldown hug 30s', true),
      (event) => editor.cooldown(event, event.args.name, event.args.time?.text),
    );
    bot.command(
      'command count <name> [change]',
      forModerators('Show how often a command was used, or change that with =N, +N or -N', 'command count hug =10'),
      (event) => editor.count(event, event.args.name, event.args.change),
    );
    for (const verb of ['enable', 'disable'] as const) {
      bot.command(
        `command ${verb} <name>`,
        forModerators(`Switch a custom command or an alias ${verb === 'enable' ? 'on' : 'off'}`, `command ${verb} hug`),
        (event) => editor.setEnabled(event, event.args.name, verb === 'enable'),
      );
    }

    bot.command(
      'alias add <name> <command...>',
      forModerators('Give a command, with any arguments, another name', {
        input: 'alias add cmds command list',
        reply: /^Added/,
      }),
      async (event) => {
        const { name, role } = readName(bot, event.args.name);
        const typed = readContent(event.args.command);
        const line = typed.slice(prefixLength(typed.text, bot.prefix));
        const change = { kind: 'alias', content: line.toJSON(), role, authorRole: event.role } as const;
        return (await aliasFault(bot, entries, event, name, line)) ?? save(bot, entries, event, name, change);
      },
    );

    for (const [kind, plural, example] of [
      ['command', 'custom commands', 'hug'],
      ['alias', 'aliases', 'cmds'],
    ] as const) {
      bot.command(
        `${kind} remove <name>`,
        forModerators(`Remove one of the ${plural}`, `${kind} remove ${example}`),
        (event) => editor.remove(event, kind, event.args.name),
      );
      bot.command(
        `${kind} list [page:int]`,
        { description: `List the ${plural}`, examples: [`${kind} list`] },
        (event) => list(bot, entries, kind, event, event.args.page),
      );
    }
    nightbotCommands(bot, entries, editor);
  },
});
