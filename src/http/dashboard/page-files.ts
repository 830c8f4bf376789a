import { readdir, readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import type { Payload } from '../responses.js';

const FOLDER = new URL('../page/', import.meta.url);
const TYPES: Readonly<Record<string, string>> = {
  '.css': 'text/css',
  '.html': 'text/html',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
};

let files: Map<string, Payload> | undefined;

async function readAll(): Promise<Map<string, Payload>> {
  const found = new Map<string, Payload>();
  for (const name of await readdir(FOLDER)) {
    const type = TYPES[extname(name)];
    if (type) found.set(name, { type: `${type}; charset=utf-8`, body: await readFile(new URL(name, FOLDER)) });
  }
  return found;
}

/** One of the dashboard's files, which hold no data. A request only picks from a list, and never names a path. */
export async function pageFile(name: string): Promise<Payload | undefined> {
  files ??= await readAll();
  return files.get(name);
}
