import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DoctorContext, Pacer } from 'natterd';
import type { IrcConfig, Server } from '../config.js';
import { startNegotiation } from '../connection/cap-and-sasl.js';
import { clip, formatLine, type Line, lastParam } from '../connection/line.js';
import { NickServ } from '../connection/nickserv.js';
import { register } from '../connection/registration.js';
import { type LoginContext, type LoginSession, Session } from '../connection/session.js';
import { prepareSocket } from '../connection/socket.js';
import { applyStoredPolicy, StsUpgrade, upgraded } from '../connection/sts.js';
import { watchZnc } from '../connection/znc.js';
import { nickChoices, OwnNick } from '../state/own-nick.js';

export type Context = DoctorContext<IrcConfig>;

/** A registered connection that has sent nothing but its login. */
export interface Login {
  readonly session: LoginSession;
  readonly nickServ: NickServ;
  /** All that the server has sent, up to a bound. */
  readonly lines: readonly Line[];
}

/** Networks take up to 10 seconds to look up a client's host and ident. */
const REGISTER_TIMEOUT = 13_000;
const MOST_LINES = 50_000;
const ignore = (): void => {};

/** The config's pace, for a connection that has no outbox to share it with. */
function pacerFor(pace: IrcConfig['pace']): Pacer {
  const { burst, every } = pace || { burst: 1, every: 0 };
  let paidUntil = 0;
  const spend = (): void => {
    paidUntil = Math.max(paidUntil, performance.now()) + every;
  };
  return {
    spend,
    setPaused: ignore,
    turn(): Promise<void> {
      spend();
      return sleep(Math.max(0, paidUntil - burst * every - performance.now()));
    },
  };
}

/**
 * The part of an adapter's context that logging in uses. It stores nothing and frees no nick. Beside a daemon, its nick
 * is a spare one, since the daemon may be about to reconnect.
 */
function loginContext(context: Context): LoginContext {
  const { name, signal, secret, store, running } = context;
  const [first = ''] = nickChoices(context.config, name);
  const spare = `doctor${randomInt(100, 1000)}`;
  const { sasl, nickserv, pace, connectTimeout } = context.config;
  const config: IrcConfig = {
    ...context.config,
    nick: running ? spare : [first, spare],
    sasl: sasl && { ...sasl, account: sasl.account ?? first },
    nickserv: nickserv && { ...nickserv, account: nickserv.account ?? first },
    regainNick: false,
    connectTimeout: Math.min(connectTimeout, REGISTER_TIMEOUT),
  };
  const readOnly = { get: store.get, set: async () => {}, delete: async () => false };
  const log = { info: ignore, warn: ignore };
  return { config, name, signal, secret, log, store: readOnly, pace: () => pacerFor(pace) };
}

/** Follows only what registration needs. Messages and CTCP requests get no answer. */
function receive(session: LoginSession, line: Line): void {
  const { command, params } = line;
  watchZnc(session, line);
  if (command === 'PING') session.writeUrgent(formatLine('PONG', [], clip(lastParam(line), 500)));
  else if (command === 'ERROR') session.noteCloseReason({ error: lastParam(line) });
  else if (command === '465') session.noteCloseReason({ ban: lastParam(line) });
  else if (command === '005') session.isupport.learn(params.slice(1, -1));
  else if (command === '001' || (command === 'NICK' && session.isSelf(line.nick))) session.self.nick = params[0] ?? '';
  session.self.id = session.isupport.fold(session.self.nick);
}

/** Registers as the daemon does. `lines` takes what the server sends, also if this rejects. */
export async function logIn(context: Context, configured: Server, lines: Line[]): Promise<Login> {
  const narrowed = loginContext(context);

  async function attempt(server: Server): Promise<Login> {
    lines.length = 0;
    const socket = (await prepareSocket(context.config, server, context.directory))();
    const session = new Session(narrowed, server, socket, { bans: 0, floodKills: 0 });
    const ownNick = new OwnNick(session, {});
    const nickServ = new NickServ(session, ownNick);
    try {
      startNegotiation(session, socket, ownNick, (line) => {
        if (lines.length < MOST_LINES) lines.push(line);
        receive(session, line);
        nickServ.observe(line);
        session.notify(line);
      });
      await register(session, ownNick);
      // The window waits for pings that only a full connection sends. The pace alone does for these few lines.
      session.window.limits = undefined;
      return { session, nickServ, lines };
    } catch (error) {
      session.fail(error as Error);
      throw session.error;
    }
  }

  const server = await applyStoredPolicy(narrowed, configured);
  return attempt(server).catch((error: unknown) => {
    if (error instanceof StsUpgrade) return attempt(upgraded(server, error.port));
    throw error;
  });
}

const ANSWER_TIMEOUT = 4000;

/** Sends a query, and gives the lines up to the one that `isLast` accepts; `undefined` if that does not come. */
export async function ask(
  session: LoginSession,
  query: string,
  isLast: (line: Line) => boolean,
): Promise<Line[] | undefined> {
  const lines: Line[] = [];
  const read = (line: Line): Line[] | undefined => {
    lines.push(line);
    return isLast(line) ? lines : undefined;
  };
  await session.command(query);
  return session.expect(query, read, ANSWER_TIMEOUT).catch(() => {
    if (session.error) throw session.error;
    return undefined;
  });
}
