// The clients, and the measurements that they make. Every reply is checked.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import WebSocket from 'ws';
import { batch, MATCHES } from './workload.mjs';

const PATIENCE = 120_000;

export const median = (values) => percentile(values, 0.5);
export const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];

/** Checks what the bot says against what it owes. Peers may answer out of order. */
export function ledger() {
  const owed = new Map();
  return {
    expect: (text) =>
      new Promise((resolve) => {
        owed.set(text, resolve);
      }),
    heard(text) {
      if (!owed.has(text)) throw new Error(`A wrong or repeated reply: ${text}`);
      owed.get(text)();
      owed.delete(text);
    },
  };
}

/** Ends the benchmark if a reply never comes. */
export async function inTime(work) {
  const timer = setTimeout(() => {
    throw new Error(`No answer within ${PATIENCE} ms`);
  }, PATIENCE);
  return work.finally(() => clearTimeout(timer));
}

/** Connects as soon as the server listens, and resolves with its welcome. */
export async function webClient(port, name, channel, { expect, heard } = ledger()) {
  for (const until = Date.now() + PATIENCE; Date.now() < until; await sleep(4)) {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/ws`);
    const upgraded = once(socket, 'upgrade').catch(() => {});
    if (!(await once(socket, 'open').catch(() => false))) continue;
    const [{ socket: tcp }] = await upgraded;
    socket.send(JSON.stringify({ type: 'hello', name, channels: [channel] }));
    const [welcome] = await once(socket, 'message');
    if (JSON.parse(welcome).type !== 'welcome') throw new Error(`Refused: ${welcome}`);
    socket.on('message', (data) => {
      const frame = JSON.parse(data);
      if (frame.type === 'error') throw new Error(frame.detail);
      if (frame.type === 'message' && frame.user === 'natter') heard(frame.text);
    });
    return {
      expect,
      encode: (text) => JSON.stringify({ type: 'message', channel, text }),
      // A batch leaves in one write. With a write for each line, the clients are slower than the fastest subjects.
      send(...frames) {
        tcp.cork();
        for (const frame of frames) socket.send(frame);
        tcp.uncork();
      },
      close: () => socket.terminate(),
    };
  }
  throw new Error(`Nothing listens on port ${port}`);
}

/** Makes sure that a subject has all of the patterns, since no line of the measured chat matches one. */
export async function checkPatterns(client) {
  for (const line of MATCHES) {
    const heard = client.expect(`heard ${line}`);
    client.send(client.encode(line));
    await inTime(heard);
  }
}

function prepare(client, index, commands) {
  return Array.from({ length: 25 }, (_, number) => {
    const { lines, replies } = batch(index * 25 + number, commands);
    return { frames: lines.map(client.encode), replies };
  });
}

/** Each client sends a batch, waits for its replies and sends the next, until the time is up. */
export async function bursts(subject, clients, milliseconds) {
  const batches = clients.map((client, index) => prepare(client, index, subject.commands));
  const before = await subject.usage();
  const began = performance.now();
  let messages = 0;
  const drive = async (client, index) => {
    for (let round = 0; performance.now() - began < milliseconds; round++) {
      const { frames, replies } = batches[index][round % 25];
      const answered = Promise.all(replies.map(client.expect));
      client.send(...frames);
      await answered;
      messages += frames.length;
    }
  };
  await inTime(Promise.all(clients.map(drive)));
  const seconds = (performance.now() - began) / 1000;
  const { cpu, rss } = await subject.usage();
  return { cpu: (cpu - before.cpu) / messages, rate: messages / seconds, rss };
}

/**
 * Sends chat at a steady rate, each line in a write of its own and whether or not the replies keep up. The clients take
 * turns. `times` has the milliseconds from each command to its reply.
 */
export async function lineByLine(subject, clients, perSecond, milliseconds) {
  const batches = Array.from({ length: Math.ceil((perSecond * milliseconds) / 100_000) }, (_, seed) =>
    batch(seed, subject.commands),
  );
  const replies = batches.flatMap((each) => each.replies);
  const turns = batches
    .flatMap((each) => each.lines)
    .map((text, index) => {
      // Without the shift, every command would fall to the same two clients.
      const client = clients[(index + Math.floor(index / clients.length)) % clients.length];
      return { client, frame: client.encode(text), reply: index % 10 === 9 && replies[(index - 9) / 10] };
    });
  const answered = [];
  const before = await subject.usage();
  const began = performance.now();
  for (const [index, { client, frame, reply }] of turns.entries()) {
    while (performance.now() < began + (index * 1000) / perSecond) await sleep(1);
    const asked = performance.now();
    if (reply) answered.push(client.expect(reply).then(() => performance.now() - asked));
    client.send(frame);
  }
  const times = await inTime(Promise.all(answered));
  const { cpu, rss } = await subject.usage();
  return { cpu: (cpu - before.cpu) / turns.length, rss, times };
}

/**
 * Runs `measure` on each subject in turn, round after round, so that a noisy moment hits all alike. Each figure is the
 * median of its rounds, but the reply times of all rounds are pooled.
 */
export async function inRounds(keys, rounds, measure) {
  const results = Object.fromEntries(keys.map((key) => [key, []]));
  for (let round = 0; round < rounds; round++) for (const key of keys) results[key].push(await measure(key));
  const summary = (samples) =>
    Object.fromEntries(
      Object.keys(samples[0]).map((name) => {
        const values = samples.flatMap((sample) => sample[name]);
        return [name, name === 'times' ? values : median(values)];
      }),
    );
  return Object.fromEntries(keys.map((key) => [key, summary(results[key])]));
}
