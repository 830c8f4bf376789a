import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** One client's account with a server. Times are in whole seconds, as the servers keep them. */
interface FloodRules {
  /** Takes the lines that the server reads now out of `queue`. */
  read(queue: string[], now: number): string[];
  /** Called as data arrives, and gives the lines to read, or `undefined` to disconnect the client. */
  receive(queue: string[], now: number): string[] | undefined;
}

/**
 * ircu, from `read_packet` in ircd/s_bsd.c and `parse_client` in ircd/parse.c. A line costs 2 s and 1 s for each 120
 * bytes, lines are read while the debt is under 10 s, and the unread bytes are counted before any is read.
 */
function ircu(): FloodRules {
  let since = 0;
  function read(queue: string[], now: number): string[] {
    const lines: string[] = [];
    while (queue.length > 0 && since - now < 10) {
      const line = queue.shift() as string;
      since += 2 + Math.floor(line.length / 120);
      lines.push(line);
    }
    return lines;
  }
  return {
    read,
    receive(queue, now) {
      since = Math.max(since, now);
      return queue.reduce((bytes, line) => bytes + line.length + 2, 0) > 1024 ? undefined : read(queue, now);
    },
  };
}

/**
 * Solanum, from `parse_client_queued` and `read_packet` in ircd/packet.c, at its slowest setting: a burst of 5, one line in
 * 2 s, and at most 20 unread lines.
 */
function solanum(): FloodRules {
  const [cost, allowance] = [2, 5 * 2];
  let parsed = 0;
  let last = 0;
  function read(queue: string[], now: number): string[] {
    parsed = Math.max(0, parsed - (now - last));
    last = now;
    const lines = queue.splice(0, Math.max(0, Math.ceil((allowance - parsed) / cost)));
    parsed += lines.length * cost;
    return lines;
  }
  return {
    read,
    receive(queue, now) {
      const lines = read(queue, now);
      return queue.length > 20 ? undefined : lines;
    },
  };
}

const RULES = { ircu, solanum };
export type FloodRulesName = keyof typeof RULES;

/** Puts a server's flood rules in front of a real server that has none. `second` is the length of their second in ms. */
export async function startFloodRules(name: FloodRulesName, serverPort: number, second: number) {
  const sockets = new Set<Socket>();
  const state = { kills: 0 };
  const now = (): number => Math.floor(performance.now() / second);
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: serverPort, noDelay: true });
    const rules = RULES[name]();
    const queue: string[] = [];
    let partial = '';
    const pass = (lines: string[]): unknown => upstream.write(lines.map((line) => `${line}\r\n`).join(''), 'latin1');
    const timer = setInterval(() => pass(rules.read(queue, now())), second);
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => clearInterval(timer));
    }
    upstream.pipe(client);
    client.on('close', () => upstream.destroy());
    client.setEncoding('latin1').on('data', (data) => {
      if (upstream.destroyed) return;
      const lines = (partial + data).split('\r\n');
      partial = lines.pop() ?? '';
      queue.push(...lines);
      const read = rules.receive(queue, now());
      if (read) return void pass(read);
      state.kills++;
      upstream.destroy();
      client.end('ERROR :Closing Link: natter (Excess Flood)\r\n');
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(state, {
    port: (server.address() as AddressInfo).port,
    close(): void {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  });
}
