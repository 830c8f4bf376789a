import { isDeepStrictEqual } from 'node:util';
import type { AdapterContext, Connection } from 'natterd';
import { Accounts } from './accounts.js';
import { type ChannelMemory, Channels } from './channels.js';
import { startClient } from './client.js';
import type { IrcConfig } from './config.js';
import { createControl } from './control.js';
import { Hearing } from './hearing.js';
import { Link } from './link.js';
import { Lookup } from './lookup.js';
import { Nicks } from './nicks.js';
import { Proof } from './proof.js';
import { identify, register, setUserModes } from './register.js';
import { Replay } from './replay.js';
import { Reporter } from './reporter.js';
import { Requests } from './requests.js';
import { Roster } from './roster.js';
import { Router } from './router.js';
import { Sanctions } from './sanctions.js';
import { prepareSocket } from './socket.js';
import { Speaker } from './speaker.js';

/**
 * How many lines to one place may await their proof, and so may be repeated after a reconnect. Lines past it wait on
 * disk, so a link without a pace gets more.
 */
const WINDOW = { paced: 16, unpaced: 128 };

/** The config without the keys that a live connection can take. */
function fixedPart(config: IrcConfig): Partial<IrcConfig> {
  const { channels, rejoinOnKick, rejoinDelay, maxLines, ctcp, pingEvery, pingTimeout, connectTimeout, ...rest } =
    config;
  return rest;
}

/** Pings a server that has been silent. The wait leaves most of the flood budget to messages, whatever the config says. */
function keepAlive(link: Link, router: Router, proof: Proof): void {
  const before = router.received;
  link.after(Math.max(link.context.config.pingEvery / 2, 1.5 * link.every), () => {
    // The PONG itself ends the silence, so a quiet link is pinged at every second look.
    const silent = router.received === before && !proof.awaitsPong;
    link.background((silent ? proof.ping() : Promise.resolve()).then(() => keepAlive(link, router, proof)));
  });
}

/** One attempt: connects, registers, logs in and starts to join. */
export async function connect(context: AdapterContext<IrcConfig>): Promise<Connection<IrcConfig>> {
  const open = await prepareSocket(context.config, context.directory);
  context.signal.throwIfAborted();
  const memory = context.remember((): ChannelMemory & { nick?: string } => ({ joined: new Map(), parted: new Set() }));
  const socket = open();
  const link = new Link(context, socket);
  const roster = new Roster(link.network);
  const nicks = new Nicks(link, memory);
  const channels = new Channels(link, roster, memory);
  const lookup = new Lookup(link, roster);
  const accounts = new Accounts(link, roster, lookup);
  const proof = new Proof(link, (target) => channels.holds(target));
  const replay = new Replay(link, proof);
  const reporter = new Reporter(link, roster, channels, accounts);
  const hearing = new Hearing(link, roster, replay, reporter);
  const speaker = new Speaker(link, channels, proof);
  const requests = new Requests(link, proof);
  const sanctions = new Sanctions(link, roster, requests);
  const parts = {
    link,
    roster,
    nicks,
    channels,
    lookup,
    accounts,
    replay,
    reporter,
    hearing,
    proof,
    requests,
    sanctions,
  };
  const router = new Router(parts);

  try {
    startClient(link, socket, nicks, (line) => router.receive(line));
    await register(link, nicks);
    await identify(link, nicks.configured);
    await setUserModes(link);
    await accounts.detect();
    if (link.error) throw link.error;
  } catch (error) {
    link.fail(error as Error);
    throw link.error;
  }

  context.log.debug(
    { nick: link.self.nick, accounts: accounts.exist, echoes: link.hasCap('echo-message') },
    'registered',
  );
  let closing = false;
  let applied = context.config;
  link.onEnd((error) => {
    if (!closing) context.lost(error);
  });
  channels.start();
  nicks.watch();
  sanctions.start();
  keepAlive(link, router, proof);

  return {
    ...createControl(parts),
    window: link.every > 0 ? WINDOW.paced : WINDOW.unpaced,
    nativePersonas: true,
    ready: (target) => !channels.holds(target),
    split: (message) => speaker.split(message),
    send: (message) => speaker.send(message),
    reconfigure(config: IrcConfig): boolean {
      if (!isDeepStrictEqual(fixedPart(applied), fixedPart(config))) return false;
      channels.reconfigure(applied, config);
      proof.reconfigure();
      applied = config;
      return true;
    },
    close(reason: string): Promise<void> {
      closing = true;
      return link.quit(reason);
    },
  };
}
