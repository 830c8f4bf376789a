// Sopel and Limnoria: how they are installed, configured and started.
import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, cpSync, mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE, providePython } from '../scripts/python.mjs';
import { here, scratch } from './launch.mjs';
import { PATTERNS } from './workload.mjs';

const PACKAGES = ['sopel==8.0.4', 'limnoria==2026.10.4'];

// Both refuse to run as root. They then run as nobody, who cannot read a Python or a cache in root's home.
const isRoot = process.getuid() === 0;
const idOfNobody = (flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
const user = isRoot ? { uid: idOfNobody('-u'), gid: idOfNobody('-g') } : undefined;

/** Gives a bot a folder of its own with its config, which the launcher `module` gets as its last argument. */
function command(module, args, port, config, env) {
  const folder = join(isRoot ? '/var/cache/natterd' : CACHE, PACKAGES.join('-').replaceAll('==', '-'));
  const python = providePython(folder, PACKAGES, isRoot ? '/usr/bin/python3' : 'python3');
  if (!python) throw new Error('Sopel and Limnoria could not be installed. They need Python 3 with venv');
  const cwd = mkdtempSync(join(scratch, 'python-'));
  cpSync(here('subjects/python'), cwd, { recursive: true });
  writeFileSync(join(cwd, 'bot.cfg'), config(cwd));
  if (user) {
    chmodSync(scratch, 0o711);
    chownSync(cwd, user.uid, user.gid);
  }
  const patterns = JSON.stringify(PATTERNS.map(({ source }) => source));
  return {
    file: 'probe.py',
    args: [module, ...args, join(cwd, 'bot.cfg')],
    cwd,
    env: { ...env, HOME: cwd, IRC_PORT: port, BENCH_PATTERNS: patterns },
    options: { execPath: python, execArgv: [], ...user },
  };
}

/** Sopel loads only the benchmark's plugin. By default it runs each call of a plugin in a new thread. */
export function sopel(port, channels, { threads }) {
  const config = (folder) => `[core]
nick = natter
owner = nobody
host = 127.0.0.1
port = ${port}
use_ssl = false
prefix = !
channels =${channels.map((channel) => `\n  "${channel}"`).join('')}
homedir = ${folder}
extra = ${folder}
enable = sopel_bench
logging_level = WARNING
flood_max_wait = 0
antiloop_threshold = 0
`;
  return command('sopel.cli.run', ['start', '--config'], port, config, { BENCH_THREADS: threads });
}

/** Limnoria loads only the benchmark's plugin and Owner, which dispatches commands. At INFO it would log each command. */
export function limnoria(port, channels) {
  const config = (folder) => `supybot.nick: natter
supybot.networks: bench
supybot.networks.bench.servers: 127.0.0.1:${port}
supybot.networks.bench.ssl: False
supybot.networks.bench.channels: ${channels.join(' ')}
supybot.reply.whenAddressedBy.chars: !
supybot.reply.withNickPrefix: False
supybot.directories.plugins: ${folder}
supybot.plugins.Bench: True
supybot.plugins.alwaysLoadImportant: False
supybot.log.level: WARNING
supybot.log.stdout: False
supybot.abuse.flood.command: False
supybot.protocols.irc.throttleTime: 0
`;
  return command('supybot.scripts.limnoria', [], port, config);
}
