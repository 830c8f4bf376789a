import { isNick, type Line, lastParam } from './line.js';
import type { LoginSession } from './session.js';

/** What `*status` says, in English, when ZNC has no server. In other languages, an unanswered ping shows it later. */
const UPSTREAM_DOWN = /^Disconnected from IRC|Reconnecting\.\.\.$|got lost, you are not connected/;

/** Whether a line comes from one of ZNC's own modules, such as `*status`. They are not people on the network. */
export function isZncModule(session: LoginSession, line: Line): boolean {
  return session.behindZnc && line.hostname === 'znc.in' && !isNick(line.nick);
}

/**
 * Notices ZNC, and ends the connection when ZNC loses its server. The outbox then holds all that is unconfirmed, and the
 * next attempt waits in registration until ZNC is back on the network.
 */
export function watchZnc(session: LoginSession, line: Line): void {
  if (line.command === 'CAP' && line.prefix === 'irc.znc.in') session.behindZnc = true;
  if (!session.behindZnc) return;
  if (line.command === '001' && session.registered) session.fail(new Error('ZNC has connected to its server again'));
  if (!isZncModule(session, line) || !line.nick.endsWith('status')) return;
  const text = lastParam(line);
  if (session.zncReports.isNew(text)) session.context.log.info(`ZNC: ${text}`);
  if (session.registered && UPSTREAM_DOWN.test(text)) session.fail(new Error(`ZNC has lost its server: ${text}`));
}
