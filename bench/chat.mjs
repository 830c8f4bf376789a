// The main benchmark: the same chat, against each subject.
import { CHANNELS, launch, SUBJECTS } from './launch.mjs';
import { bursts, checkPatterns, inRounds, lineByLine, webClient } from './load.mjs';

/** Lines a second. */
const RATE = 3000;
/** V8 takes some ten seconds to compile a subject's hot code, and does it again after its first pause. */
const WARM_UP = { rounds: 3, milliseconds: 6000 };

async function startUp(key) {
  const subject = await launch(SUBJECTS[key]);
  const client = await webClient(subject.port, 'ann', CHANNELS[0]);
  const start = performance.now() - subject.began;
  client.close();
  await subject.stop();
  return { start };
}

async function connect(key) {
  const subject = await launch(SUBJECTS[key]);
  const clients = await Promise.all(CHANNELS.map((channel, index) => webClient(subject.port, `user${index}`, channel)));
  if (key !== 'bare') await checkPatterns(clients[0]);
  const chatFor = (milliseconds) => lineByLine(subject, clients, SUBJECTS[key].rate ?? RATE, milliseconds);
  return { subject, clients, chatFor };
}

export async function chat({ only, rounds, quick }) {
  const keys = only ?? (quick ? ['bare', 'natterd', 'hubot'] : Object.keys(SUBJECTS));
  // This also fills the system's file cache, as any start after the first finds it.
  const start = await inRounds(keys, rounds, startUp);
  const running = {};
  for (const key of keys) running[key] = await connect(key);
  await inRounds(keys, quick ? 1 : WARM_UP.rounds, (key) => running[key].chatFor(WARM_UP.milliseconds));
  const lines = await inRounds(keys, rounds, (key) => running[key].chatFor(2000));
  // Bursts come last, because they leave a larger heap behind.
  const burst = (key) => bursts(running[key].subject, running[key].clients, 1000);
  await inRounds(keys, 1, burst);
  const inBursts = await inRounds(keys, Math.min(rounds, 5), burst);
  for (const { subject, clients } of Object.values(running)) {
    for (const client of clients) client.close();
    await subject.stop();
  }
  return Object.fromEntries(
    keys.map((key) => [key, { name: SUBJECTS[key].name, ...lines[key], burstCpu: inBursts[key].cpu, ...start[key] }]),
  );
}
