import { isIP } from 'node:net';
import type { DccOffer } from 'natterd';
import { clip, formatLine, isNick, oneLine } from '../connection/line.js';
import type { Session } from '../connection/session.js';

const MOST_ANSWERS = 5;
const PERIOD = 10_000;
const ANSWER_BYTES = 200;

/** Reads `SEND "a file" 2130706433 5000 1024`. An IPv4 address comes as one number. */
export function parseDcc(text: string): DccOffer | undefined {
  const [, type, quoted, bare, host = '', port, size] =
    /^(\w+) (?:"([^"]*)"|(\S+)) (\S+) (\d{1,5})(?: (\d{1,15}))?(?: |$)/.exec(text) ?? [];
  const packed = /^\d+$/.test(host) && Number(host) < 2 ** 32;
  const address = packed ? [24, 16, 8, 0].map((shift) => (Number(host) >>> shift) & 255).join('.') : host;
  if (!type || !isIP(address) || Number(port) > 65_535) return undefined;
  const offer = { type: type.toUpperCase(), name: quoted ?? bare ?? '', address, port: Number(port) };
  return size && offer.type !== 'CHAT' ? { ...offer, size: Number(size) } : offer;
}

/** Answers CTCP requests, but only a few at a time, so that a flood of them cannot use up the pace. */
export class CtcpAnswers {
  #recent = 0;

  constructor(private readonly session: Session) {}

  answer(nick: string, type: string, text: string): void {
    const answer = this.#answerTo(type, text);
    if (answer === undefined || this.#recent >= MOST_ANSWERS || !isNick(nick)) return;
    const { session } = this;
    const body = clip(oneLine(`${type} ${answer}`), ANSWER_BYTES).trimEnd();
    const release = (): unknown =>
      session.after(Math.max(PERIOD, 4 * MOST_ANSWERS * session.lineInterval), () => this.#recent--);
    this.#recent++;
    session.background(session.command(`${formatLine('NOTICE', [nick])} :\x01${body}\x01`).then(release));
  }

  #answerTo(type: string, text: string): string | undefined {
    const { config, version } = this.session.context;
    if (config.ctcp === false) return undefined;
    const own = config.ctcp === true ? undefined : config.ctcp;
    if (type === 'VERSION') return own?.version ?? `natterd ${version}`;
    if (type === 'SOURCE') return own?.source ?? 'natterd, under the MIT licence';
    if (type === 'TIME') return new Date().toUTCString();
    if (type === 'CLIENTINFO') return 'ACTION CLIENTINFO PING SOURCE TIME VERSION';
    return type === 'PING' ? text : undefined;
  }
}
