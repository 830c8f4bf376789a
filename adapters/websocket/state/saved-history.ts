import type { BatchOperation } from 'natterd';
import type { Chat } from './chat.js';
import { deserializePost, type SerializedPost, serializePost } from './post.js';

const PREFIX = 'history/';

/** Writes the channels' history to the store. It is done once, at a stop, so that no message pays for a write. */
export async function saveHistory(chat: Chat): Promise<void> {
  if (chat.config.history === 0) return;
  for (const [channel, room] of chat.channels) {
    const operations = room.posts().map(
      (post, index): BatchOperation => ({
        set: `${PREFIX}${channel}/${String(index).padStart(5, '0')}`,
        value: serializePost(post),
        ttl: '30d',
      }),
    );
    if (operations.length > 0) await chat.context.store.batch(operations);
  }
}

/**
 * Reads saved history back into memory. Call the result once the server is up: it removes the saved copy, which would
 * bring deleted messages back after a crash.
 */
export async function restoreHistory(chat: Chat): Promise<() => Promise<void>> {
  const { store } = chat.context;
  const keys: string[] = [];
  const saved = new Map<string, SerializedPost[]>([...chat.channels.keys()].map((channel) => [channel, []]));
  for await (const { key, value } of store.entries<SerializedPost>(PREFIX)) {
    keys.push(key);
    saved.get(key.split('/')[1] ?? '')?.push(value);
  }
  for (const [channel, posts] of saved) chat.channels.get(channel)?.merge(posts.map(deserializePost));
  return async () => {
    if (keys.length > 0) await store.batch(keys.map((key) => ({ delete: key })));
  };
}
