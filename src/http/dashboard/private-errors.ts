import { currentCall } from '../../dispatch/handler-call.js';
import type { LogLine } from '../../log/recent-problems.js';
import type { MetricsCollector } from '../metrics/collector.js';

/** Shown in place of the text of an error that may be private. */
export const PRIVATE_ERROR = 'the error may quote a private message, so it is only in the log';

/** A platform's reason for refusing a message may quote it. */
const ABOUT_A_SEND =
  /^(?:message not delivered|a send failed|a stream broke off|a stream's message could not be edited)/;
/** Code that handles messages. Its error is shown only if the collector has seen that the message was public. */
const ABOUT_A_MESSAGE = /^(?:filter|command|completing|hear|on|observe|a stray promise)\b/;
/** What ends a worker thread has come from any of the handler's code. */
const UNCAUGHT = /^.*?had an uncaught exception/;

/** For a handler's error of unknown origin that may quote a message, the opening that is safe to show. */
export function safeOpening(error: string): string | undefined {
  return (ABOUT_A_MESSAGE.exec(error) ?? UNCAUGHT.exec(error))?.[0];
}

function mayQuotePrivate(collector: MetricsCollector, line: LogLine): boolean {
  const { handler, during, msg, target, place = target } = line;
  if (UNCAUGHT.test(String(msg))) return true;
  if (ABOUT_A_SEND.test(String(msg)) && String(place).includes('@')) return true;
  const call = currentCall();
  const event = call && collector.eventOf(call);
  // The engine's own lines, such as a failing store's, also come up during a handler's call.
  if (handler !== undefined && event) return collector.isConfidential(event);
  if (handler !== undefined && call?.isFilter) return true;
  return typeof during === 'string' && ABOUT_A_MESSAGE.test(during);
}

/** What to show in place of a line that is being logged right now, if it may quote a private message. */
export function redact(collector: MetricsCollector, line: LogLine): string | undefined {
  if (!mayQuotePrivate(collector, line)) return undefined;
  const opening = typeof line.during === 'string' ? `${line.during} failed` : ABOUT_A_SEND.exec(String(line.msg))?.[0];
  return opening ? `${opening}: ${PRIVATE_ERROR}` : PRIVATE_ERROR;
}
