import { AdapterError } from 'natterd';
import type { OwnNick } from '../state/own-nick.js';
import { formatLine, type Line, lastParam } from './line.js';
import { saslFailure } from './negotiation.js';
import type { Session } from './session.js';

const NICK_REFUSALS = new Set(['432', '433', '436', '437']);
const SASL_REFUSALS = new Set(['902', '904', '905', '906']);
const NICKSERV_TIMEOUT = 15_000;

/** Resolves at the end of the server's greeting, by which time its rules are known. */
export async function register(session: Session, ownNick: OwnNick): Promise<void> {
  const { config } = session.context;
  let loggedIn = false;
  let welcomed = false;

  // Servers charge less for a NICK before registration than after.
  const tryNick = (nick: string): void => session.background(session.turn().then(() => session.write(`NICK ${nick}`)));

  function read(line: Line): true | undefined {
    const { command } = line;
    if (command === '900' || command === '903') loggedIn = true;
    else if (command === '464') throw new Error(`The server refused the password (${lastParam(line)}). Check password`);
    else if (config.sasl && SASL_REFUSALS.has(command)) throw saslFailure(`${lastParam(line)}. Check sasl`);
    else if (!welcomed && NICK_REFUSALS.has(command)) tryNick(ownNick.next(line));
    else if (command === '001') {
      // A server without CAP just registers the client.
      if (config.sasl && !loggedIn) throw saslFailure('capability_missing');
      welcomed = true;
    }
    return welcomed && (command === '376' || command === '422') ? true : undefined;
  }

  try {
    await session.expect('registration', read, config.connectTimeout);
  } catch (error) {
    if (!(error instanceof AdapterError && error.code === 'timeout')) throw session.error ?? error;
    const stage = config.sasl && !loggedIn ? 'log the bot in' : 'register the bot';
    throw new Error(`${config.host} did not ${stage} within ${config.connectTimeout} ms (connectTimeout)`);
  }
}

/** Resolves when NickServ has answered or has had its time, so that joins can wait for the login. */
export async function identify(session: Session, firstNick: string): Promise<void> {
  const { config, log } = session.context;
  if (!config.nickserv) return;
  const { service, password, account = firstNick } = config.nickserv;
  const isService = (name = ''): boolean =>
    session.isupport.fold(name.replace(/@.*/, '')) === session.isupport.fold(service.replace(/@.*/, ''));

  function read(line: Line): true | undefined {
    const text = lastParam(line);
    if (line.command === '900') return true;
    if (line.command === 'MODE' && session.isSelf(line.params[0] ?? '') && /^\+[^-]*r/.test(text)) return true;
    if ((line.command === '401' || line.command === '440') && isService(line.params[1])) throw new Error(text);
    if (line.command !== 'NOTICE' || !isService(line.nick)) return undefined;
    if (/(?:now|already) (?:identified|logged in|recognized)|password accepted/i.test(text)) return true;
    if (/invalid|incorrect|(?:not|isn't) (?:a )?registered|denied|failed/i.test(text)) throw new Error(text);
    return undefined;
  }

  await session.command(formatLine('PRIVMSG', [service], `IDENTIFY ${account} ${password}`));
  try {
    await session.expect('IDENTIFY', read, NICKSERV_TIMEOUT);
  } catch (error) {
    if (session.error) throw session.error;
    log.warn(
      { service, cause: (error as Error).message },
      'NickServ login failed; going on without it. Check nickserv',
    );
  }
}

export async function setUserModes(session: Session): Promise<void> {
  const { botMode, modes = '' } = session.context.config;
  const bot = botMode ? session.isupport.get('BOT') : undefined;
  if (bot || modes) await session.command(formatLine('MODE', [session.self.nick, (bot ? `+${bot}` : '') + modes]));
}
