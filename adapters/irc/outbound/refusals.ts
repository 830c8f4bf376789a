import type { DeliveryErrorCode } from 'natterd';
import { type Line, lastParam } from '../connection/line.js';
import type { ISupport } from '../state/isupport.js';

/** A server's word that it has not passed a message on. */
export interface Refusal {
  /** The channel or nick. */
  readonly name: string;
  /** `throttled` ends by itself, so the line is sent again. */
  readonly code: DeliveryErrorCode | 'throttled';
  readonly reason: string;
  /** It objects to the line's colours or styles. */
  readonly aboutFormatting: boolean;
}

const CODES: Readonly<Record<string, Refusal['code']>> = {
  401: 'unknown-place',
  403: 'unknown-place',
  404: 'forbidden',
  407: 'unknown-place',
  408: 'invalid',
  411: 'unknown-place',
  415: 'forbidden',
  439: 'throttled',
  440: 'unknown-place',
  477: 'forbidden',
  486: 'closed-dms',
  489: 'forbidden',
  492: 'forbidden',
  493: 'closed-dms',
  531: 'closed-dms',
  707: 'throttled',
  716: 'closed-dms',
  717: 'closed-dms',
  936: 'invalid',
};
/** Solanum and its ancestors say it in a notice, with no numeric. */
const THROTTLE_NOTICE = /^\*\*\* Message to (\S+) throttled/;
/** The wordings of a 404 that only asks for patience, such as InspIRCd's for the channel mode +d. */
const ASKS_TO_WAIT = /flood|throttl|too (?:fast|quickly)|must wait|until you have been a member/i;

export function readRefusal(line: Line, isupport: ISupport): Refusal | undefined {
  const { command, params } = line;
  const text = lastParam(line);
  if (command === 'NOTICE') {
    const name = line.nick === '' ? THROTTLE_NOTICE.exec(text)?.[1] : undefined;
    return name === undefined ? undefined : { name, code: 'throttled', reason: text, aboutFormatting: false };
  }
  const subject = params[1] ?? '';
  const audience = isupport.audienceOf(subject);
  // About a channel itself, a 482 refuses a command such as KICK.
  const code = command === '482' && audience ? 'forbidden' : CODES[command];
  if (!code) return undefined;
  return {
    name: subject.slice(audience.length),
    code: command === '404' && ASKS_TO_WAIT.test(text.replace(subject, '')) ? 'throttled' : code,
    reason: `${text} (${command})`,
    aboutFormatting: command === '408' || /colou?r|format|control/i.test(text),
  };
}
