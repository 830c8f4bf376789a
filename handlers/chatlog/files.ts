import { createHash } from 'node:crypto';
import { readdir, rmdir, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import type { Log } from 'natterd';

const DAY = 86_400_000;
const LONGEST_NAME = 180;
const OWN_FOLDER = /^[a-z\d_#@%A-F-]+\+[a-z\d_#@%~A-F-]+$/;
const OWN_FILE = /^(\d{4}-\d\d-\d\d)\.jsonl$/;

/** Capitals are escaped too, as some file systems take `A` for `a`. */
function escaped(part: string): string {
  return part.replace(/[^a-z\d_#@-]+/g, (run) => Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'));
}

/** A harmless folder name that no other place has: `libera+#lab`. */
export function folderOf(place: string): string {
  const slash = place.indexOf('/');
  const name = `${escaped(place.slice(0, slash))}+${escaped(place.slice(slash + 1))}`;
  if (name.length <= LONGEST_NAME) return name;
  return `${name.slice(0, LONGEST_NAME)}~${createHash('sha256').update(place).digest('hex').slice(0, 32)}`;
}

/** The file for a place on the day of an ISO time. */
export function fileOf(root: string, place: string, time: string): string {
  return join(root, folderOf(place), `${time.slice(0, 10)}.jsonl`);
}

/** Deletes the files of days that ended before `limit`. It follows no links, and leaves all other names alone. */
export async function prune(root: string, limit: number, log: Log): Promise<void> {
  const complain = (error: NodeJS.ErrnoException): never[] => {
    if (error.code !== 'ENOENT') log.error({ err: error }, 'cannot delete an old chat log');
    return [];
  };
  for (const folder of await readdir(root, { withFileTypes: true }).catch(complain)) {
    if (!folder.isDirectory() || !OWN_FOLDER.test(folder.name)) continue;
    const path = join(root, folder.name);
    const files = await readdir(path, { withFileTypes: true }).catch(complain);
    const old = files.filter((file) => file.isFile() && Date.parse(OWN_FILE.exec(file.name)?.[1] ?? '') + DAY <= limit);
    const deleted: string[] = [];
    for (const { name } of old) await unlink(join(path, name)).then(() => deleted.push(name), complain);
    if (deleted.length > 0) log.info({ folder: path, files: deleted }, 'deleted chat logs that are older than "keep"');
    if (old.length > 0 && old.length === files.length) await rmdir(path).catch(complain);
  }
}
