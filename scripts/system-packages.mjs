// The programs that the tests run against, and where to find them.
import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** For each: its Debian package, the names of its program, and the tests that need it. */
export const SYSTEM = {
  ngircd: { debian: 'ngircd', programs: ['ngircd'], suites: 'IRC on ngIRCd' },
  inspircd: { debian: 'inspircd', programs: ['inspircd'], suites: 'IRC on InspIRCd' },
  atheme: { debian: 'atheme-services', programs: ['atheme-services'], suites: 'IRC accounts and SASL' },
  znc: { debian: 'znc', programs: ['znc'], suites: 'IRC behind a bouncer' },
  chromium: { debian: 'chromium', programs: ['chromium', 'chromium-browser'], suites: 'the pages in a browser' },
  postgres: { debian: 'postgresql', programs: ['initdb'], suites: 'the PostgreSQL store' },
  pgbouncer: { debian: 'pgbouncer', programs: ['pgbouncer'], suites: 'PostgreSQL behind a pooler' },
  openssl: { debian: 'openssl', programs: ['openssl'], suites: 'TLS' },
  script: { debian: 'bsdutils', programs: ['script'], suites: 'the questions of natterd init' },
  caddy: { debian: 'caddy', programs: ['caddy'], suites: 'the reverse proxy' },
  logrotate: { debian: 'logrotate', programs: ['logrotate'], suites: 'rotating the log file' },
  systemd: { debian: 'systemd', programs: ['systemd-analyze'], suites: 'the systemd unit' },
};

const POSTGRES = '/usr/lib/postgresql';

/** Debian keeps servers out of an ordinary user's PATH, and PostgreSQL's programs out of everyone's. */
function folders() {
  const versions = existsSync(POSTGRES) ? readdirSync(POSTGRES).sort((one, other) => other - one) : [];
  return [
    ...versions.map((version) => join(POSTGRES, version, 'bin')),
    ...(process.env.PATH ?? '').split(delimiter).filter(Boolean),
    '/usr/local/sbin',
    '/usr/sbin',
  ];
}

/** The path of an entry's program, or `undefined` if it is not installed. */
export function findSystem(name) {
  return folders()
    .flatMap((folder) => SYSTEM[name].programs.map((program) => join(folder, program)))
    .find((path) => existsSync(path));
}

/** The command that installs these entries on Debian or Ubuntu. */
export function installCommand(names) {
  return `sudo apt-get install ${names.map((name) => SYSTEM[name].debian).join(' ')}`;
}
