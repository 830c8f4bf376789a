import { type BaseEvent, type Bot, defineHandler, durationOf, z } from 'natterd';
import { carryChanges } from './changes.js';
import { type Label, Ledger } from './ledger.js';
import { Recent } from './loops.js';
import { Relay } from './relay.js';

const NAME = 'bridge';

const place = z
  .string()
  .regex(/^[^/\s]+\/[^@\s]\S*$/, "write a channel as <adapter label>/<channel>, such as 'libera/#lab'");

/** For each place, the others that it shares a link with. */
async function routesOf(bot: Bot, links: readonly (readonly string[])[]): Promise<Map<string, string[]>> {
  const routes = new Map<string, string[]>();
  for (const link of links) {
    const places: string[] = [];
    for (const written of link) {
      const found = await bot.locate(written);
      if (found) places.push(found.place);
      else bot.log.warn({ place: written }, 'left out of the bridge: no enabled adapter has that label');
    }
    for (const from of places) {
      const targets = new Set([...(routes.get(from) ?? []), ...places.filter((to) => to !== from)]);
      if (targets.size > 0) routes.set(from, [...targets]);
    }
  }
  return routes;
}

export default defineHandler({
  name: NAME,
  config: z.strictObject({
    links: z
      .array(z.array(place).min(2, 'a link needs two or more places'))
      .describe('Lists of places. What is said in one place of a list is relayed to the others.'),
    bots: z.boolean().default(false).describe('Also relay senders that their platform marks as bots.'),
    maxLines: z
      .number()
      .int()
      .min(2, 'write 2 or more: the last line says what was left out')
      .default(5)
      .describe('The most lines that one message becomes on IRC, or messages elsewhere.'),
    remember: durationOf('days').prefault('7d').describe('How long replies, edits and deletions still carry over.'),
  }),
  review({ links }, report) {
    for (const [index, link] of links.entries()) {
      for (const [position, written] of link.entries()) report.place(['links', index, position], written);
    }
  },
  async setup(bot) {
    const routes = await routesOf(bot, bot.config.links);
    const ledger = new Ledger(bot.store, bot.config.remember);
    const sending = { maxPieces: bot.config.maxLines, background: true };
    const recent = new Recent();
    const changes = carryChanges(bot, ledger, sending);
    const relay = new Relay(bot, ledger, recent, changes, sending);
    bot.onStop(() => relay.stop());

    /** Where an event goes. What was not said to the whole channel goes nowhere. */
    const targetsOf = (event: BaseEvent): string[] | undefined =>
      event.blocked || event.private ? undefined : routes.get(event.place);

    for (const kind of ['message', 'notice'] as const) {
      bot.observe(kind, (event) => {
        const { place, sender } = event;
        const targets = targetsOf(event);
        if (!targets || (sender.bot && !bot.config.bots)) return;
        const { packet, message } = event;
        const { name, avatar } = sender;
        const line = { place, id: message.id, name, text: packet.text, bot: sender.bot === true };
        if (!recent.admit(line, targets, bot.monotonic())) {
          return bot.log.info({ place, sender: name }, 'not relayed: it looks like part of a loop');
        }
        const options = { as: { name, avatar }, notice: kind === 'notice', replyTo: message.replyTo };
        return relay.pass({ place, id: message.id, author: name, packet, options }, targets);
      });
    }

    bot.observe('sent', (event) => {
      const { place, packet, options, ids } = event;
      if (event.handler === NAME) return options.tag && changes.arrived(options.tag as Label, place, ids);
      const targets = targetsOf(event);
      if (!targets) return;
      const author = options.as?.name ?? event.sender.name;
      recent.note({ place, id: ids[0], name: author, text: packet.text, bot: false }, bot.monotonic());
      return relay.pass({ place, id: ids[0], author, packet, options }, targets);
    });

    bot.observe('edit', (event) => {
      const { place, message, packet, previous } = event;
      const targets = targetsOf(event);
      if (!targets || JSON.stringify(previous?.chunks) === JSON.stringify(packet.chunks)) return;
      return changes.made({ place, id: message.id }, packet.toJSON(), targets);
    });

    bot.observe('delete', ({ place, messageId }) => {
      const targets = routes.get(place);
      return targets && changes.made({ place, id: messageId }, undefined, targets);
    });
  },
});
