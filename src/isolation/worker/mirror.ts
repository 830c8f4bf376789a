import type { Mirror, MirrorChange } from '../../api/store.js';
import { compareNames } from '../../store/encoding/names.js';
import type { MirrorUpdate } from '../protocol.js';
import { serializableError } from './callbacks.js';
import { call, nextId, noteProgress, notify } from './rpc.js';

const feeds = new Map<number, (change: MirrorUpdate) => void>();

export function applyChanges(mirror: number, changes: readonly MirrorUpdate[]): void {
  for (const change of changes) {
    noteProgress();
    feeds.get(mirror)?.(change);
  }
}

/** A copy of a mirror in the main thread, which sends each change under this id. */
export function followMirror<T>(id: number, onChange?: (change: MirrorChange<T>) => void): Mirror<T> {
  const spaces = new Map<string, Map<string, T>>();
  feeds.set(id, ([key, space, text]) => {
    const entries = spaces.get(space ?? '') ?? new Map<string, T>();
    const value = text === undefined ? undefined : (JSON.parse(text) as T);
    if (value === undefined) entries.delete(key);
    else entries.set(key, value);
    if (entries.size > 0) spaces.set(space ?? '', entries);
    else spaces.delete(space ?? '');
    onChange?.({ key, space, value });
  });
  return {
    get: (key, space = '') => spaces.get(space)?.get(key),
    entries: (space = '') =>
      [...(spaces.get(space) ?? [])]
        .map(([key, value]) => ({ key, value }))
        .sort((one, other) => compareNames(one.key, other.key)),
    cancel() {
      if (feeds.delete(id)) notify('cancel', [id]);
    },
  };
}

/** `bot.mirror`. */
export async function openMirror<T>(prefix: string, onChange?: (change: MirrorChange<T>) => void): Promise<Mirror<T>> {
  const id = nextId();
  const mirror = followMirror<T>(id, (change) => {
    try {
      onChange?.(change);
    } catch (error) {
      notify('blame', [`mirror ${prefix}`, serializableError(error)]);
    }
  });
  await call('mirror', [id, prefix]).catch((error: unknown) => {
    mirror.cancel();
    throw error;
  });
  return mirror;
}
