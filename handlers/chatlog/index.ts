import { type BaseEvent, defineHandler, durationOf, MessagePacket, resolvePath, z } from 'natterd';
import { fileOf, prune } from './files.js';
import { inTurn, Writer } from './writer.js';

const NOTHING = new MessagePacket();

/** Files hold whole days and are deleted once an hour, so whoever writes `6m` means months. */
const retention = durationOf('days', { least: '1h' }).refine(
  (time) => time < 60_000 || time >= 3_600_000,
  'm is minutes, and files are kept by the day; write days, such as "180d" for six months',
);

export default defineHandler({
  name: 'chatlog',
  config: z.strictObject({
    directory: z.string().min(1).default('data/chatlog').describe('The folder for the logs.'),
    keep: z
      .union([z.literal(false), retention], { error: "write a duration such as '90d', or false for ever" })
      .prefault('90d')
      .describe("How long a day's file is kept after the day ends, or false for ever."),
    private: z.boolean().default(false).describe('Log private messages too.'),
  }),
  setup(bot) {
    const { directory, keep } = bot.config;
    const root = resolvePath(bot.directory, directory);
    const writer = new Writer(bot.log);

    function write(event: BaseEvent, packet: MessagePacket, about: { id?: string; [field: string]: unknown }): unknown {
      if (event.private && !bot.config.private) return undefined;
      const { kind, place, person } = event;
      const time = new Date(bot.now()).toISOString();
      const line = JSON.stringify({ time, kind, place, person, ...about, ...packet.toJSON() });
      return writer.add(fileOf(root, place, time), `${line}\n`);
    }

    for (const kind of ['message', 'notice', 'edit'] as const) {
      bot.observe(kind, (event) => {
        const { id, replyTo } = event.message;
        return event.blocked || write(event, event.packet, { id, replyTo });
      });
    }
    bot.observe('delete', (event) => event.blocked || write(event, NOTHING, { id: event.messageId }));
    bot.observe('sent', (event) => {
      const { ids, handler, options, sender, role } = event;
      const about = { id: ids[0], replyTo: options.replyTo, handler, as: options.as?.name };
      return event.blocked || write(event, event.packet.with({ user: sender.name, role }), about);
    });

    bot.every('30s', () => writer.retry());
    bot.onStop(() => writer.close());

    if (keep === false) return;
    const sweep = (): Promise<void> => inTurn(() => prune(root, bot.now() - keep, bot.log));
    bot.after(0, sweep);
    bot.every('1h', sweep);
  },
});
