import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

const given = new Set<number>();

/** Each of vitest's workers has a range of its own, so that none takes a port before another has bound it. */
const RANGE = 2500;
const FIRST = 12_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 8) * RANGE;

/** A loopback port that nothing listens on. It is below the range from which the kernel picks for other sockets. */
export async function freePort(): Promise<number> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = randomInt(FIRST, FIRST + RANGE);
    if (given.has(port)) continue;
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
    } catch {
      continue;
    }
    await new Promise((resolve) => server.close(resolve));
    given.add(port);
    return port;
  }
  throw new Error('No free port on 127.0.0.1');
}

export interface Proxy {
  readonly port: number;
  /** How many clients have connected so far, refused ones included. */
  readonly accepted: number;
  /** How many clients are connected now. */
  readonly open: number;
  /** Drops the present connections. New ones are served as before. */
  cut(): void;
  /** Leaves present and new connections open, but passes nothing on, not even a close. */
  silence(): void;
  /** Drops the present connections, and resets each new one. */
  refuse(): void;
  /** Serves new connections again. Silenced ones have lost bytes, so they are dropped. */
  heal(): void;
  close(): Promise<void>;
}

/** A TCP proxy on loopback that fails the way networks do. */
export async function startProxy(targetPort: number): Promise<Proxy> {
  const clients = new Set<Socket>();
  const upstreams = new Set<Socket>();
  let mode: 'pass' | 'silent' | 'refuse' = 'pass';
  let accepted = 0;

  function track(socket: Socket, set: Set<Socket>): Socket {
    set.add(socket);
    return socket.on('error', () => {}).on('close', () => set.delete(socket));
  }

  function forward(from: Socket, to: Socket): void {
    from.on('data', (data) => {
      if (mode === 'pass' && !to.write(data)) from.pause();
    });
    to.on('drain', () => from.resume());
    from.on('close', () => {
      if (mode !== 'silent') to.resume().end();
    });
  }

  function cut(): void {
    for (const socket of [...clients, ...upstreams]) socket.destroy();
  }

  const server = createServer({ noDelay: true }, (client) => {
    accepted++;
    track(client, clients);
    if (mode === 'refuse') return void client.resetAndDestroy();
    if (mode === 'silent') return void client.resume();
    const upstream = track(connect({ host: '127.0.0.1', port: targetPort, noDelay: true }), upstreams);
    forward(client, upstream);
    forward(upstream, client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    port: (server.address() as AddressInfo).port,
    get accepted() {
      return accepted;
    },
    get open() {
      return clients.size;
    },
    cut,
    silence() {
      mode = 'silent';
    },
    refuse() {
      mode = 'refuse';
      cut();
    },
    heal() {
      if (mode === 'silent') cut();
      mode = 'pass';
    },
    async close() {
      cut();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
