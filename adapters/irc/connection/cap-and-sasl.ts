import type { Socket } from 'node:net';
// The package's index would also load its own transport, with a SOCKS client and all of iconv.
import Client from 'irc-framework/src/client.js';
import type { OwnNick } from '../state/own-nick.js';
import type { Line } from './line.js';
import type { LoginSession } from './session.js';
import { followSts } from './sts.js';
import { Transport, type TransportOptions } from './transport.js';

/**
 * The lines of SASL that the library may see. 900 is not among them: the library would end the negotiation on it, before
 * the 903 that some servers insist on.
 */
const SASL = new Set(['AUTHENTICATE', '903']);

/** How long the server's password waits for the list of capabilities, which an old server never sends. */
const CAP_TIMEOUT = 10_000;

const SASL_FAULTS: Readonly<Record<string, string>> = {
  capability_missing: 'the server does not offer it. Its services may be down; if it has no SASL, use nickserv',
  unsupported_mechanism: 'the server does not offer this mechanism. Change sasl.mechanism',
};

export function saslFailure(cause: string): Error {
  return new Error(`SASL login failed: ${SASL_FAULTS[cause] ?? cause}`);
}

/**
 * Starts irc-framework, which parses lines and negotiates capabilities and SASL. All other lines go past its handlers
 * to `receive`, as those throw on malformed lines, lose nested batches, cache without limit and answer unpaced.
 */
export function startNegotiation(
  session: LoginSession,
  socket: Socket,
  ownNick: OwnNick,
  receive: (line: Line) => void,
): void {
  const { config, log, secret } = session.context;
  const external = config.sasl?.mechanism.toUpperCase() === 'EXTERNAL';
  const client = new Client();
  const readSts = followSts(session);
  let welcomed = false;
  // The library sends PASS at once. On a plain connection it waits until the server has had its chance to demand TLS.
  let deferred: string[] | undefined = config.password && config.sts && !session.server.secure ? [] : undefined;
  const sendDeferred = (): void => {
    for (const line of deferred ?? []) session.write(line);
    deferred = undefined;
  };

  const transport: TransportOptions = {
    socket,
    maxLineBytes: config.maxLineBytes,
    maxBufferBytes: config.maxBufferBytes,
    fallbackEncoding: config.fallbackEncoding,
    write(line: string): void {
      // The library answers a CAP NEW even when it wants nothing of it.
      if (line === 'CAP REQ :') return;
      if (welcomed) session.pacer.spend();
      if (deferred && !line.startsWith('CAP LS')) {
        if (deferred.push(line) === 1) session.after(Math.min(CAP_TIMEOUT, config.connectTimeout / 2), sendDeferred);
      } else session.write(line);
    },
    skipped: (bytes) => log.warn({ bytes, limit: config.maxLineBytes }, 'skipped a line longer than maxLineBytes'),
    failed: (error) => session.fail(error),
  };

  client.connection.removeAllListeners('message');
  client.connection.on('message', (line) => {
    if (session.error) return;
    try {
      if (line.command === 'CAP') readSts(line);
      if (session.error) return;
      // A `*` says that the list goes on. A numeric comes from a server that has no CAP.
      if (deferred && (line.command === 'CAP' ? line.params[2] !== '*' : /^4\d\d$/.test(line.command))) sendDeferred();
      if (line.command === 'CAP' || (!welcomed && config.sasl && SASL.has(line.command))) {
        client.command_handler.dispatch(line);
      }
      if (line.command === '001') welcomed = true;
      receive(line);
    } catch (err) {
      log.warn({ err, command: line.command }, 'skipped a malformed line');
    }
  });
  client.on('sasl failed', ({ reason }) => session.fail(saslFailure(reason)));
  session.hasCap = (name) => client.network.cap.enabled.includes(name);

  const account = config.sasl?.account ?? ownNick.configured;
  const password = config.sasl?.password;
  if (password) secret(Buffer.from(`${account}\0${account}\0${password}`).toString('base64'));

  client.connect({
    transport: Transport,
    transportOptions: transport,
    nick: ownNick.wanted,
    username: config.username,
    gecos: config.realName,
    password: config.password,
    // Without an object here, the library would send the server's password to SASL as well.
    account: password && !external ? { account, password } : {},
    sasl_mechanism: external ? 'EXTERNAL' : 'PLAIN',
    enable_echomessage: true,
    enable_chghost: true,
    auto_reconnect: false,
    ping_interval: 0,
    ping_timeout: 0,
  });
}
