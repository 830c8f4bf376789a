import { accessSync, constants, existsSync, realpathSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { formatOf } from '../backend/format-version.js';
import type { Cell, Survey } from '../backend/interface.js';
import { damaged, explain } from './errors.js';
import { StoreLock } from './lock.js';
import { inspect, readUntouched, refuseFolder, refuseLoneLog } from './open.js';
import { MIGRATIONS } from './schema.js';

/** A daemon makes the folders that are missing, so the nearest one that exists decides. */
function requireWritableFolder(folder: string): void {
  if (existsSync(folder)) accessSync(`${folder}/.`, constants.W_OK);
  else requireWritableFolder(dirname(folder));
}

/** Makes the checks of `openForWriting`, and leaves no file behind. */
export async function surveySqlite(name: string): Promise<Survey> {
  async function select<T>(sql: string, parameters: readonly Cell[]): Promise<T[]> {
    return readUntouched(realpathSync(name), (reader) => reader.all<T>(sql, parameters));
  }

  try {
    if (!existsSync(name)) {
      refuseLoneLog(name);
      requireWritableFolder(dirname(name));
      return { name, format: 'missing', held: false, select };
    }
    refuseFolder(name);
    const file = realpathSync(name);
    const held = await StoreLock.isHeld(file);
    // A daemon that holds the store can write to it, whoever runs this.
    if (!held) {
      accessSync(file, constants.R_OK | constants.W_OK);
      requireWritableFolder(dirname(file));
      if (existsSync(`${file}.lock`) && statSync(file).size === 0) throw damaged(name, 'it has been emptied');
    }
    return { name, format: formatOf(inspect(file, name, MIGRATIONS.length), MIGRATIONS.length), held, select };
  } catch (error) {
    throw explain(error, name);
  }
}
