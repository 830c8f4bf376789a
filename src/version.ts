import { createRequire } from 'node:module';

/** natterd's version. The package refers to itself by name, which works from `src` and from `dist`. */
export const VERSION: string = (createRequire(import.meta.url)('natterd/package.json') as { version: string }).version;
