import {
  type Bot,
  type CommandEvent,
  type CommandInfo,
  defineHandler,
  foldName,
  foldText,
  formatDuration,
  type Parameter,
  prefixLength,
  type Result,
  trimName,
} from 'natterd';

/** A list of commands longer than this goes to the caller in private, and is cut into pages of `PAGE`. */
const FITS_A_CHANNEL = 380;
const PAGE = 1500;

function overview(bot: Bot, commands: readonly CommandInfo[], page: number): string {
  const pages = [''];
  for (const name of new Set(commands.map((command) => command.name.split(' ')[0]))) {
    if ((pages.at(-1)?.length ?? 0) > PAGE) pages.push('');
    pages[pages.length - 1] += `${pages.at(-1) ? ', ' : ''}${bot.prefix}${name}`;
  }
  const shown = Math.min(Math.max(page, 1), pages.length);
  const more = shown < pages.length ? ` ${bot.prefix}help ${shown + 1} lists more.` : '';
  return `Commands: ${pages[shown - 1]}. ${bot.prefix}help <command> explains one.${more}`;
}

function explainParameter({ name, description, choices = [] }: Parameter): string {
  const about = [description, choices.length > 0 && `one of ${choices.join(', ')}`].filter(Boolean);
  return about.length > 0 ? `${name}: ${about.join(', ')}` : '';
}

function explain(bot: Bot, { signature, description, aliases, examples, parameters }: CommandInfo): string {
  const lines = examples.map((example) => bot.prefix + (typeof example === 'string' ? example : example.input));
  const extras = [
    ...parameters.map(explainParameter),
    aliases.length > 0 && `also ${aliases.map((alias) => bot.prefix + alias).join(', ')}`,
    lines.length > 0 && `${lines.length > 1 ? 'examples' : 'example'}: ${lines.join(', ')}`,
  ].filter(Boolean);
  return `${bot.prefix}${signature}${description ? `: ${description}` : ''}${extras.length > 0 ? ` (${extras.join('; ')})` : ''}`;
}

async function help(
  bot: Bot,
  { place, role, reply, private: inPrivate }: CommandEvent<unknown>,
  asked: string,
): Promise<Result> {
  const allowed = (await bot.commands(place)).filter((command) => command.role <= role);
  const typed = asked.slice(prefixLength(asked, bot.prefix));
  const name = foldText(trimName(typed));
  const exact =
    allowed.find((command) => command.name === foldName(typed)) ??
    allowed.find((command) => foldText(command.name) === name) ??
    allowed.find(({ aliases }) => aliases.some((alias) => alias === foldName(typed) || foldText(alias) === name));
  const opening = `${exact ? foldText(exact.name) : name} `;
  const family = allowed.filter((command) => foldText(command.name).startsWith(opening));

  let text: string;
  if (exact || family.length > 0) {
    const others = family.map((command) => bot.prefix + command.signature).join(', ');
    text = [exact && explain(bot, exact), others && `${exact ? 'Also' : 'Usage'}: ${others}`]
      .filter(Boolean)
      .join('. ');
  } else if (/^\d*$/.test(name)) text = overview(bot, allowed, Number(name));
  else return `You have no command of that name here. ${bot.prefix}help lists yours.`;

  // The answer opens with the command as one types it. A space's own commands were named by users.
  const options = { verbatim: exact !== undefined && exact.space === undefined };
  if (text.length <= FITS_A_CHANNEL || inPrivate) return void reply(text, options);
  // Someone who takes no private messages still gets their answer.
  return reply(text, { ...options, private: true }).then(
    () => 'I have sent you the list in private.',
    () => text,
  );
}

export default defineHandler({
  name: 'core',
  setup(bot) {
    bot.command(
      'ping',
      { description: 'Check that the bot is there', examples: [{ input: 'ping', reply: 'pong' }] },
      () => 'pong',
    );

    bot.command(
      'help [command...]',
      { description: 'List your commands, or explain one', examples: ['help echo'] },
      (event) => help(bot, event, event.args.command?.text ?? ''),
    );

    bot.command(
      'echo <text...>',
      { description: 'Repeat a message', examples: [{ input: 'echo Hi! :)', reply: 'Hi! :)' }] },
      ({ args }) => args.text,
    );

    bot.command(
      'whoami',
      { description: 'Show your role here, and where it comes from' },
      ({ sender, role, claim }) => {
        const reason = claim === undefined ? 'by default' : `through ${claim}`;
        // Role maps need the identity, and some platforms show people their own id nowhere.
        const { identity, name } = sender;
        const untold =
          identity !== undefined && identity !== claim && !foldText(identity).endsWith(`:${foldText(name)}`);
        const proof = untold ? ` Your identity is ${identity}.` : '';
        return `You are ${name}, with the role ${bot.roles.name(role)} (${role}) ${reason}.${proof}`;
      },
    );

    bot.command(
      'uptime',
      { description: 'Show how long the bot has been running' },
      () => `Up for ${formatDuration(bot.now() - bot.daemon.startedAt)}.`,
    );

    bot.command('version', { description: "Show the bot's version" }, () => `natterd ${bot.daemon.version}`);
  },
});
