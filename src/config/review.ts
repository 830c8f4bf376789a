import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import type { ConfigReport } from '../api/config.js';
import { didYouMean } from '../text/nearest.js';
import type { LoadContext } from './context.js';
import { type DeferredCheck, type Faults, formatPath, type Path } from './faults.js';
import { resolvePath } from './paths.js';
import { resolvePlace } from './places.js';

type Address = Extract<DeferredCheck, { kind: 'listens' }>;

/** Runs a plugin's `review` on its checked config, which stands at this path. */
export function review(
  definition: { review?(config: unknown, report: ConfigReport): void },
  config: unknown,
  at: Path,
  faults: Faults,
): void {
  try {
    definition.review?.(config, {
      warn: (path, message) => faults.warn([...at, ...path], message),
      place: (path, place, options) =>
        faults.deferred.push({ ...options, kind: 'place', path: [...at, ...path], place }),
      file: (path, file) => faults.deferred.push({ kind: 'file', path: [...at, ...path], file }),
      listens: (path, host, port) => faults.deferred.push({ kind: 'listens', path: [...at, ...path], host, port }),
    });
  } catch (error) {
    faults.add(at, error instanceof Error ? error.message : String(error));
  }
}

function overlap(one: Address, other: Address): boolean {
  if (one.port === 0 || one.port !== other.port) return false;
  const hosts = [one, other].map(({ host }) => host.toLowerCase().replace(/^localhost$/, '127.0.0.1'));
  if (hosts[0] === hosts[1] || hosts.includes('::')) return true;
  return hosts.includes('0.0.0.0') && !hosts.some((host) => host.includes(':'));
}

/** A bridge goes on without an adapter that has been taken out of the config, so an unknown label only warns. */
function checkPlace(place: string, at: Path, context: LoadContext): void {
  const [label = ''] = place.split('/');
  if (context.labels.has(label)) resolvePlace(place, at, context);
  else context.faults.warn(at, `no adapter has the label "${label}"; ${didYouMean(label, [...context.labels.keys()])}`);
}

/** Checks the places, files and addresses that have been reported, once the whole config is known. */
export function runDeferredChecks(context: LoadContext): void {
  const { faults, directory } = context;
  const taken: Address[] = [];
  for (const check of faults.deferred) {
    const { kind, path } = check;
    if (kind === 'place') checkPlace(check.place, path, context);
    else if (kind === 'file' && !existsSync(resolvePath(directory, check.file))) {
      faults.warn(path, "there is no such file; a relative path starts from the config's folder");
    } else if (kind === 'listens') {
      const first = taken.find((address) => overlap(address, check));
      if (first) faults.add(path, `${formatPath(first.path)} is ${check.port} too; give each a port of its own`);
      if (!isIP(check.host) && !/^[\p{L}\p{N}_.-]+$/u.test(check.host)) {
        faults.add(
          [...path.slice(0, -1), 'host'],
          'write only the address, such as 127.0.0.1, 0.0.0.0 or ::1, and the port under "port"',
        );
      }
      taken.push(check);
    }
  }
}
