import { EventEmitter } from 'node:events';
import { type FSWatcher, lstatSync, readlinkSync, statSync, watch } from 'node:fs';
import { basename, dirname, join, parse, resolve, sep } from 'node:path';
import type { Registration } from '../api/common-types.js';

/** An editor's save is several operations. It counts as finished after this many milliseconds without one. */
const DEBOUNCE = 100;
const POLL = 1000;
const MAX_LINKS = 40;

/**
 * Tells of each local file as a plugin, named by its `use`, reads or looks for it. That may be in a load that never
 * ends, or in an `import()` long after the load. Each bot in the process listens, so their number has no limit.
 */
export const pluginFiles = new EventEmitter<{ file: [use: string, file: string] }>().setMaxListeners(0);

export interface FileWatch extends Registration {
  /** Changes which files are watched. A save of one that stays is not missed. */
  follow(files: readonly string[]): void;
}

/** Differs after every save. Empty for a file that is missing. */
export function signature(file: string): string {
  try {
    const { ino, size, mtimeNs, ctimeNs } = statSync(file, { bigint: true });
    return `${ino} ${size} ${mtimeNs} ${ctimeNs}`;
  } catch {
    return '';
  }
}

/** The folder entries that decide what a path leads to: each link on the way, the last entry and its folder. */
function entriesOf(file: string): string[] {
  const entries: string[] = [];
  let current = '';
  let rest: string[] = [];
  function restart(path: string): void {
    current = parse(path).root;
    rest = [...path.slice(current.length).split(sep), ...rest];
  }
  restart(resolve(file));
  while (rest.length > 0 && entries.length < MAX_LINKS) {
    current = join(current, rest.shift() as string);
    try {
      if (!lstatSync(current).isSymbolicLink()) continue;
      entries.push(current);
      restart(resolve(dirname(current), readlinkSync(current)));
    } catch {
      break;
    }
  }
  return [...entries, current, dirname(current)];
}

/**
 * Calls `onChange` once after each save, with the files that changed. It watches folders, because saving by rename
 * replaces the file that a watch is attached to. A file that is missing counts as changed when it comes back.
 */
export function watchFiles(files: readonly string[], onChange: (changed: string[]) => void): FileWatch {
  let seen = new Map<string, string>();
  let watchers: FSWatcher[] = [];
  let timer: NodeJS.Timeout | undefined;

  function checkAfter(delay: number): void {
    clearTimeout(timer);
    timer = setTimeout(check, delay).unref();
  }

  function startWatchers(): void {
    const folders = new Map<string, Set<string>>();
    for (const entry of [...seen.keys()].flatMap(entriesOf)) {
      folders.set(dirname(entry), (folders.get(dirname(entry)) ?? new Set<string>()).add(basename(entry)));
    }
    const old = watchers;
    watchers = [];
    for (const [folder, names] of folders) {
      try {
        const watcher = watch(folder, { persistent: false }, (_, name) => {
          if (name === null || names.has(name)) checkAfter(DEBOUNCE);
        });
        watchers.push(watcher.on('error', () => checkAfter(POLL)));
      } catch {
        // The system is out of watches, or the folder may not be listed.
        checkAfter(POLL);
      }
    }
    for (const watcher of old) watcher.close();
  }

  function check(): void {
    startWatchers();
    const changed: string[] = [];
    for (const [file, before] of seen) {
      const now = signature(file);
      if (now === '' || now === before) continue;
      seen.set(file, now);
      changed.push(file);
    }
    if (changed.length > 0) onChange(changed);
  }

  function follow(next: readonly string[]): void {
    const before = seen;
    seen = new Map(next.map((file) => [file, before.get(file) ?? signature(file)]));
    if (seen.size !== before.size || next.some((file) => !before.has(file))) startWatchers();
  }

  follow(files);
  return {
    follow,
    cancel(): void {
      clearTimeout(timer);
      for (const watcher of watchers.splice(0)) watcher.close();
    },
  };
}
