import type { Server } from '../config.js';
import { asciiLower, type Line, lastParam } from './line.js';
import type { LoginContext, LoginSession } from './session.js';

const DAY = 86_400_000;
const LONGEST_POLICY = 3650 * DAY;

/** Ends a plain connection whose server demands TLS by Strict Transport Security (STS). */
export class StsUpgrade extends Error {
  constructor(readonly port: number) {
    super(`The server demands TLS on port ${port} (STS)`);
  }
}

const keyOf = (host: string): string => `sts:${asciiLower(host)}`;

export function upgraded(server: Server, port: number): Server {
  return { host: server.host, port, secure: true, bySts: true };
}

/** The server as the config names it, or its TLS port if a stored policy demands that. */
export async function applyStoredPolicy(context: LoginContext, server: Server): Promise<Server> {
  if (server.secure || !context.config.sts) return server;
  const port = await context.store.get<number>(keyOf(server.host)).catch((err) => {
    context.log.warn({ err }, 'could not read the STS policy');
  });
  return typeof port === 'number' ? upgraded(server, port) : server;
}

/** The `port` and `duration` of the `sts` capability, in a line that offers capabilities. */
function readPolicy(line: Line): { port?: number; duration?: number } {
  if (line.command !== 'CAP' || !['LS', 'NEW'].includes(line.params[1] ?? '')) return {};
  const value = /(?:^| )sts=(\S+)/.exec(lastParam(line))?.[1] ?? '';
  const port = Number(/(?:^|,)port=(\d+)(?:,|$)/.exec(value)?.[1]);
  const seconds = /(?:^|,)duration=(\d+)(?:,|$)/.exec(value)?.[1];
  return {
    ...(port > 0 && port <= 65_535 && { port }),
    ...(seconds !== undefined && { duration: Math.min(Number(seconds) * 1000, LONGEST_POLICY) }),
  };
}

/** Gives the function that reads each CAP line for a policy. It must see the line before any login is sent. */
export function followSts(session: LoginSession): (line: Line) => void {
  const { server, context } = session;
  const { sts, tls } = context.config;
  let lifetime: number | undefined;

  function save(): void {
    if (lifetime === undefined) return;
    const key = keyOf(server.host);
    const { store } = context;
    session.background(lifetime > 0 ? store.set(key, server.port, { ttl: lifetime }) : store.delete(key));
  }

  // A policy counts from the end of the connection. The daily renewal covers a crash.
  const renewDaily = (): unknown =>
    session.after(DAY, () => {
      save();
      renewDaily();
    });
  renewDaily();
  session.onEnd(save);

  return (line) => {
    if (!sts) return;
    const { port, duration } = readPolicy(line);
    if (!server.secure && port !== undefined) session.fail(new StsUpgrade(port));
    if (!server.secure || duration === undefined || (typeof tls === 'object' && !tls.verify)) return;
    lifetime = duration;
    save();
  };
}
