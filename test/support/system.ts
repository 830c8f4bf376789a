import { findSystem, installCommand } from '../../scripts/system-packages.mjs';

export type SystemName =
  | 'ngircd'
  | 'inspircd'
  | 'atheme'
  | 'znc'
  | 'chromium'
  | 'postgres'
  | 'pgbouncer'
  | 'openssl'
  | 'caddy'
  | 'logrotate'
  | 'script'
  | 'systemd';

/**
 * The path of the program. For `postgres` it is `initdb`, with `postgres` and `pg_ctl` beside it; for `systemd` it is
 * `systemd-analyze`.
 */
export function systemPath(name: SystemName): string {
  const path = findSystem(name);
  if (!path) throw new Error(`${name} is not installed. On Debian or Ubuntu: ${installCommand([name])}`);
  return path;
}

/** For `describe.skipIf(!hasSystem('ngircd'))`. With CI=true a missing program is a failure, not a skip. */
export function hasSystem(name: SystemName): boolean {
  return Boolean(process.env.CI === 'true' ? systemPath(name) : findSystem(name));
}
