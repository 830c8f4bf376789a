import { AdapterError, adapterOf, type Bot } from 'natterd';
import type { MessageMap, MessageRef } from './message-map.js';

/** Adds a reaction, as the bot, to the original and the copies of a message in the given places. */
export async function repeatReaction(
  bot: Bot,
  messages: MessageMap,
  reacted: MessageRef,
  emoji: string,
  targets: readonly string[],
): Promise<void> {
  const origin = (await messages.sourceOf(reacted))?.origin ?? reacted;
  const react = async (target: string): Promise<void> => {
    const id = target === origin.place ? origin.id : (await messages.copyOf(origin, target))?.ids[0];
    try {
      if (id !== undefined) await bot.adapter(adapterOf(target)).react(target, id, emoji);
    } catch (err) {
      if (!(err instanceof AdapterError)) throw err;
      // A platform without reactions, or without this custom emoji, is no fault.
      bot.log[err.code === 'forbidden' ? 'warn' : 'debug']({ err, place: target }, 'cannot repeat a reaction');
    }
  };
  await Promise.all(targets.map(react));
}
