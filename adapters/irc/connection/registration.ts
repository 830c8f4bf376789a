import { AdapterError } from 'natterd';
import type { OwnNick } from '../state/own-nick.js';
import { saslFailure } from './cap-and-sasl.js';
import { formatLine, type Line, lastParam } from './line.js';
import type { LoginSession } from './session.js';

const NICK_REFUSALS = new Set(['432', '433', '436', '437']);
const SASL_REFUSALS = new Set(['902', '904', '905', '906']);

/** Resolves at the end of the server's greeting, by which time its rules are known. */
export async function register(session: LoginSession, ownNick: OwnNick): Promise<void> {
  const { config } = session.context;
  const saslMend =
    config.sasl?.mechanism.toUpperCase() === 'EXTERNAL'
      ? 'Check sasl: the account must know the fingerprint of tls.cert (/msg NickServ CERT ADD)'
      : `Check sasl: the account ${config.sasl?.account ?? ownNick.configured} (sasl.account) must be registered with NickServ, and sasl.password must be its password`;
  let loggedIn = false;
  let welcomed = false;

  // Servers charge less for a NICK before registration than after.
  const tryNick = (nick: string): void => session.background(session.turn().then(() => session.write(`NICK ${nick}`)));

  function read(line: Line): true | undefined {
    const { command } = line;
    if (command === '900' || command === '903') loggedIn = true;
    else if (command === '464') {
      const form = session.behindZnc ? ', which ZNC takes as user/network:password' : '';
      throw new Error(`The server refused the password (${lastParam(line)}). Check password${form}`);
    } else if (config.sasl && SASL_REFUSALS.has(command)) throw saslFailure(`${lastParam(line)}. ${saslMend}`);
    else if (!welcomed && NICK_REFUSALS.has(command)) tryNick(ownNick.next(line));
    else if (command === '001') {
      // A server without CAP just registers the client.
      if (config.sasl && !loggedIn) throw saslFailure('capability_missing');
      welcomed = true;
    }
    if (!welcomed || (command !== '376' && command !== '422')) return undefined;
    session.markRegistered();
    return true;
  }

  try {
    await session.expect('registration', read, config.connectTimeout);
  } catch (error) {
    if (!(error instanceof AdapterError && error.code === 'timeout')) throw session.error ?? error;
    if (session.behindZnc && welcomed) throw new Error('ZNC is not connected to its server');
    const stage = config.sasl && !loggedIn ? 'log the bot in' : 'register the bot';
    throw new Error(`${session.server.host} did not ${stage} within ${config.connectTimeout} ms (connectTimeout)`);
  }
}

/** Sets the bot's user modes, and sends the config's `onConnect` commands. */
export async function runOnConnect(session: LoginSession): Promise<void> {
  const { botMode, modes = '', onConnect } = session.context.config;
  const bot = botMode ? session.isupport.get('BOT') : undefined;
  if (bot || modes) await session.command(formatLine('MODE', [session.self.nick, (bot ? `+${bot}` : '') + modes]));
  for (const line of onConnect) await session.command(line.replace(/\$nick\b/g, () => session.self.nick));
}
