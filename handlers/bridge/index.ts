import { type BaseEvent, defineHandler, Expiring, type JoinEvent, type LeaveEvent, MessagePacket } from 'natterd';
import { carryChanges } from './changes.js';
import { configSchema, NAME_VARIABLE, readRoutes, review } from './config.js';
import { LoopDetector } from './loops.js';
import { MessageMap, type RelayTag } from './message-map.js';
import { repeatReaction } from './reactions.js';
import { Relay } from './relay.js';
import { Translator } from './translate.js';

const NAME = 'bridge';
/** How long someone who was cut off by a split between servers may take to come back unannounced. */
const NETSPLIT_LASTS = 6 * 3_600_000;

/** Gives a test for whether any of the patterns matches a text. */
function anyOf(patterns: readonly string[]): (text: string | undefined) => boolean {
  const compiled = patterns.map((source) => new RegExp(source, 'i'));
  return (text) => text !== undefined && compiled.some((pattern) => pattern.test(text));
}

export default defineHandler({
  name: NAME,
  config: configSchema,
  review,
  async setup(bot) {
    const { config } = bot;
    const routes = await readRoutes(bot);
    const linked = new Set([...routes].flat(2));
    const [ignoresName, ignoresText] = [anyOf(config.ignore.names), anyOf(config.ignore.messages)];
    const sending = { maxPieces: config.maxLines, background: true };
    const messages = new MessageMap(bot.store, config.remember);
    const translator = new Translator(bot.monotonic);
    const loops = new LoopDetector();
    const changes = carryChanges(bot, messages, translator, sending);
    const relay = new Relay(bot, { messages, translator, loops, changes, sending });
    bot.onStop(() => relay.stop());

    /** The place whose links an event uses. An open thread without a link of its own counts as its channel. */
    const placeOf = ({ place, openThread }: BaseEvent): string =>
      openThread && !linked.has(place) ? openThread.channel : place;

    /** What a line answers. Outside its thread, it shows as a reply to the thread's first message. */
    const parentOf = (event: BaseEvent, replyTo: string | undefined): string | undefined =>
      replyTo ?? (linked.has(event.place) ? undefined : event.openThread?.first);

    /** Where an event goes. What was not said to the whole channel goes nowhere. */
    function targetsOf(event: BaseEvent, text?: string): string[] | undefined {
      const { blocked, private: inPrivate, sender } = event;
      const targets = blocked || inPrivate ? undefined : routes.get(placeOf(event));
      return targets && !(ignoresName(sender.name) || ignoresName(sender.username) || ignoresText(text))
        ? targets
        : undefined;
    }

    const isWanted = ({ sender }: BaseEvent): boolean => config.bots || !sender.bot;

    function personaOf({ sender, adapter, placeName }: BaseEvent): { name: string; avatar: string | undefined } {
      const values: Record<string, string> = { USER: sender.name, ADAPTER: adapter, CHANNEL: placeName };
      return { name: config.nameFormat.replace(NAME_VARIABLE, (_, key) => values[key] ?? ''), avatar: sender.avatar };
    }

    for (const kind of ['message', 'notice'] as const) {
      bot.observe(kind, (event) => {
        const [place, { sender }] = [placeOf(event), event];
        if (!linked.has(place)) return;
        translator.setPresent(place, sender, true);
        const { packet, message } = event;
        const targets = targetsOf(event, packet.text);
        if (!targets || !isWanted(event)) return;
        const line = { place, id: message.id, name: sender.name, text: packet.text, bot: sender.bot === true };
        if (!loops.admit(line, targets, bot.monotonic())) {
          return bot.log.info({ place, sender: sender.name }, 'not relayed: it looks like part of a loop');
        }
        const options = { as: personaOf(event), notice: kind === 'notice', replyTo: parentOf(event, message.replyTo) };
        const { download } = event;
        return relay.pass({ place, id: message.id, author: sender.name, packet, options, download }, targets);
      });
    }

    bot.observe('sent', (event) => {
      const { packet, options, ids } = event;
      if (event.handler === NAME) return options.tag && changes.arrived(options.tag as RelayTag, event.place, ids);
      const place = placeOf(event);
      const targets = targetsOf(event, packet.text);
      if (!targets) return;
      const author = options.as?.name ?? event.sender.name;
      loops.note({ place, id: ids[0], name: author, text: packet.text, bot: false }, bot.monotonic());
      const replyTo = parentOf(event, options.replyTo);
      return relay.pass({ place, id: ids[0], author, packet, options: { ...options, replyTo } }, targets);
    });

    bot.observe('edit', (event) => {
      const { message, packet, previous } = event;
      const targets = targetsOf(event, packet.text);
      if (!targets || JSON.stringify(previous?.chunks) === JSON.stringify(packet.chunks)) return;
      return changes.changed({ place: placeOf(event), id: message.id }, packet.toJSON(), targets);
    });

    bot.observe('delete', (event) => {
      const place = placeOf(event);
      const targets = routes.get(place);
      return targets && changes.changed({ place, id: event.messageId }, undefined, targets);
    });

    bot.observe('reaction', (event) => {
      const targets = config.reactions && !event.removed && isWanted(event) && targetsOf(event);
      return (
        targets && repeatReaction(bot, messages, { place: placeOf(event), id: event.messageId }, event.emoji, targets)
      );
    });

    const cutOff = new Expiring<{ until: number }>();

    /** The reason for a leave is not relayed, since no spam guard has seen it. */
    function moved(event: JoinEvent | LeaveEvent): unknown {
      const { place, sender, kind } = event;
      if (!linked.has(place)) return;
      translator.setPresent(place, sender, kind === 'join');
      const targets = config.joins && isWanted(event) && targetsOf(event);
      if (!targets) return;
      const [key, now] = [`${place} ${sender.id}`, bot.monotonic()];
      if (kind === 'leave' && event.netsplit) return cutOff.set(key, { until: now + NETSPLIT_LASTS }, now);
      if (cutOff.get(key, now)) return cutOff.delete(key);
      const verb = kind === 'join' ? 'joined' : event.how === 'kick' ? 'was kicked from' : 'left';
      const packet = new MessagePacket(`${verb} ${event.placeName} on ${event.adapter}`, { action: true });
      const options = { as: personaOf(event) };
      return relay.pass({ place, id: undefined, author: sender.name, packet, options, expires: '2m' }, targets);
    }

    bot.observe('join', moved);
    bot.observe('leave', moved);
    bot.observe('rename', ({ place, previous, sender }) => {
      if (!linked.has(place)) return;
      translator.setPresent(place, previous, false);
      translator.setPresent(place, sender, true);
    });
  },
});
