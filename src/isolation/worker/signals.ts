import { setMaxListeners } from 'node:events';

/** Gives `bot.signal`. */
export const unloaded = new AbortController();
setMaxListeners(0, unloaded.signal);
