import { DeliveryError, type MessagePacket, type Outgoing, type Sent } from 'natterd';
import { escapeTag, isNick, LINE_BYTES } from '../connection/line.js';
import type { Session } from '../connection/session.js';
import { splitStatusTarget } from '../connection/status-target.js';
import type { ChannelJoins } from '../state/channel-joins.js';
import type { Roster } from '../state/roster.js';
import type { Confirmations } from './confirmations.js';
import { type IsMember, withoutFalseAddresses, withoutHighlight } from './highlights.js';
import { cutAgain, personaPrefix, renderText, splitLines } from './render-text.js';

const ACTION = '\x01ACTION ';
const LONGEST_ID = 256;
/** Leaves room for a character with all its styles, however long the names are. */
const LEAST_BYTES = 32;

/** The bytes left for the last parameter, once the server has put the bot's `:nick!user@host` before the line. */
export function roomAfter(session: Session, start: string): number {
  const { nick, ident, host } = session.self;
  const { isupport, context } = session;
  const longestIdent = Math.max(isupport.number('USERLEN', 0), Buffer.byteLength(context.config.username)) + 1;
  const unknown = (ident ? 0 : longestIdent) + (host ? 0 : isupport.number('HOSTLEN', 64));
  return LINE_BYTES - unknown - Buffer.byteLength(`:${nick}!${ident}@${host} ${start} :`);
}

/** Cuts the outbox's messages into lines, and writes them. */
export class MessageWriter {
  constructor(
    private readonly session: Session,
    private readonly roster: Roster,
    private readonly joins: ChannelJoins,
    private readonly confirmations: Confirmations,
  ) {}

  /** Messages wait while the bot is joining their channel, and while the server throttles their target. */
  isReady(target: string): boolean {
    const name = target.startsWith('@') ? target.slice(1) : splitStatusTarget(target).name;
    return !this.joins.holds(name) && !this.confirmations.isThrottled(name);
  }

  split(message: Outgoing): MessagePacket[] {
    const { config, log } = this.session.context;
    const { target, options } = message;
    const packet = options.as ? withoutFalseAddresses(message.packet, this.#membersOf(target)) : message.packet;
    const most = Math.min(config.maxLines, Math.max(2, options.maxPieces ?? config.maxLines));
    const pieces = splitLines(packet, this.#room(message), most);
    if (pieces.length === config.maxLines)
      log.warn({ target: message.target, maxLines: config.maxLines }, 'a message reached maxLines');
    return pieces;
  }

  send(message: Outgoing): Promise<Sent> {
    const { session } = this;
    if (session.error) throw new Error(session.error.message);
    const { audience, name } = this.#recipientOf(message.target);
    const { action, notice, replyTo } = message.options;
    const command = notice ? 'NOTICE' : 'PRIVMSG';
    const prefix = this.#prefix(message);
    const tagged =
      replyTo && replyTo.length <= LONGEST_ID && session.hasCap('message-tags') && session.isupport.allowsTag('reply');
    const [whole, room] = [renderText(message.packet), this.#room(message)];
    // The bot's nick or host may have grown since the piece was cut.
    const lines = Buffer.byteLength(whole) <= room ? [whole] : cutAgain(message.packet, room);
    const confirmed = lines.map((line, index) => {
      const words = prefix + line;
      // An action inside a NOTICE would be the answer to a CTCP request.
      const text = action && !notice ? `${ACTION}${words}\x01` : words;
      if (index > 0) session.pacer.spend();
      const tags = tagged && index === 0 ? `@+reply=${escapeTag(replyTo)} ` : '';
      const written = session.write(`${tags}${command} ${audience}${name} :${text}`);
      return this.confirmations.track(name, { written, audience, text, notice: notice === true });
    });
    return confirmed.length === 1 && confirmed[0] ? confirmed[0] : Promise.all(confirmed).then(([first]) => first);
  }

  #membersOf(target: string): IsMember {
    const members = this.roster.channel(target)?.members;
    return (nick) => members?.has(this.session.isupport.fold(nick)) === true;
  }

  #prefix({ target, options }: Outgoing): string {
    return withoutHighlight(personaPrefix(options.as), this.#membersOf(target));
  }

  #room(message: Outgoing): number {
    const { target, options } = message;
    const start = `${options.notice ? 'NOTICE' : 'PRIVMSG'} ${target.replace(/^@|^status:/, '')}`;
    const wrapping = options.action && !options.notice ? ACTION.length + 1 : 0;
    return Math.max(LEAST_BYTES, roomAfter(this.session, start) - wrapping - Buffer.byteLength(this.#prefix(message)));
  }

  #recipientOf(target: string): { audience: string; name: string } {
    const { isupport } = this.session;
    const nick = target.slice(1);
    if (target.startsWith('@') && isNick(nick) && !isupport.isChannel(nick)) return { audience: '', name: nick };
    const { audience, name } = splitStatusTarget(target);
    if (!isupport.isValidChannel(name) || (audience && isupport.audienceOf(audience + name) !== audience)) {
      throw new DeliveryError(
        'unknown-place',
        `${JSON.stringify(target)} is no IRC target: write '#channel' or '@nick'`,
      );
    }
    const cause = this.joins.refusalFor(name);
    if (cause !== undefined) throw new DeliveryError('forbidden', `The bot is not in ${name}: ${cause}`);
    return { audience, name };
  }
}
