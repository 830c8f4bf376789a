import { DeliveryError, type MessagePacket, type Outgoing, type Sent } from 'natterd';
import type { Channels } from './channels.js';
import { escapeTag, isNick, LINE_BYTES } from './line.js';
import type { Link } from './link.js';
import type { Proof } from './proof.js';
import { personaPrefix, renderText, splitLines } from './render.js';

const ACTION = '\x01ACTION ';
const LONGEST_ID = 256;
/** Leaves room for a character with all its styles, however long the names are. */
const LEAST_BYTES = 32;

/** The bytes left for the last parameter, once the server has put the bot's `:nick!user@host` before the line. */
export function roomAfter(link: Link, start: string): number {
  const { nick, ident, host } = link.self;
  const { network, context } = link;
  const longestIdent = Math.max(network.number('USERLEN', 0), Buffer.byteLength(context.config.username)) + 1;
  const unknown = (ident ? 0 : longestIdent) + (host ? 0 : network.number('HOSTLEN', 64));
  return LINE_BYTES - unknown - Buffer.byteLength(`:${nick}!${ident}@${host} ${start} :`);
}

/** The one way for messages to reach the server. */
export class Speaker {
  constructor(
    private readonly link: Link,
    private readonly channels: Channels,
    private readonly proof: Proof,
  ) {}

  split(message: Outgoing): MessagePacket[] {
    const { config, log } = this.link.context;
    const pieces = splitLines(message.packet, this.#room(message), config.maxLines);
    if (pieces.length === config.maxLines)
      log.warn({ target: message.target, maxLines: config.maxLines }, 'a message reached maxLines');
    return pieces;
  }

  send(message: Outgoing): Promise<Sent> {
    const { link } = this;
    if (link.error) throw new Error(link.error.message);
    const name = this.#nameOf(message.target);
    const { action, notice, as: persona, replyTo } = message.options;
    const command = notice ? 'NOTICE' : 'PRIVMSG';
    const prefix = personaPrefix(persona);
    const tagged =
      replyTo && replyTo.length <= LONGEST_ID && link.hasCap('message-tags') && link.network.allowsTag('reply');
    const [whole, room] = [renderText(message.packet), this.#room(message)];
    // The bot's nick or host may have grown since the piece was cut.
    const lines =
      Buffer.byteLength(whole) <= room
        ? [whole]
        : splitLines(message.packet, room, Number.POSITIVE_INFINITY).map(renderText);
    const proofs = lines.map((line, index) => {
      const words = prefix + line;
      // An action inside a NOTICE would be the answer to a CTCP request.
      const text = action && !notice ? `${ACTION}${words}\x01` : words;
      if (index > 0) link.pacer.spend();
      link.write(`${tagged && index === 0 ? `@+reply=${escapeTag(replyTo)} ` : ''}${command} ${name} :${text}`);
      return this.proof.confirm(name, text, notice === true);
    });
    return proofs.length === 1 && proofs[0] ? proofs[0] : Promise.all(proofs).then(([first]) => first);
  }

  #room({ target, options }: Outgoing): number {
    const start = `${options.notice ? 'NOTICE' : 'PRIVMSG'} ${target.startsWith('@') ? target.slice(1) : target}`;
    const wrapping = options.action && !options.notice ? ACTION.length + 1 : 0;
    return Math.max(LEAST_BYTES, roomAfter(this.link, start) - wrapping - Buffer.byteLength(personaPrefix(options.as)));
  }

  #nameOf(target: string): string {
    const { network } = this.link;
    const nick = target.slice(1);
    if (target.startsWith('@') && isNick(nick) && !network.isChannel(nick)) return nick;
    if (!network.isValidChannel(target)) {
      throw new DeliveryError(
        'unknown-place',
        `${JSON.stringify(target)} is no IRC target: write '#channel' or '@nick'`,
      );
    }
    const cause = this.channels.barredFrom(target);
    if (cause !== undefined) throw new DeliveryError('forbidden', `The bot is not in ${target}: ${cause}`);
    return target;
  }
}
