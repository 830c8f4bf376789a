import type { ConfigReport } from '../api/config.js';
import type { Context } from './context.js';
import { type Faults, formatPath, type Path, type Remark } from './faults.js';
import { resolvePlace } from './places.js';

type Address = Extract<Remark, { kind: 'listens' }>;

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
      place: (path, place) => faults.remarks.push({ kind: 'place', path: [...at, ...path], place }),
      listens: (path, host, port) => faults.remarks.push({ kind: 'listens', path: [...at, ...path], host, port }),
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

/** Checks the places and addresses that plugins have reported, once the whole config is known. */
export function checkRemarks(context: Context): void {
  const { faults } = context;
  const taken: Address[] = [];
  for (const remark of faults.remarks) {
    if (remark.kind === 'place') resolvePlace(remark.place, remark.path, context);
    if (remark.kind !== 'listens') continue;
    const first = taken.find((address) => overlap(address, remark));
    if (first) faults.add(remark.path, `${formatPath(first.path)} is ${remark.port} too; give each a port of its own`);
    taken.push(remark);
  }
}
