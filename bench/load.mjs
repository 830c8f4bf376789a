// The clients, and the measurements that they make. Every reply is checked.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import WebSocket from 'ws';
import { batch } from './workload.mjs';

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
export async function webClient(port, name, channel) {
  for (const until = Date.now() + PATIENCE; Date.now() < until; await sleep(4)) {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/ws`);
    const upgraded = once(socket, 'upgrade').catch(() => {});
    if (!(await once(socket, 'open').catch(() => false))) continue;
    const [{ socket: tcp }] = await upgraded;
    socket.send(JSON.stringify({ type: 'hello', name, channels: [channel] }));
    const [welcome] = await once(socket, 'message');
    if (JSON.parse(welcome).type !== 'welcome') throw new Error(`Refused: ${welcome}`);
    const { expect, heard } = ledger();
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

function prepare(client, index, commands) {
  return Array.from({ length: 25 }, (_, number) => {
    const { lines, replies } = batch(index * 25 + number, commands);
    return { frames: lines.map(client.encode), replies };
  });
}

/** Each client sends a batch, waits for its replies and sends the next, until the time is up. */
export async function throughput(subject, clients, milliseconds) {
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

/** The milliseconds from each command to its reply, while the same lines come at a steady rate. */
export async function latency(subject, clients, perSecond, lines) {
  const times = [];
  const began = performance.now();
  for (let sent = 0; sent < lines; sent++) {
    const client = clients[sent % 19];
    const { lines: texts, replies } = batch(Math.floor(sent / 100), subject.commands);
    const frame = client.encode(texts[sent % 100]);
    await sleep(Math.max(0, began + (sent * 1000) / perSecond - performance.now()));
    const asked = performance.now();
    if (sent % 10 === 9)
      times.push(client.expect(replies[Math.floor((sent % 100) / 10)]).then(() => performance.now() - asked));
    client.send(frame);
  }
  const all = await inTime(Promise.all(times));
  return { p50: median(all), p99: percentile(all, 0.99) };
}
