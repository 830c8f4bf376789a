// The same chat through a real ngIRCd, against the bots that IRC users would pick.
import { setTimeout as sleep } from 'node:timers/promises';
import { CHANNELS, here, launch, natterd, support } from './launch.mjs';
import { checkPatterns, inRounds, inTime, ledger, lineByLine } from './load.mjs';
import { limnoria, sopel } from './python-bots.mjs';
import { answer } from './workload.mjs';

/** Lines a second: few enough for the slowest bot to be idle most of the time. */
const RATE = 500;
const channels = CHANNELS.map((name) => `#${name}`);

/** For each, its name, and its command for a server's port. */
const BOTS = {
  bare: [
    'Bare irc-framework',
    (port) => ({ file: here('subjects/bare-irc.mjs'), env: { IRC_PORT: port, IRC_CHANNELS: channels } }),
  ],
  natterd: [
    'natterd',
    (port) =>
      natterd({ adapters: { irc: { type: 'irc', host: '127.0.0.1', port, tls: false, channels, pace: false } } })(port),
  ],
  sopel: ['Sopel 8', (port) => sopel(port, channels, { threads: true })],
  unthreaded: ['Sopel 8, without threads', (port) => sopel(port, channels, { threads: false })],
  limnoria: ['Limnoria 2026.10', (port) => limnoria(port, channels)],
};

async function connect(ircd, channel, index) {
  const client = await ircd.client(`user${index}`, { join: [channel] });
  await client.meet('natter', channel);
  const { expect, heard } = ledger();
  client.onLine(({ command, text }) => {
    client.lines.length = 0;
    if (command === 'PRIVMSG') heard(text);
  });
  return { expect, encode: (text) => `PRIVMSG ${channel} :${text}`, send: (line) => client.send(line) };
}

/**
 * The reply times of commands that come alone. ngIRCd leaves Nagle's algorithm on, so in a stream it holds lines back until
 * the bot's kernel acknowledges the last, which takes up to 40 ms. These are further apart than that.
 */
async function oneAtATime(running, count) {
  const keys = Object.keys(running);
  const times = Object.fromEntries(keys.map((key) => [key, []]));
  for (let index = 0; index < count; index++) {
    await sleep(45);
    // Whoever is asked first finds the machine asleep, so the bots take turns at that.
    keys.push(keys.shift());
    for (const key of keys) {
      const { subject, clients } = running[key];
      const [client, number] = [clients[index % clients.length], index % subject.commands];
      const answered = client.expect(answer(number, `tea ${index}`));
      const asked = performance.now();
      client.send(client.encode(`!cmd${number} tea ${index}`));
      await inTime(answered);
      times[key].push(performance.now() - asked);
    }
  }
  return times;
}

export async function irc({ only, rounds }) {
  const { startIrcd } = await support('ircd');
  const keys = only ?? Object.keys(BOTS);
  const running = {};
  for (const key of keys) {
    const [name, command] = BOTS[key];
    const ircd = await startIrcd('ngircd');
    const subject = await launch({ name, command: () => command(ircd.port) });
    const clients = await Promise.all(channels.map((channel, index) => connect(ircd, channel, index)));
    if (key !== 'bare') await checkPatterns(clients[0]);
    running[key] = {
      ircd,
      subject,
      clients,
      chatFor: (milliseconds) => lineByLine(subject, clients, RATE, milliseconds),
    };
  }
  await Promise.all(keys.map((key) => running[key].chatFor(20_000)));
  const results = await inRounds(keys, rounds, (key) => running[key].chatFor(3000));
  const alone = await oneAtATime(running, rounds * 150);
  for (const { subject, ircd } of Object.values(running)) await subject.stop().then(ircd.stop);
  return Object.fromEntries(keys.map((key) => [key, { name: BOTS[key][0], ...results[key], alone: alone[key] }]));
}
