import {
  AdapterError,
  type AdapterErrorCode,
  adapterOf,
  type Bot,
  MessagePacket,
  msg,
  type PacketJSON,
  type SendOptions,
} from 'natterd';
import type { Copy, MessageMap, MessageRef, RelayTag } from './message-map.js';
import type { Translator } from './translate.js';

/** The wait after an outage. A reconnect tries at once. */
const RETRY_AFTER = '1m';

export interface Changes {
  /** A message was edited, or without a packet deleted. */
  changed(origin: MessageRef, packet: PacketJSON | undefined, targets: readonly string[]): Promise<void>;
  /** A relay has arrived, perhaps after its original changed. */
  arrived(tag: RelayTag, place: string, ids: readonly string[]): Promise<void>;
}

/** Gives the code of a final refusal, and rejects if trying later may help. */
async function refusalOf(action: Promise<void>): Promise<AdapterErrorCode | undefined> {
  try {
    await action;
    return undefined;
  } catch (error) {
    if (error instanceof AdapterError && !isOutage(error)) return error.code;
    throw error;
  }
}

function isOutage(error: unknown): boolean {
  return error instanceof AdapterError && (error.code === 'disconnected' || error.code === 'timeout');
}

/**
 * Carries edits and deletions over. The message map holds a message's latest state, and a durable job brings each copy up
 * to it, so neither an outage nor a restart loses one, and running a job twice does no harm.
 */
export function carryChanges(bot: Bot, messages: MessageMap, translator: Translator, sending: SendOptions): Changes {
  async function remove(place: string, ids: readonly string[]): Promise<void> {
    for (const id of ids) {
      const code = await refusalOf(bot.adapter(adapterOf(place)).delete(place, id));
      if (code === 'forbidden' || code === 'invalid')
        bot.log.warn({ place, id, code }, 'cannot delete a relayed message');
    }
  }

  async function edit(place: string, copy: Copy, json: PacketJSON): Promise<void> {
    const { ids, version: _, ...tag } = copy;
    const { as, action, lead, origin } = tag;
    const text = translator.translate(MessagePacket.fromJSON(json), origin.place, place);
    if (text.length === 0) return remove(place, ids);
    const [first, ...rest] = ids;
    const packet = msg`${lead}${text}`.with({ action });
    const code = first
      ? await refusalOf(bot.adapter(adapterOf(place)).edit(place, first, packet, { as }))
      : 'unsupported';
    if (code === undefined) await remove(place, rest);
    // A copy that is gone was most likely removed by a moderator, and must not come back.
    else if (code !== 'not-found') {
      await bot.post(place, msg`(edited) ${lead}${text}`, {
        ...sending,
        as,
        action,
        tag: { ...tag, correction: true },
      });
    }
  }

  let connects = 0;
  const job = bot.job<{ origin: MessageRef; place: string }>('change', async ({ origin, place }, { id }) => {
    const before = connects;
    const [change, copy] = await Promise.all([messages.changeOf(origin), messages.copyOf(origin, place)]);
    if (!change || !copy || (change.packet && copy.version >= change.version)) return;
    try {
      await (change.packet ? edit(place, copy, change.packet) : remove(place, copy.ids));
      await messages.amend(origin, place, (latest) => ({ ...latest, version: change.version }));
    } catch (error) {
      if (!isOutage(error)) throw error;
      await job.schedule(connects === before ? RETRY_AFTER : 0, { origin, place }, { id });
    }
  });

  const plan = (origin: MessageRef, place: string): Promise<string> =>
    job.schedule(0, { origin, place }, { id: `${place} ${origin.place} ${origin.id}` });

  bot.observe('connected', async ({ adapter }) => {
    connects++;
    for (const { payload } of await job.list(`${adapter}/`)) await plan(payload.origin, payload.place);
  });

  // A change and the arrival of a copy can come in either order. Each stores its own fact and then looks for the other's.
  return {
    async changed(origin, packet, targets) {
      if (await messages.sourceOf(origin)) return;
      await messages.change(origin, packet);
      await Promise.all(targets.map((place) => plan(origin, place)));
    },
    async arrived(tag, place, ids) {
      await messages.arrived(tag, place, ids);
      if (await messages.changeOf(tag.origin)) await plan(tag.origin, place);
    },
  };
}
