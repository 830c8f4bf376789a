// The main benchmark: the same chat, against each subject.
import { CHANNELS, launch, SUBJECTS } from './launch.mjs';
import { inTime, latency, median, throughput, webClient } from './load.mjs';

/** Runs `measure` on each subject in turn, round after round, so that a noisy moment hits all alike. */
export async function inRounds(keys, rounds, measure) {
  const results = Object.fromEntries(keys.map((key) => [key, []]));
  for (let round = 0; round < rounds; round++) for (const key of keys) results[key].push(await measure(key));
  const medians = (samples) =>
    Object.fromEntries(Object.keys(samples[0]).map((name) => [name, median(samples.map((sample) => sample[name]))]));
  return Object.fromEntries(keys.map((key) => [key, medians(results[key])]));
}

async function startUp(key) {
  const subject = await launch(SUBJECTS[key]);
  const client = await webClient(subject.port, 'ann', CHANNELS[0]);
  const start = performance.now() - subject.began;
  client.close();
  await subject.stop();
  return { start };
}

async function warmUp(key) {
  const subject = await launch(SUBJECTS[key]);
  const clients = await Promise.all(CHANNELS.map((channel, index) => webClient(subject.port, `user${index}`, channel)));
  if (key !== 'bare') {
    const heard = clients[0].expect('heard bug 12');
    clients[0].send(clients[0].encode('is that bug 12 again?'));
    await inTime(heard);
  }
  await throughput(subject, clients, 5000);
  return { subject, clients };
}

export async function chat(keys, { rounds, quick }) {
  // This also fills the system's file cache, as any start after the first finds it.
  const start = await inRounds(keys, rounds, startUp);
  const running = {};
  for (const key of keys) running[key] = await warmUp(key);
  const load = await inRounds(keys, rounds, (key) => throughput(running[key].subject, running[key].clients, 2000));
  const delay = await inRounds(keys, 1, (key) =>
    latency(running[key].subject, running[key].clients, 200, quick ? 100 : 3000),
  );
  for (const { subject, clients } of Object.values(running)) {
    for (const client of clients) client.close();
    await subject.stop();
  }
  return Object.fromEntries(
    keys.map((key) => [key, { name: SUBJECTS[key].name, ...load[key], ...delay[key], ...start[key] }]),
  );
}
