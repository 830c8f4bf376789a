import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Daemon, type LogLine, startDaemon } from '../support/daemon.js';
import { type Proxy as DatabaseProxy, startProxy } from '../support/net.js';
import { type Postgres, throughPort } from '../support/postgres.js';
import { connectWeb, type WebClient } from '../support/web-client.js';

const PROBE = readFileSync(new URL('fixtures/probe.ts', import.meta.url), 'utf8');
const PATIENCE = 90_000;
export const TOKEN = 'a-token-for-these-tests';

export interface TestNode extends Daemon {
  readonly name: string;
  /** Its way to the database. */
  readonly proxy: DatabaseProxy;
  readonly url: string;
  /** An admin on this node's own WebSocket server. */
  readonly web: WebClient;
  /** Runs one of the probe's operations on this node. */
  call(operation: string, ...parameters: unknown[]): Promise<unknown>;
}

export const irc = (port: number, keys = {}) => ({
  type: 'irc',
  host: '127.0.0.1',
  port,
  tls: false,
  channels: ['#lab'],
  pace: false,
  ...keys,
});

export const numbered = (word: string, count: number): string[] =>
  Array.from({ length: count }, (_, index) => `${word} ${index}`);

export async function until<T>(what: string, look: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const end = Date.now() + PATIENCE; Date.now() < end; await sleep(50)) {
    const found = await look();
    if (found) return found;
  }
  throw new Error(`Waited in vain for ${what}`);
}

/** Built daemons with one config, on a new database. Each also has the WebSocket server `web`, and the probe. */
export async function startCluster(postgres: Postgres, adapters: object, handlers: object[] = [], isolate = false) {
  const database = await postgres.createDatabase();
  const nodes: TestNode[] = [];
  const closers: (() => Promise<unknown>)[] = [];
  let calls = 0;

  const config = (others: object) => ({
    // biome-ignore lint/suspicious/noTemplateCurlyInString: the daemon fills it in
    store: '${DATABASE}',
    rateLimit: false,
    watch: false,
    adapters: {
      web: {
        type: 'websocket',
        port: 0,
        channels: ['lobby', 'span'],
        rateLimit: false,
        users: { zoe: { token: TOKEN } },
        roles: { guest: 50 },
      },
      ...others,
    },
    handlers: ['core', 'custom', { use: './probe.ts', isolate }, ...handlers],
  });

  async function start(name: string): Promise<TestNode> {
    const proxy = await startProxy(postgres.port);
    const env = { NODE_NAME: name, DATABASE: throughPort(database, proxy.port) };
    const daemon = startDaemon({ config: config(adapters), files: { 'probe.ts': PROBE }, env });
    closers.push(async () => {
      daemon.signal('SIGKILL');
      await daemon.stop();
      await proxy.close();
    });
    const url = (await daemon.waitForLog({ msg: 'listening' }, { timeout: PATIENCE })).url as string;
    const web = await connectWeb(url, `at-${name}`);
    async function call(...request: unknown[]): Promise<unknown> {
      const id = `c${++calls}`;
      web.say(`!call ${id} ${Buffer.from(JSON.stringify(request)).toString('hex')}`, null);
      const { value, failure } = await daemon.waitForLog({ call: id }, { timeout: PATIENCE });
      if (failure) throw new Error(failure as string);
      return value;
    }
    const node = Object.assign(daemon, { name, proxy, url, web, call });
    nodes.push(node);
    return node;
  }

  /** Who holds each connection, by the database's account. */
  async function seats(): Promise<{ adapter: string; shard: number; count: number; node: TestNode }[]> {
    const sql = 'SELECT adapter, shard, count, name FROM natterd.seats JOIN natterd.nodes ON id = holder ORDER BY 1, 2';
    const rows = await postgres.query<{ adapter: string; shard: number; count: number; name: string }>(database, sql);
    return rows.flatMap(({ name, ...seat }) => {
      const node = nodes.find(({ pid }) => name.endsWith(`:${pid}`));
      return node ? { ...seat, node } : [];
    });
  }

  return {
    nodes,
    config,
    start,
    seats,
    query: <T>(sql: string) => postgres.query<T>(database, sql),
    /** The node that holds an adapter's first shard, once one other than `not` does. */
    holder: (label: string, not?: TestNode) =>
      until(`a holder of ${label}`, async () => {
        const seat = (await seats()).find(({ adapter, shard }) => adapter === label && shard === 0);
        return seat?.node === not ? undefined : seat?.node;
      }),
    /** The lines with this text in all nodes' logs. */
    logged: (text: string): LogLine[] => nodes.flatMap(({ logs }) => logs.filter(({ msg }) => msg === text)),
    close: () => Promise.all(closers.splice(0).map((close) => close())),
  };
}
