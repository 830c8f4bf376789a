import { isDeepStrictEqual } from 'node:util';
import type { AdapterContext, Connection } from 'natterd';
import { createActions } from '../actions/actions.js';
import { Bans } from '../actions/bans.js';
import { Requests } from '../actions/requests.js';
import type { IrcConfig } from '../config.js';
import { EventPublisher } from '../inbound/event-publisher.js';
import { HistoryFilter } from '../inbound/history-filter.js';
import { MessageReader } from '../inbound/messages.js';
import { Router } from '../inbound/router.js';
import { Confirmations } from '../outbound/confirmations.js';
import { MessageSender } from '../outbound/messages.js';
import { Accounts } from '../state/accounts.js';
import { type JoinMemory, Joins } from '../state/joins.js';
import { OwnNick } from '../state/own-nick.js';
import { Roster } from '../state/roster.js';
import { WhoQueries } from '../state/who-queries.js';
import { startNegotiation } from './negotiation.js';
import { identify, register, setUserModes } from './registration.js';
import { Session } from './session.js';
import { prepareSocket } from './socket.js';

/**
 * How many lines to one place may await their proof, and so may be repeated after a reconnect. Lines past it wait on
 * disk, so a connection without a pace gets more.
 */
const WINDOW = { paced: 16, unpaced: 128 };

/** The config without the keys that a live connection can take. */
function fixedPart(config: IrcConfig): Partial<IrcConfig> {
  const { channels, rejoinOnKick, rejoinDelay, maxLines, ctcp, pingEvery, pingTimeout, connectTimeout, ...rest } =
    config;
  return rest;
}

/** Pings a server that has been silent. The wait leaves most of the flood budget to messages, whatever the config says. */
function keepAlive(session: Session, router: Router, confirmations: Confirmations): void {
  const before = router.received;
  session.after(Math.max(session.context.config.pingEvery / 2, 1.5 * session.lineInterval), () => {
    // The PONG itself ends the silence, so a quiet connection is pinged at every second look.
    const silent = router.received === before && !confirmations.awaitsPong;
    session.background(
      (silent ? confirmations.ping() : Promise.resolve()).then(() => keepAlive(session, router, confirmations)),
    );
  });
}

/** One attempt: connects, registers, logs in and starts to join. */
export async function connect(context: AdapterContext<IrcConfig>): Promise<Connection<IrcConfig>> {
  const open = await prepareSocket(context.config, context.directory);
  context.signal.throwIfAborted();
  const memory = context.remember((): JoinMemory & { nick?: string } => ({ joined: new Map(), parted: new Set() }));
  const socket = open();
  const session = new Session(context, socket);
  const roster = new Roster(session.isupport);
  const ownNick = new OwnNick(session, memory);
  const joins = new Joins(session, roster, memory);
  const who = new WhoQueries(session, roster);
  const accounts = new Accounts(session, roster, who);
  const confirmations = new Confirmations(session, (target) => joins.holds(target));
  const history = new HistoryFilter(session, confirmations);
  const publisher = new EventPublisher(session, roster, joins, accounts);
  const reader = new MessageReader(session, roster, history, publisher);
  const sender = new MessageSender(session, joins, confirmations);
  const requests = new Requests(session, confirmations);
  const bans = new Bans(session, roster, requests);
  const parts = {
    session,
    roster,
    ownNick,
    joins,
    who,
    accounts,
    history,
    publisher,
    reader,
    confirmations,
    requests,
    bans,
  };
  const router = new Router(parts);

  try {
    startNegotiation(session, socket, ownNick, (line) => router.receive(line));
    await register(session, ownNick);
    await identify(session, ownNick.configured);
    await setUserModes(session);
    await accounts.detect();
    if (session.error) throw session.error;
  } catch (error) {
    session.fail(error as Error);
    throw session.error;
  }

  context.log.debug(
    { nick: session.self.nick, accounts: accounts.exist, echoes: session.hasCap('echo-message') },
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
  keepAlive(session, router, confirmations);

  return {
    ...createActions(parts),
    window: session.lineInterval > 0 ? WINDOW.paced : WINDOW.unpaced,
    nativePersonas: true,
    ready: (target) => !joins.holds(target),
    split: (message) => sender.split(message),
    send: (message) => sender.send(message),
    reconfigure(config: IrcConfig): boolean {
      if (!isDeepStrictEqual(fixedPart(applied), fixedPart(config))) return false;
      joins.reconfigure(applied, config);
      confirmations.reconfigure();
      applied = config;
      return true;
    },
    close(reason: string): Promise<void> {
      closing = true;
      return session.quit(reason);
    },
  };
}
