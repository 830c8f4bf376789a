import {
  type AdapterControl,
  type AdapterStatus,
  adapterOf,
  type Bot,
  defineHandler,
  foldText,
  forAdapter,
  formatDuration,
  MessagePacket,
  type ReloadStatus,
  trimName,
} from 'natterd';
import { type AdminCommand, adminCommands, list } from './admin-command.js';
import { ignoreCommands } from './ignore.js';
import { roleCommands } from './roles.js';

const NAME = 'admin';

function platformCommands(bot: Bot, command: AdminCommand): void {
  const controlOf = (place: string): AdapterControl => bot.adapter(adapterOf(place));

  command(
    'join <place:channel> [key]',
    { description: 'Join a channel', examples: [{ input: 'join #help', reply: /^Joined .*#help\.$/ }] },
    async ({ args: { place, key } }) => {
      await controlOf(place).join(place, key);
      return `Joined ${place}.`;
    },
  );

  command(
    'part [place:channel] [reason...]',
    { description: 'Leave a channel, by default this one', examples: ['part #help See you'] },
    async (event) => {
      const { place = event.place, reason } = event.args;
      if (place === event.place && event.private) return 'Name the channel that I should leave.';
      await controlOf(place).part(place, reason?.text);
      return place === event.place ? null : `Left ${place}.`;
    },
  );

  command(
    'nick <name> [adapter]',
    { description: "Change the bot's name on a platform, by default this one", examples: ['nick chatter'] },
    async ({ args, adapter }) => {
      await bot.adapter(args.adapter ?? adapter).setNick(args.name);
      return `I am now ${args.name} on ${args.adapter ?? adapter}.`;
    },
  );

  command(
    'say <place:channel> <text...>',
    {
      description: 'Make the bot say something in a channel',
      examples: [{ input: 'say #lab Back in five', reply: 'Back in five' }],
    },
    async (event) => {
      const { place, text } = event.args;
      await bot.post(place, forAdapter(new MessagePacket(text.chunks), event.adapter, place));
      return place === event.place ? null : true;
    },
  );
}

function daemonCommands(bot: Bot, command: AdminCommand): void {
  const { daemon } = bot;

  /** A handler's name in its own spelling. One that is unknown stays as typed, for the daemon's error. */
  async function handlerNamed(typed: string): Promise<string> {
    const names = (await daemon.status()).handlers.map(({ name }) => name);
    return names.includes(typed)
      ? typed
      : (names.find((name) => foldText(name) === foldText(trimName(typed))) ?? typed);
  }

  command(
    'reload [handler]',
    {
      description: 'Reload one handler, or the config and all handlers',
      examples: [{ input: 'reload admin', reply: 'Reloaded admin.' }],
    },
    async ({ args }) => {
      const handler = args.handler && (await handlerNamed(args.handler));
      await daemon.reload(handler);
      return `Reloaded ${handler ?? 'the config and all handlers'}.`;
    },
  );

  command(
    'handlers',
    {
      description: 'List the handlers, in the order that they see messages',
      aliases: ['handlers list'],
      examples: ['handlers'],
    },
    async (event) => {
      const lines = (await daemon.status()).handlers.map(({ name, enabled, errors }) => {
        const notes = [!enabled && 'off', errors > 0 && `errors: ${errors}`].filter(Boolean);
        return notes.length > 0 ? `${name} (${notes.join(', ')})` : name;
      });
      return list(event, lines);
    },
  );

  command(
    'handlers enable <name>',
    { description: 'Switch a handler on again', examples: [{ input: 'handlers enable core', reply: 'core is on.' }] },
    async ({ args }) => {
      const name = await handlerNamed(args.name);
      await daemon.setEnabled(name, true);
      return `${name} is on.`;
    },
  );

  command(
    'handlers disable <name>',
    {
      description: 'Switch a handler off, also after a restart',
      examples: [{ input: 'handlers disable core', reply: 'core is off.' }],
    },
    async ({ args }) => {
      const name = await handlerNamed(args.name);
      if (name === NAME) return `Without ${NAME}, nobody could switch it on again. Remove it from the config instead.`;
      await daemon.setEnabled(name, false);
      return `${name} is off.`;
    },
  );

  const describe = ({ label, state, since, waiting, lastError }: AdapterStatus): string =>
    `${label}: ${state} for ${formatDuration(bot.now() - since)}` +
    (waiting > 0 ? `, ${waiting} in the outbox` : '') +
    (state !== 'connected' && lastError ? ` (${lastError})` : '');

  /** A fault can name files on the server and quote them, so a channel hears only that there was one. */
  function describeReload({ handler = 'the config', time, faults }: ReloadStatus, inPrivate: boolean): string {
    const ago = `${formatDuration(bot.now() - time)} ago`;
    if (faults.length === 0) return `reloaded ${handler} ${ago}`;
    return `reloading ${handler} failed ${ago}${inPrivate ? `: ${faults.join('; ')}` : ' (ask me in private for the cause)'}`;
  }

  command(
    'status',
    {
      description: 'Show the connections, the database, the last reload and failing handlers',
      examples: [{ input: 'status', reply: /store: ok/ }],
    },
    async (event) => {
      const { adapters, handlers, store, reloads } = await daemon.status();
      return list(event, [
        `natterd ${daemon.version}, up for ${formatDuration(bot.now() - daemon.startedAt)}`,
        ...adapters.map(describe),
        `store: ${store.ok ? 'ok' : (store.error ?? 'failing')}`,
        ...reloads.map((reload) => describeReload(reload, event.private)),
        ...handlers.filter(({ errors }) => errors > 0).map(({ name, errors }) => `errors in ${name}: ${errors}`),
      ]);
    },
  );
}

export default defineHandler({
  name: NAME,
  async setup(bot) {
    const command = adminCommands(bot);
    await ignoreCommands(bot, command);
    platformCommands(bot, command);
    daemonCommands(bot, command);
    roleCommands(bot, command);
  },
});
