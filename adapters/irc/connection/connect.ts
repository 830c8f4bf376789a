import { isDeepStrictEqual } from 'node:util';
import type { AdapterContext, Connection } from 'natterd';
import { createActions } from '../actions/actions.js';
import { Bans } from '../actions/bans-and-timeouts.js';
import { CommandQueue } from '../actions/command-queue.js';
import { type IrcConfig, type Server, serversOf } from '../config.js';
import { EventPublisher } from '../inbound/event-publisher.js';
import { HistoryFilter } from '../inbound/history-filter.js';
import { MessageReader } from '../inbound/message-reader.js';
import { Router } from '../inbound/router.js';
import { Confirmations } from '../outbound/confirmations.js';
import { MessageWriter } from '../outbound/message-writer.js';
import { AccountResolver } from '../state/account-resolver.js';
import { ChannelJoins, type JoinMemory } from '../state/channel-joins.js';
import { OwnNick } from '../state/own-nick.js';
import { Roster } from '../state/roster.js';
import { WhoQueries } from '../state/who-queries.js';
import { startNegotiation } from './cap-and-sasl.js';
import type { Disconnects } from './disconnect-reason.js';
import { NickServ } from './nickserv.js';
import { passwordsIn } from './on-connect-passwords.js';
import { Pings } from './pings.js';
import { register, runOnConnect } from './registration.js';
import { Session } from './session.js';
import { prepareSocket } from './socket.js';
import { splitStatusTarget } from './status-target.js';
import { applyStoredPolicy, StsUpgrade, upgraded } from './sts.js';

/**
 * How many lines to one place the outbox may have awaiting confirmation, and so may repeat after a reconnect. With a pace,
 * the send window usually allows fewer.
 */
const LINES_IN_FLIGHT = { paced: 16, unpaced: 128 };

/** The config without the keys that a live connection can take. */
function fixedPart(config: IrcConfig): Partial<IrcConfig> {
  const { channels, rejoinOnKick, rejoinDelay, maxLines, ctcp, pingEvery, pingTimeout, connectTimeout, ...rest } =
    config;
  return rest;
}

/** What outlives a reconnect. */
interface Memory extends JoinMemory, Disconnects {
  nick?: string;
  /** The pace under which `floodKills` were counted. */
  pace?: IrcConfig['pace'];
  /** Each failed attempt moves on to the next server. */
  failedAttempts: number;
}

/** One attempt, on one of the config's servers. */
export async function connect(context: AdapterContext<IrcConfig>): Promise<Connection<IrcConfig>> {
  const { config } = context;
  const memory = context.remember(
    (): Memory => ({ joined: new Map(), parted: new Set(), bans: 0, floodKills: 0, failedAttempts: 0 }),
  );
  // A reload that changes the pace starts afresh.
  if (!isDeepStrictEqual(memory.pace, config.pace)) Object.assign(memory, { pace: config.pace, floodKills: 0 });
  const names = [context.name, config.nick ?? []].flat();
  for (const line of config.onConnect) for (const password of passwordsIn(line, names)) context.secret(password);
  const servers = serversOf(config);
  const server = await applyStoredPolicy(context, servers[memory.failedAttempts % servers.length] as Server);
  try {
    return await connectTo(server, context, memory).catch((error) => {
      if (!(error instanceof StsUpgrade)) throw error;
      context.log.info(error.message);
      return connectTo(upgraded(server, error.port), context, memory);
    });
  } catch (error) {
    if (!context.signal.aborted) memory.failedAttempts++;
    throw error;
  }
}

/** Connects, registers, logs in and starts to join. */
async function connectTo(
  server: Server,
  context: AdapterContext<IrcConfig>,
  memory: Memory,
): Promise<Connection<IrcConfig>> {
  const open = await prepareSocket(context.config, server, context.directory);
  context.signal.throwIfAborted();
  const socket = open();
  const session = new Session(context, server, socket, memory);
  const pings = new Pings(session);
  const roster = new Roster(session.isupport);
  const ownNick = new OwnNick(session, memory);
  const nickServ = new NickServ(session, ownNick);
  const joins = new ChannelJoins(session, roster, memory, () => nickServ.pending);
  const who = new WhoQueries(session, roster);
  const accounts = new AccountResolver(session, roster, who);
  const confirmations = new Confirmations(session, pings, (channel) => joins.holds(channel));
  const history = new HistoryFilter(session, pings);
  const publisher = new EventPublisher(session, roster, joins, accounts);
  const reader = new MessageReader(session, roster, history, publisher);
  const writer = new MessageWriter(session, roster, joins, confirmations);
  const commands = new CommandQueue(session, pings);
  const bans = new Bans(session, roster, commands);
  const parts = {
    session,
    roster,
    pings,
    nickServ,
    ownNick,
    joins,
    who,
    accounts,
    history,
    publisher,
    reader,
    confirmations,
    commands,
    bans,
  };
  const router = new Router(parts);
  nickServ.onLogin = () => joins.retry();

  try {
    startNegotiation(session, socket, ownNick, (line) => router.receive(line));
    await register(session, ownNick);
    await nickServ.start();
    await runOnConnect(session);
    await accounts.detect();
    if (session.error) throw session.error;
  } catch (error) {
    session.fail(error as Error);
    throw session.error;
  }

  context.log.debug(
    { ...server, nick: session.self.nick, accounts: accounts.exist, echoes: confirmations.usesEchoes },
    'registered',
  );
  let closing = false;
  let applied = context.config;
  session.onEnd((error) => {
    if (!closing) context.lost(error);
  });
  joins.start();
  ownNick.watch();
  bans.start();
  pings.keepAlive();

  return {
    ...createActions(parts),
    window: session.lineInterval > 0 ? LINES_IN_FLIGHT.paced : LINES_IN_FLIGHT.unpaced,
    nativePersonas: true,
    ready: (target) => writer.isReady(target),
    locate(target: string): { parent: string } | undefined {
      const { audience, name } = splitStatusTarget(target);
      return audience ? { parent: name } : undefined;
    },
    split: (message) => writer.split(message),
    send: (message) => writer.send(message),
    reconfigure(config: IrcConfig): boolean {
      if (!isDeepStrictEqual(fixedPart(applied), fixedPart(config))) return false;
      joins.reconfigure(applied, config);
      pings.reconfigure();
      applied = config;
      return true;
    },
    close(reason: string): Promise<void> {
      closing = true;
      return session.quit(reason);
    },
  };
}
