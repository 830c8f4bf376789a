import type { Api } from 'grammy';
import type { Update } from 'grammy/types';
import { StoredCursor } from 'natterd';
import type { Context } from '../config.js';
import type { UpdateReader } from '../inbound/updates.js';
import { linkError } from './errors.js';

/** Telegram keeps the last list that it was given, perhaps by another program, so each poll names it. */
const WANTED = [
  'message',
  'edited_message',
  'channel_post',
  'edited_channel_post',
  'message_reaction',
  'callback_query',
  'chat_member',
  'my_chat_member',
] as const;
/** Updates wait for one day. After a quiet week their ids start anew at random, and an old offset could skip them. */
const OFFSET_LASTS = 2 * 86_400_000;

/** Makes the first poll, which shows a conflict before the adapter counts as connected. The rest follow on their own. */
export async function startPolling(context: Context, api: Api, botId: number, reader: UpdateReader): Promise<void> {
  const cursor = await StoredCursor.open<{ offset: number; time: number }>(context.store, `offset:${botId}`);
  const poll = (timeout: number): Promise<Update[]> => {
    const { offset = 0, time = 0 } = cursor.position ?? {};
    return api.getUpdates({ offset: Date.now() - time < OFFSET_LASTS ? offset : 0, timeout, allowed_updates: WANTED });
  };

  async function handle(updates: Update[], last: Update): Promise<void> {
    // Reading may ask Telegram. It comes before the save, so that a link which fails meanwhile loses nothing.
    const steps = [];
    for (const update of updates) steps.push(...(await reader.read(update, (time) => cursor.isHistory(time))));
    if (context.signal.aborted) return;
    const position = { offset: last.update_id + 1, time: Date.now() };
    await cursor.save(position).catch((err: unknown) => {
      context.log.warn({ err }, 'cannot store the place in the updates, so a crash could repeat the latest');
      cursor.position = position;
    });
    for (const step of steps) step();
  }

  async function run(first: Update[]): Promise<void> {
    let wait = 0;
    for (let updates = first; !context.signal.aborted; updates = await poll(wait)) {
      const last = updates.at(-1);
      if (last) await handle(updates, last);
      else {
        cursor.caughtUp();
        wait = Math.floor((2 * context.config.requestTimeout) / 1000);
      }
    }
  }

  run(await poll(0)).catch((error: unknown) => context.lost(linkError(error)));
}
